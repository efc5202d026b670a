//! One command's changes to an environment.

use std::slice;

use pipjet_events::Events;
use pipjet_site::InstallReason;
use pipjet_timeline::step;

use crate::{
    ChangeSet, CommitOutcome, Error, LockedDestination, ReasonUpdate, StagedWheel, Uninstall,
    WheelInstall, commit, journal, marking, staging::Stager,
};

/// A change in the making. Dropping it leaves the environment as it was.
///
/// An environment has one at a time.
#[derive(Debug)]
pub struct Transaction {
    stager: Stager,
    reason_updates: Vec<ReasonUpdate>,
    work: WorkInProgress,
}

/// Owns the work directory, and removes it unless recovery has been run on it already.
#[derive(Debug)]
struct WorkInProgress {
    environment: LockedDestination,
    ended: bool,
}

impl Transaction {
    /// Makes the work directory, and so fails early if the environment cannot be written to.
    pub fn begin(environment: &LockedDestination) -> Result<Self, Error> {
        let locked = &environment.0;
        locked.require_lock()?;
        let created = locked.disk.step(|| std::fs::create_dir(locked.work.path()));
        created.map_err(Error::io("write to", locked.destination.purelib()))?;
        let work = WorkInProgress { environment: environment.clone(), ended: false };
        Ok(Self { stager: Stager::new(locked)?, reason_updates: Vec::new(), work })
    }

    /// Carries out all of `plan`, or none of it.
    pub fn apply(mut self, plan: &ChangeSet) -> Result<CommitOutcome, Error> {
        self.update_reasons(&plan.reason_updates);
        let staged = self.stage_all(&plan.additions)?;
        self.commit(&plan.removals, staged)
    }

    /// Prepares one wheel, without changing the environment. Any number of threads may call this at
    /// once, and the transaction stays usable after an error.
    pub fn stage(&self, addition: &WheelInstall) -> Result<StagedWheel, Error> {
        Ok(self.stage_all(slice::from_ref(addition))?.swap_remove(0))
    }

    /// Prepares many wheels. This spreads over the cores better than a call for each.
    pub fn stage_all(&self, additions: &[WheelInstall]) -> Result<Vec<StagedWheel>, Error> {
        step("link", || self.stager.stage(&self.work.environment.0, additions))
    }

    /// Gives a staged wheel the marks that its [`WheelInstall`] does not imply.
    pub fn set_install_reason(
        &self,
        staged: &StagedWheel,
        marks: &InstallReason,
    ) -> Result<(), Error> {
        marking::set_install_reason(&self.work.environment.0, staged, marks)
    }

    /// Has the commit change the marks of packages that stay.
    pub fn update_reasons(&mut self, reason_updates: &[ReasonUpdate]) {
        self.reason_updates.extend_from_slice(reason_updates);
    }

    /// Removes `removals` and installs `staged`, which is in pip's install order, or does neither.
    pub fn commit(
        mut self,
        removals: &[Uninstall],
        staged: Vec<StagedWheel>,
    ) -> Result<CommitOutcome, Error> {
        let locked = self.work.environment.0.clone();
        let result = step("commit", || {
            commit::commit(&locked, &self.stager, removals, staged, &self.reason_updates)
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
