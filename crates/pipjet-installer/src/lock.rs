//! Locks an environment, and recovers any interrupted transaction in it.

use std::{
    ffi::OsString,
    fs, io,
    path::{Path, PathBuf},
    sync::{Arc, Mutex, OnceLock, PoisonError},
};

use pipjet_events::{Events, Interrupt};
use pipjet_lock::{DirLock, Error as LockError, LockMode, is_lock_file, wait_for};
use pipjet_metadata::PackageName;
use pipjet_platform::path::canonicalize_existing_prefix;
use pipjet_store::Store;

use crate::{
    Destination, Error,
    disk::Disk,
    journal::{self, RESERVED_PREFIX, Recovery, RecoveryOutcome, WorkDir},
};

/// A destination in a consistent state, which no other pipjet can change while this value or a
/// clone of it exists.
///
/// Acquire it before reading the installed packages. The lock is on the `purelib` directory.
#[derive(Clone, Debug)]
pub struct LockedDestination(pub(crate) Arc<LockedState>);

#[derive(Debug)]
pub(crate) struct LockedState {
    pub(crate) destination: Destination,
    pub(crate) work: WorkDir,
    pub(crate) disk: Disk,
    pub(crate) events: Events,
    pub(crate) interrupt: Interrupt,
    /// The names of pipjet's own files in `purelib` when it was first locked.
    pub(crate) leftovers: OnceLock<Vec<OsString>>,
    held: Mutex<HeldLock>,
}

#[derive(Debug, Default)]
struct HeldLock {
    lock: Option<DirLock>,
    /// The directories that were created in order to lock, innermost first.
    created: Vec<PathBuf>,
}

/// The parts of a [`DirLock`] to acquire.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Extent {
    Local,
    WithLockFile,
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

    /// Like [`Self::lock`], but writes no lock file, so that a command with nothing to change
    /// writes nothing at all. Processes on other machines are not excluded until
    /// [`Self::add_lock_file`].
    pub fn lock_locally(
        destination: Destination,
        events: &Events,
        interrupt: &Interrupt,
    ) -> Result<Self, Error> {
        Self::new(Disk::default(), destination, events, interrupt).with_lock(Extent::Local)
    }

    /// Completes the lock. The installed packages may have changed since [`Self::lock_locally`].
    pub fn add_lock_file(&self) -> Result<(), Error> {
        self.clone().with_lock(Extent::WithLockFile).map(drop)
    }

    /// The destination that is locked.
    pub fn destination(&self) -> &Destination {
        &self.0.destination
    }

    pub(crate) fn lock_on(
        disk: Disk,
        destination: Destination,
        events: &Events,
        interrupt: &Interrupt,
    ) -> Result<Self, Error> {
        Self::new(disk, destination, events, interrupt).with_lock(Extent::WithLockFile)
    }

    fn new(disk: Disk, destination: Destination, events: &Events, interrupt: &Interrupt) -> Self {
        let (events, interrupt) = (events.clone(), interrupt.clone());
        let (work, held) = (WorkDir::of(destination.purelib()), Mutex::default());
        let leftovers = OnceLock::new();
        Self(Arc::new(LockedState { destination, work, disk, events, interrupt, leftovers, held }))
    }

    fn with_lock(self, extent: Extent) -> Result<Self, Error> {
        let LockedState { destination, work, disk, events, .. } = &*self.0;
        let acquire = |extent| match self.0.acquire(extent) {
            // This is reported only when a transaction begins, so that a command with nothing to
            // change succeeds in a read-only environment.
            Err(Error::Io { .. }) if !work.exists() => Ok(()),
            result => result,
        };
        acquire(extent)?;
        let leftovers = self.0.leftovers.get_or_init(|| temporary_names(destination.purelib()));
        if !leftovers.iter().all(|name| is_lock_file(name)) {
            // Those whose owner is unknown are warned about when the packages are read.
            Store::remove_stale_temporary(destination.purelib());
        }
        if work.needs_recovery() {
            acquire(Extent::WithLockFile)?;
            // Its owner may have been on another machine, and have finished meanwhile.
            if work.needs_recovery() {
                recover_and_report(work, destination.purelib(), disk, events)?;
            }
        }
        Ok(self)
    }
}

impl LockedState {
    /// Fails unless every other process is excluded.
    pub(crate) fn require_lock(&self) -> Result<(), Error> {
        self.acquire(Extent::WithLockFile)
    }

    fn acquire(&self, extent: Extent) -> Result<(), Error> {
        let purelib = self.destination.purelib();
        let mut held = self.held.lock().unwrap_or_else(PoisonError::into_inner);
        let notice = || {
            let dir = purelib.display();
            self.events.notice(format!("Waiting for another process to finish changing {dir}"));
        };
        Ok(wait_for(&self.interrupt, notice, || held.try_acquire(purelib, extent))?)
    }
}

impl HeldLock {
    fn try_acquire(&mut self, purelib: &Path, extent: Extent) -> Result<(), LockError> {
        loop {
            match self.try_acquire_existing(purelib, extent) {
                // It never existed, or the previous holder created it and installed nothing.
                Err(error) if error.is_not_found() => {
                    self.lock = None;
                    self.create(purelib).map_err(LockError::io(purelib))?;
                }
                result => return result,
            }
        }
    }

    fn try_acquire_existing(&mut self, purelib: &Path, extent: Extent) -> Result<(), LockError> {
        let lock = match &mut self.lock {
            Some(lock) => lock,
            none => none.insert(DirLock::try_acquire_local(purelib, LockMode::Exclusive)?),
        };
        match extent {
            Extent::Local => Ok(()),
            Extent::WithLockFile => lock.try_add_lock_file(),
        }
    }

    fn create(&mut self, purelib: &Path) -> io::Result<()> {
        let missing = purelib.ancestors().take_while(|dir| dir.symlink_metadata().is_err());
        self.created = missing.map(Path::to_owned).collect();
        fs::create_dir_all(purelib)
    }
}

impl Drop for HeldLock {
    fn drop(&mut self) {
        self.lock.iter_mut().for_each(DirLock::remove_lock_file);
        // `remove_dir` fails on a non-empty directory, so only those that stayed unused are
        // removed.
        let _ = self.created.iter().try_for_each(fs::remove_dir);
    }
}

/// Recovers an interrupted transaction in the `purelib` directory, for commands that only read. It
/// never waits for the lock, and usually costs one listing of that directory.
///
/// Returns the packages from an index that had to be removed because of a power cut.
pub fn recover(purelib: &Path, events: &Events) -> Result<Vec<PackageName>, Error> {
    if temporary_names(purelib).is_empty() && !WorkDir::of(purelib).needs_recovery() {
        return Ok(Vec::new());
    }
    for unknown_owner in Store::remove_stale_temporary(purelib) {
        events.warn(unknown_owner.to_string());
    }
    let error = match recover_if_abandoned(purelib, events) {
        Err(error) => error,
        lost => return lost,
    };
    let dir = purelib.display();
    match error {
        Error::Lock(LockError::Busy) => {}
        Error::Lock(error) => events.warn(error.to_string()),
        _ if error.is_not_permitted() => {
            events.warn(format!("An interrupted change to {dir} awaits recovery. {error}"));
        }
        _ => return Err(error),
    }
    Ok(Vec::new())
}

/// The names of pipjet's own files in `purelib`.
fn temporary_names(purelib: &Path) -> Vec<OsString> {
    let names = fs::read_dir(purelib).into_iter().flatten().flatten().map(|it| it.file_name());
    names.filter(|name| name.as_encoded_bytes().starts_with(RESERVED_PREFIX.as_bytes())).collect()
}

fn recover_if_abandoned(purelib: &Path, events: &Events) -> Result<Vec<PackageName>, Error> {
    let mut lock = match DirLock::try_acquire_local(purelib, LockMode::Exclusive) {
        Err(error) if error.is_not_found() => return Ok(Vec::new()),
        result => result?,
    };
    let work = WorkDir::of(&canonicalize_existing_prefix(purelib));
    if !work.needs_recovery() {
        return Ok(Vec::new());
    }
    lock.try_add_lock_file()?;
    if !work.needs_recovery() {
        return Ok(Vec::new());
    }
    if work.exists() && !lock.proves_previous_holder_dead() {
        events.warn(format!(
            "A change to {} is unfinished, and file locks do not work there. If no other pipjet is \
             running, repeat the command that made it.",
            purelib.display()
        ));
        return Ok(Vec::new());
    }
    recover_and_report(&work, purelib, &Disk::default(), events)
}

fn recover_and_report(
    work: &WorkDir,
    purelib: &Path,
    disk: &Disk,
    events: &Events,
) -> Result<Vec<PackageName>, Error> {
    let Recovery { outcome, lost } = journal::recover(work, disk, events)?;
    let action = match outcome {
        RecoveryOutcome::Checked => return Ok(lost),
        RecoveryOutcome::CleanedUp => "Cleaned up after",
        RecoveryOutcome::RolledBack => "Undid",
        RecoveryOutcome::Completed => "Finished",
    };
    // This is a warning so that it stays out of output that is parsed, such as that of `freeze`.
    events.warn(format!("{action} an interrupted change to {}", purelib.display()));
    Ok(lost)
}
