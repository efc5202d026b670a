//! One command's changes to an environment.

use std::slice;

use pipjet_events::Events;
use pipjet_site::Marks;
use pipjet_timeline::step;

use crate::{
    Addition, Environment, Error, Outcome, Plan, Remark, Staged, Uninstall, commit, journal,
    marking, staging::Stager,
};

/// A change in the making. Dropping it leaves the environment as it was.
///
/// An environment has one at a time.
#[derive(Debug)]
pub struct Transaction {
    stager: Stager,
    remarks: Vec<Remark>,
    work: WorkInProgress,
}

/// Owns the work directory, and removes it unless recovery has been run on it already.
#[derive(Debug)]
struct WorkInProgress {
    environment: Environment,
    ended: bool,
}

impl Transaction {
    /// Makes the work directory, and so fails early if the environment cannot be written to.
    pub fn begin(environment: &Environment) -> Result<Self, Error> {
        let locked = &environment.0;
        locked.require_lock()?;
        let created = locked.disk.step(|| std::fs::create_dir(locked.work.path()));
        created.map_err(Error::io("write to", locked.destination.home()))?;
        let work = WorkInProgress { environment: environment.clone(), ended: false };
        Ok(Self { stager: Stager::new(locked)?, remarks: Vec::new(), work })
    }

    /// Carries out all of `plan`, or none of it.
    pub fn apply(mut self, plan: &Plan) -> Result<Outcome, Error> {
        self.remark(&plan.remarks);
        let staged = self.stage_all(&plan.additions)?;
        self.commit(&plan.removals, staged)
    }

    /// Prepares one wheel, without changing the environment. Any number of threads may call this at
    /// once, and the transaction stays usable after an error.
    pub fn stage(&self, addition: &Addition) -> Result<Staged, Error> {
        Ok(self.stage_all(slice::from_ref(addition))?.swap_remove(0))
    }

    /// Prepares many wheels. This spreads over the cores better than a call for each.
    pub fn stage_all(&self, additions: &[Addition]) -> Result<Vec<Staged>, Error> {
        step("link", || self.stager.stage(&self.work.environment.0, additions))
    }

    /// Gives a staged wheel the marks that its [`Addition`] does not imply.
    pub fn mark_staged(&self, staged: &Staged, marks: &Marks) -> Result<(), Error> {
        marking::mark_staged(&self.work.environment.0, staged, marks)
    }

    /// Has the commit change the marks of packages that stay.
    pub fn remark(&mut self, remarks: &[Remark]) {
        self.remarks.extend_from_slice(remarks);
    }

    /// Removes `removals` and installs `staged`, which is in pip's install order, or does neither.
    pub fn commit(mut self, removals: &[Uninstall], staged: Vec<Staged>) -> Result<Outcome, Error> {
        let locked = self.work.environment.0.clone();
        let result = step("commit", || {
            commit::commit(&locked, &self.stager, removals, staged, &self.remarks)
        });
        match (result, step("clean up", || self.work.end(&locked.events))) {
            (result, Ok(())) => result,
            (Ok(outcome), Err(error)) => {
                locked.events.warn(format!("{error}. The next pipjet command will clean up."));
                Ok(outcome)
            }
            (Err(failure), Err(rollback)) => {
                Err(Error::RollbackFailed { failure: failure.into(), rollback: rollback.into() })
            }
        }
    }
}

impl WorkInProgress {
    fn end(&mut self, events: &Events) -> Result<(), Error> {
        self.ended = true;
        journal::recover(&self.environment.0.work, &self.environment.0.disk, events).map(drop)
    }
}

impl Drop for WorkInProgress {
    fn drop(&mut self) {
        if !self.ended {
            // Only staged files are at stake, and the next command removes any that stay.
            let _ = self.end(&Events::default());
        }
    }
}
