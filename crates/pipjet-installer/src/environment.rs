//! The lock on an environment, and the recovery that comes with taking it.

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
    journal::{self, Recovered, WorkDir},
};

/// A destination that is whole, and that no other pipjet will change while a clone of this lives.
///
/// Take it before reading what is installed. The lock is on the directory itself, so it leaves no
/// file behind and ends with the process.
#[derive(Clone, Debug)]
pub struct LockedDestination(pub(crate) Arc<Locked>);

#[derive(Debug)]
pub(crate) struct Locked {
    pub(crate) destination: Destination,
    pub(crate) work: WorkDir,
    pub(crate) disk: Disk,
    pub(crate) events: Events,
    pub(crate) interrupt: Interrupt,
    /// The directories that had to be made in order to lock, innermost first.
    created: Vec<PathBuf>,
    /// A directory that cannot be locked matters only once there is something to change.
    lock: io::Result<FileLock>,
}

impl LockedDestination {
    /// Waits for the lock, then finishes or undoes whatever a killed command left.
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
            // The last holder may have removed a directory that it made and never used.
            if is_same_file(dir, destination.purelib()) {
                break opened;
            }
        };
        Store::remove_stale_temporary(destination.purelib());
        let work = WorkDir::of(destination.purelib());
        if work.exists() {
            recover_and_report(&work, destination.purelib(), &disk, events)?;
        }
        let (events, interrupt) = (events.clone(), interrupt.clone());
        Ok(Self(Arc::new(Locked { destination, work, disk, events, interrupt, created, lock })))
    }

    /// Where packages go.
    pub fn destination(&self) -> &Destination {
        &self.0.destination
    }
}

impl Locked {
    pub(crate) fn require_lock(&self) -> Result<(), Error> {
        let Err(error) = &self.lock else { return Ok(()) };
        let copy = error.raw_os_error().map_or(error.kind().into(), io::Error::from_raw_os_error);
        Err(Error::io("write to", self.destination.purelib())(copy))
    }
}

impl Drop for Locked {
    fn drop(&mut self) {
        // This stops at the first directory that something was installed into.
        let _ = self.created.iter().try_for_each(fs::remove_dir);
    }
}

/// For commands that only read: recovers the library directory `home` if a killed command left it
/// part-way. It never waits, and usually costs one listing of that directory.
pub fn recover(home: &Path, events: &Events) -> Result<(), Error> {
    Store::remove_stale_temporary(home);
    if !WorkDir::of(home).exists() {
        return Ok(());
    }
    let dir = FileLock::from(File::open(home).map_err(Error::io("read", home))?);
    let work = WorkDir::of(&canonicalize_existing_prefix(home));
    if !try_lock(&dir) || !work.exists() {
        return Ok(());
    }
    match recover_and_report(&work, home, &Disk::default(), events) {
        Err(error) if error.is_refusal() => {
            events.warn(format!(
                "An interrupted change to {} awaits recovery. {error}",
                home.display()
            ));
            Ok(())
        }
        result => result,
    }
}

fn recover_and_report(
    work: &WorkDir,
    home: &Path,
    disk: &Disk,
    events: &Events,
) -> Result<(), Error> {
    let action = match journal::recover(work, disk, events)? {
        Recovered::Leftovers => "Cleaned up after",
        Recovered::Undone => "Undid",
        Recovered::Finished => "Finished",
    };
    // A warning, so that it stays out of output that is parsed, such as that of `freeze`.
    events.warn(format!("{action} an interrupted change to {}", home.display()));
    Ok(())
}

fn open_or_create(home: &Path, created: &mut Vec<PathBuf>) -> io::Result<File> {
    match File::open(home) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => {
            let missing = home.ancestors().take_while(|dir| dir.symlink_metadata().is_err());
            *created = missing.map(Path::to_owned).collect();
            fs::create_dir_all(home)?;
            File::open(home)
        }
        result => result,
    }
}

/// Polls, since a blocking `flock` could not be interrupted.
fn wait_for(dir: &File, home: &Path, events: &Events, interrupt: &Interrupt) -> Result<(), Error> {
    if try_lock(dir) {
        return Ok(());
    }
    events.notice(format!("Waiting for another process to finish changing {}", home.display()));
    while !try_lock(dir) {
        interrupt.check()?;
        thread::sleep(Interrupt::POLL_INTERVAL);
    }
    Ok(())
}

/// On a file system without locks, the work goes ahead unlocked.
fn try_lock(dir: &File) -> bool {
    !is_busy(dir.try_lock())
}
