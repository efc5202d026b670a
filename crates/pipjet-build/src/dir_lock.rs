//! One hook at a time in a source directory, since backends write `build/` and `*.egg-info` there.

use std::{
    collections::BTreeSet,
    fs::File,
    path::{Path, PathBuf},
    sync::{Mutex, MutexGuard, PoisonError},
    thread,
};

use pipjet_events::Interrupt;
use pipjet_platform::fs::{FileLock, is_busy};

use crate::{Error, Settings};

/// The directories that this process has locked. File locks do not work on every file system.
static LOCKED: Mutex<BTreeSet<PathBuf>> = Mutex::new(BTreeSet::new());

pub(crate) struct DirLock {
    dir: PathBuf,
    /// The directory itself, locked against other processes. Nothing is written into it.
    handle: Option<FileLock>,
}

impl DirLock {
    pub(crate) fn take(dir: &Path, settings: &Settings) -> Result<Self, Error> {
        let dir = fs_err::canonicalize(dir)?;
        let nap = || settings.interrupt.check().map(|()| thread::sleep(Interrupt::POLL_INTERVAL));
        while !locked().insert(dir.clone()) {
            nap()?;
        }
        let lock = Self { handle: File::open(&dir).ok().map(FileLock::from), dir };
        let must_wait = || lock.handle.as_ref().is_some_and(|it| is_busy(it.try_lock()));
        if must_wait() {
            settings.events.notice(format!("Waiting for another build in {}", lock.dir.display()));
            while must_wait() {
                nap()?;
            }
        }
        Ok(lock)
    }
}

impl Drop for DirLock {
    fn drop(&mut self) {
        // This goes first, or the next thread would take it for another process's.
        self.handle = None;
        locked().remove(&self.dir);
    }
}

fn locked() -> MutexGuard<'static, BTreeSet<PathBuf>> {
    LOCKED.lock().unwrap_or_else(PoisonError::into_inner)
}
