//! Locks all the targets of one command.

use pipjet_context::Context;
use pipjet_diagnostics::Result;
use pipjet_installer::LockedDestination;
use pipjet_plan::InstallTarget;

/// The lock on each target, with the target's index.
pub struct TargetLocks(Vec<(usize, LockedDestination)>);

impl TargetLocks {
    /// Locks the targets in the order of their paths, so that two commands cannot deadlock.
    /// Nothing is written until [`Self::add_lock_files`].
    pub fn acquire(context: &Context, targets: &[InstallTarget]) -> Result<Self> {
        let mut destinations: Vec<_> =
            targets.iter().map(|it| &it.destination).enumerate().collect();
        destinations.sort_by_key(|(_, destination)| destination.purelib());
        let mut locks = Self(Vec::new());
        for (index, destination) in destinations {
            let lock = LockedDestination::lock_locally(
                destination.clone(),
                &context.events,
                &context.interrupt,
            )?;
            lock.finish_uninstall();
            locks.0.push((index, lock));
        }
        Ok(locks)
    }

    /// Excludes other machines too. The installed packages may have changed in the meantime.
    pub fn add_lock_files(&self) -> Result<()> {
        Ok(self.0.iter().try_for_each(|(_, lock)| lock.add_lock_file())?)
    }

    /// The locks, in the order of the targets.
    pub fn iter(&self) -> impl Iterator<Item = &LockedDestination> {
        let mut locks: Vec<_> = self.0.iter().collect();
        locks.sort_by_key(|(index, _)| *index);
        locks.into_iter().map(|(_, lock)| lock)
    }
}

impl Drop for TargetLocks {
    /// Releases them in reverse order. A lock removes the empty directories that it created, and a
    /// later lock's directory may be inside an earlier one's.
    fn drop(&mut self) {
        self.0.drain(..).rev().for_each(drop);
    }
}
