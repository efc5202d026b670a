//! Where cached environments lie, and how processes share them.
//!
//! ```text
//! environments-v1/
//!   KEY/             locked by whoever makes or removes something in it
//!     current        a link to the generation that new users get
//!     GENERATION/
//!       lease        shared by its users, and touched by each
//!       record       written last: what it holds, and how to tell that it still does
//!       venv/
//! ```
//!
//! A venv cannot be moved, so it is made in place and published by replacing the link. It is never
//! changed afterwards: a newer one is made beside it, and it goes when its last user has.

use std::{
    fs::{self, File},
    io,
    path::{Path, PathBuf},
    thread,
    time::SystemTime,
};

use pipjet_diagnostics::Diagnostic;
use pipjet_events::{Events, Interrupt};
use pipjet_platform::{
    fs::{FileLock, FileStamp, is_busy, symlink},
    process::inheritable_copy,
};

use crate::Result;

/// Any change to the layout or to a stored format needs a new number.
const DIR: &str = "environments-v1";
const CURRENT: &str = "current";
const LEASE: &str = "lease";

/// All cached environments.
pub(super) struct Shelf(PathBuf);

/// The environments of one key.
pub(super) struct Slot(PathBuf);

/// The sole right to change a [`Slot`]. What is no longer needed is removed when it ends.
pub(super) struct Turn<'a> {
    slot: &'a Slot,
    _locked: FileLock,
}

/// Keeps a cached environment from being removed.
#[derive(Debug)]
pub struct Lease {
    dir: PathBuf,
    file: File,
}

impl Shelf {
    pub(super) fn at(cache: &Path) -> Self {
        Self(cache.join(DIR))
    }

    /// `None` if it cannot be written.
    pub(super) fn open(cache: &Path) -> Option<Self> {
        let shelf = Self::at(cache);
        let is_writable = || pipjet_platform::fs::is_writable(&shelf.0);
        (is_writable() || fs::create_dir_all(&shelf.0).is_ok() && is_writable()).then_some(shelf)
    }

    pub(super) fn slot(&self, key: &str) -> Slot {
        Slot(self.0.join(key))
    }

    pub(super) fn slots(&self) -> Vec<Slot> {
        dirs_in(&self.0).into_iter().map(Slot).collect()
    }
}

impl Slot {
    /// Leases the generation that was published last.
    pub(super) fn current(&self) -> Option<Lease> {
        let dir = self.published()?;
        let file = File::open(dir.join(LEASE)).ok()?;
        // Removal begins with this file, so if it is still there once locked, all of it stays.
        if is_busy(file.try_lock_shared()) || !dir.join(LEASE).exists() {
            return None;
        }
        let _ = file.set_modified(SystemTime::now());
        Some(Lease { dir, file })
    }

    /// The directory of the generation that was published last.
    pub(super) fn published(&self) -> Option<PathBuf> {
        Some(self.0.join(fs::read_link(self.0.join(CURRENT)).ok()?.file_name()?))
    }

    pub(super) fn generations(&self) -> Vec<PathBuf> {
        dirs_in(&self.0)
    }

    pub(super) fn wait_for_turn(&self, events: &Events, interrupt: &Interrupt) -> Result<Turn<'_>> {
        let mut notice = Some("Waiting for another process that is making the same environment");
        loop {
            // The last holder removes the directory if it leaves it empty.
            match fs_err::create_dir_all(&self.0).and_then(|()| self.try_turn()) {
                Ok(Some(turn)) => return Ok(turn),
                Ok(None) => notice.take().into_iter().for_each(|text| events.notice(text)),
                Err(error) if error.kind() == io::ErrorKind::NotFound => {}
                Err(error) => return Err(error.into()),
            }
            interrupt.check().map_err(|_| Diagnostic::interrupted())?;
            thread::sleep(Interrupt::POLL_INTERVAL);
        }
    }

    pub(super) fn try_turn(&self) -> io::Result<Option<Turn<'_>>> {
        let dir = FileLock::from(fs_err::File::open(&self.0)?.into_file());
        let is_ours =
            !is_busy(dir.try_lock()) && FileStamp::of_open(&dir)?.id == FileStamp::of(&self.0)?.id;
        Ok(is_ours.then(|| Turn { slot: self, _locked: dir }))
    }
}

impl Turn<'_> {
    /// Starts a generation. Unless it is published, it goes once its lease and this turn have.
    pub(super) fn begin(&self) -> io::Result<Lease> {
        let dir = tempfile::Builder::new().prefix("").tempdir_in(&self.slot.0)?.keep();
        let file = fs_err::File::create_new(dir.join(LEASE))?.into_file();
        let _ = file.lock_shared();
        Ok(Lease { dir, file })
    }

    pub(super) fn publish(&self, lease: &Lease) -> io::Result<()> {
        let link = lease.dir.join(CURRENT);
        symlink(lease.dir.file_name().unwrap_or_default(), &link)?;
        fs_err::rename(link, self.slot.0.join(CURRENT))
    }

    /// Has the next user make a new generation. Those who use the present one keep it.
    pub(super) fn withdraw(&self) {
        let _ = fs::remove_file(self.slot.0.join(CURRENT));
    }

    /// Removes a generation, unless it is in use.
    pub(super) fn remove(&self, generation: &Path) -> bool {
        let lease = File::open(generation.join(LEASE));
        if lease.as_ref().is_ok_and(|file| is_busy(file.try_lock())) {
            return false;
        }
        if self.slot.published().is_some_and(|it| it == generation) {
            self.withdraw();
        }
        let _ = fs::remove_file(generation.join(LEASE));
        fs::remove_dir_all(generation).is_ok()
    }
}

impl Drop for Turn<'_> {
    fn drop(&mut self) {
        let published = self.slot.published();
        for old in self.slot.generations().iter().filter(|it| Some(*it) != published.as_ref()) {
            self.remove(old);
        }
        let _ = fs::remove_dir(&self.slot.0);
    }
}

impl Lease {
    /// The file that another process must hold a shared `flock` on to have a lease of its own.
    pub fn path(&self) -> PathBuf {
        self.dir.join(LEASE)
    }

    /// Lets the programs that this process starts or becomes hold the lease too.
    pub fn bequeath(&mut self) -> io::Result<()> {
        self.file = inheritable_copy(&self.file)?;
        Ok(())
    }

    pub(super) fn dir(&self) -> &Path {
        &self.dir
    }

    pub(super) fn venv(&self) -> PathBuf {
        self.dir.join("venv")
    }
}

/// When a generation was last leased.
pub(super) fn last_used(generation: &Path) -> SystemTime {
    generation.join(LEASE).metadata().and_then(|it| it.modified()).unwrap_or(SystemTime::UNIX_EPOCH)
}

fn dirs_in(dir: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(dir).into_iter().flatten().flatten();
    entries.filter(|it| it.file_type().is_ok_and(|it| it.is_dir())).map(|it| it.path()).collect()
}
