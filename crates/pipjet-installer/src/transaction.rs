//! One command's changes to an environment.

use std::{path::Path, slice};

use pipjet_events::Events;
use pipjet_platform::process::ExitDeferral;
use pipjet_site::InstallReason;
use pipjet_timeline::step;

use crate::{
    ChangeSet, CommitOutcome, Error, LockedDestination, ReasonUpdate, StagedWheel, Uninstall,
    WheelInstall, commit, install_reason, journal,
    reversal::{self, CommittedPaths, Reversal},
    staging::Stager,
};

/// A set of changes that has not been committed. Dropping it leaves the environment unchanged.
///
/// An environment can have only one transaction at a time.
#[derive(Debug)]
pub struct Transaction {
    stager: Stager,
    reason_updates: Vec<ReasonUpdate>,
    work: WorkDirGuard,
}

/// Removes the work directory when dropped, unless the transaction has already been ended.
#[derive(Debug)]
struct WorkDirGuard {
    destination: LockedDestination,
    ended: bool,
    /// Ctrl-C waits for the rollback, however long that takes.
    _deferral: ExitDeferral,
}

impl Transaction {
    /// Creates the work directory, so that an unwritable environment is reported early.
    pub fn begin(destination: &LockedDestination) -> Result<Self, Error> {
        let locked = &destination.0;
        locked.require_lock()?;
        let _deferral = ExitDeferral::start();
        let created = locked.disk.mutate(|| std::fs::create_dir(locked.work.path()));
        created.map_err(Error::io("write to", locked.destination.purelib()))?;
        let work = WorkDirGuard { destination: destination.clone(), ended: false, _deferral };
        Ok(Self { stager: Stager::new(locked)?, reason_updates: Vec::new(), work })
    }

    /// Applies all of `changes`, or none of them.
    pub fn apply(mut self, changes: &ChangeSet) -> Result<CommitOutcome, Error> {
        self.update_reasons(&changes.reason_updates);
        let staged = self.stage_all(&changes.additions)?;
        self.commit(&changes.removals, staged)
    }

    /// Stages one wheel, without changing the environment. Any number of threads may call this at
    /// once, and the transaction remains usable after an error.
    pub fn stage(&self, addition: &WheelInstall) -> Result<StagedWheel, Error> {
        Ok(self.stage_all(slice::from_ref(addition))?.swap_remove(0))
    }

    /// Stages several wheels. This uses the cores better than calling [`Self::stage`] for each.
    pub fn stage_all(&self, additions: &[WheelInstall]) -> Result<Vec<StagedWheel>, Error> {
        step("link", || self.stager.stage(&self.work.destination.0, additions))
    }

    /// Sets the install reason of a staged wheel, when [`WheelInstall::requested`] is not enough to
    /// express it.
    pub fn set_install_reason(
        &self,
        staged: &StagedWheel,
        reason: &InstallReason,
    ) -> Result<(), Error> {
        install_reason::set_install_reason(&self.work.destination.0, staged, reason)
    }

    /// Schedules changes to the install reasons of packages that remain installed.
    pub fn update_reasons(&mut self, reason_updates: &[ReasonUpdate]) {
        self.reason_updates.extend_from_slice(reason_updates);
    }

    /// Removes `removals` and installs `staged`, which is in pip's install order, or does neither.
    pub fn commit(
        self,
        removals: &[Uninstall],
        staged: Vec<StagedWheel>,
    ) -> Result<CommitOutcome, Error> {
        self.commit_and_record(removals, staged, None::<fn(_)>)
    }

    /// As [`Self::commit`]. After a commit, `record` is called before the removed files are
    /// deleted.
    pub fn commit_and_record(
        self,
        removals: &[Uninstall],
        staged: Vec<StagedWheel>,
        record: Option<impl FnOnce(CommittedPaths)>,
    ) -> Result<CommitOutcome, Error> {
        let locked = &self.work.destination.0;
        let result = step("commit", || {
            commit::commit(locked, &self.stager, removals, staged, &self.reason_updates)
        });
        if let (Ok(_), Some(record)) = (&result, record) {
            step("record", || match CommittedPaths::read(locked) {
                Ok(paths) => record(paths),
                Err(error) => locked.events.detail(format!("The change was not recorded: {error}")),
            });
        }
        self.work.finish(result)
    }

    /// The directory in which the sources of a [`Reversal`] are staged.
    pub fn work_dir(&self) -> &Path {
        self.work.destination.0.work.path()
    }

    /// Applies all of `reversal`, or none of it.
    pub fn commit_reversal(self, reversal: &Reversal) -> Result<(), Error> {
        let result = step("commit", || reversal::commit(&self.work.destination.0, reversal));
        self.work.finish(result)
    }
}

impl WorkDirGuard {
    /// Cleans up after a commit that has the given `result`, or rolls it back.
    fn finish<T>(mut self, result: Result<T, Error>) -> Result<T, Error> {
        let locked = self.destination.0.clone();
        match (result, step("clean up", || self.end(&locked.events))) {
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

    fn end(&mut self, events: &Events) -> Result<(), Error> {
        self.ended = true;
        journal::finish(&self.destination.0.work, &self.destination.0.disk, events)
    }
}

impl Drop for WorkDirGuard {
    fn drop(&mut self) {
        if !self.ended {
            // An error is ignored: only staged files can remain, and the next command removes them.
            let _ = self.end(&Events::default());
        }
    }
}
