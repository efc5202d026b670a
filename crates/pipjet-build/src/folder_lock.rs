//! One hook at a time in a source folder, since backends write `build/` and `*.egg-info` there.

use std::{
    collections::BTreeSet,
    fs::File,
    path::{Path, PathBuf},
    sync::{Mutex, MutexGuard, PoisonError},
    thread,
};

use pipjet_events::Interrupt;
use pipjet_lock::{LockFile, is_busy};

use crate::{Error, Settings};

/// The folders that this process has locked. File locks do not work on every file system.
static LOCKED: Mutex<BTreeSet<PathBuf>> = Mutex::new(BTreeSet::new());

pub(crate) struct FolderLock {
    folder: PathBuf,
    /// The folder itself, locked against other processes. Nothing is written into it.
    handle: Option<LockFile>,
}

impl FolderLock {
    pub(crate) fn take(folder: &Path, settings: &Settings) -> Result<Self, Error> {
        let folder = fs_err::canonicalize(folder)?;
        let nap = || settings.interrupt.check().map(|()| thread::sleep(Interrupt::POLL));
        while !locked().insert(folder.clone()) {
            nap()?;
        }
        let lock = Self { handle: File::open(&folder).ok().map(LockFile::from), folder };
        let must_wait = || lock.handle.as_ref().is_some_and(|it| is_busy(it.try_lock()));
        if must_wait() {
            settings
                .events
                .notice(format!("Waiting for another build in {}", lock.folder.display()));
            while must_wait() {
                nap()?;
            }
        }
        Ok(lock)
    }
}

impl Drop for FolderLock {
    fn drop(&mut self) {
        // This goes first, or the next thread would take it for another process's.
        self.handle = None;
        locked().remove(&self.folder);
    }
}

fn locked() -> MutexGuard<'static, BTreeSet<PathBuf>> {
    LOCKED.lock().unwrap_or_else(PoisonError::into_inner)
}
