//! Locks an environment, and recovers any interrupted transaction in it.

use std::{
    fs::{self, File},
    io,
    path::{Path, PathBuf},
    sync::Arc,
    thread,
};

use pipjet_events::{Events, Interrupt};
use pipjet_platform::{
    fs::{FileLock, is_busy, is_same_file},
    path::canonicalize_existing_prefix,
};
use pipjet_store::Store;

use crate::{
    Destination, Error,
    disk::Disk,
    journal::{self, RecoveryOutcome, WorkDir},
};

/// A destination in a consistent state, which no other pipjet can change while this value or a
/// clone of it exists.
///
/// Acquire it before reading the installed packages. The lock is on the `purelib` directory itself,
/// so it leaves no file behind and is released when the process exits.
#[derive(Clone, Debug)]
pub struct LockedDestination(pub(crate) Arc<LockedState>);

#[derive(Debug)]
pub(crate) struct LockedState {
    pub(crate) destination: Destination,
    pub(crate) work: WorkDir,
    pub(crate) disk: Disk,
    pub(crate) events: Events,
    pub(crate) interrupt: Interrupt,
    /// The directories that were created in order to lock, innermost first.
    created: Vec<PathBuf>,
    /// A failure to lock is reported only when a transaction begins, so that a command with nothing
    /// to change succeeds in a read-only environment.
    lock: io::Result<FileLock>,
}

impl LockedDestination {
    /// Waits for the lock, then completes or rolls back any transaction that a killed command left.
    pub fn lock(
        destination: Destination,
        events: &Events,
        interrupt: &Interrupt,
    ) -> Result<Self, Error> {
        Self::lock_on(Disk::default(), destination, events, interrupt)
    }

    pub(crate) fn lock_on(
        disk: Disk,
        destination: Destination,
        events: &Events,
        interrupt: &Interrupt,
    ) -> Result<Self, Error> {
        let mut created = Vec::new();
        let lock = loop {
            let opened = open_or_create(destination.purelib(), &mut created).map(FileLock::from);
            let Ok(dir) = &opened else { break opened };
            wait_for(dir, destination.purelib(), events, interrupt)?;
            // The previous holder of the lock may have removed the directory, if it created it and
            // installed nothing.
            if is_same_file(dir, destination.purelib()) {
                break opened;
            }
        };
        Store::remove_stale_temporary(destination.purelib());
        let work = WorkDir::of(destination.purelib());
        if work.needs_recovery() {
            recover_and_report(&work, destination.purelib(), &disk, events)?;
        }
        let (events, interrupt) = (events.clone(), interrupt.clone());
        Ok(Self(Arc::new(LockedState {
            destination,
            work,
            disk,
            events,
            interrupt,
            created,
            lock,
        })))
    }

    /// The destination that is locked.
    pub fn destination(&self) -> &Destination {
        &self.0.destination
    }
}

impl LockedState {
    pub(crate) fn require_lock(&self) -> Result<(), Error> {
        let Err(error) = &self.lock else { return Ok(()) };
        let copy = error.raw_os_error().map_or(error.kind().into(), io::Error::from_raw_os_error);
        Err(Error::io("write to", self.destination.purelib())(copy))
    }
}

impl Drop for LockedState {
    fn drop(&mut self) {
        // `remove_dir` fails on a non-empty directory, so only those that stayed unused are
        // removed.
        let _ = self.created.iter().try_for_each(fs::remove_dir);
    }
}

/// Recovers an interrupted transaction in the `purelib` directory, for commands that only read. It
/// never waits for the lock, and usually costs one listing of that directory.
pub fn recover(purelib: &Path, events: &Events) -> Result<(), Error> {
    Store::remove_stale_temporary(purelib);
    if !WorkDir::of(purelib).needs_recovery() {
        return Ok(());
    }
    let dir = FileLock::from(File::open(purelib).map_err(Error::io("read", purelib))?);
    let work = WorkDir::of(&canonicalize_existing_prefix(purelib));
    if !try_lock(&dir) || !work.needs_recovery() {
        return Ok(());
    }
    match recover_and_report(&work, purelib, &Disk::default(), events) {
        Err(error) if error.is_not_permitted() => {
            events.warn(format!(
                "An interrupted change to {} awaits recovery. {error}",
                purelib.display()
            ));
            Ok(())
        }
        result => result,
    }
}

fn recover_and_report(
    work: &WorkDir,
    purelib: &Path,
    disk: &Disk,
    events: &Events,
) -> Result<(), Error> {
    let action = match journal::recover(work, disk, events)? {
        RecoveryOutcome::Checked => return Ok(()),
        RecoveryOutcome::CleanedUp => "Cleaned up after",
        RecoveryOutcome::RolledBack => "Undid",
        RecoveryOutcome::Completed => "Finished",
    };
    // This is a warning so that it stays out of output that is parsed, such as that of `freeze`.
    events.warn(format!("{action} an interrupted change to {}", purelib.display()));
    Ok(())
}

fn open_or_create(purelib: &Path, created: &mut Vec<PathBuf>) -> io::Result<File> {
    match File::open(purelib) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => {
            let missing = purelib.ancestors().take_while(|dir| dir.symlink_metadata().is_err());
            *created = missing.map(Path::to_owned).collect();
            fs::create_dir_all(purelib)?;
            File::open(purelib)
        }
        result => result,
    }
}

/// Polls, since a blocking `flock` could not be interrupted.
fn wait_for(
    dir: &File,
    purelib: &Path,
    events: &Events,
    interrupt: &Interrupt,
) -> Result<(), Error> {
    if try_lock(dir) {
        return Ok(());
    }
    events.notice(format!("Waiting for another process to finish changing {}", purelib.display()));
    while !try_lock(dir) {
        interrupt.check()?;
        thread::sleep(Interrupt::POLL_INTERVAL);
    }
    Ok(())
}

/// Also returns `true` on a file system without locks, where the command proceeds unlocked.
fn try_lock(dir: &File) -> bool {
    !is_busy(dir.try_lock())
}
