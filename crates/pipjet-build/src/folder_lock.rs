//! One hook at a time in a source folder, since backends write `build/` and `*.egg-info` there.

use std::{
    collections::BTreeSet,
    fs::{File, TryLockError},
    path::{Path, PathBuf},
    sync::{Mutex, MutexGuard, PoisonError},
    thread,
};

use pipjet_events::Interrupt;

use crate::{Error, Settings};

/// The folders that this process has locked. File locks do not work on every file system.
static LOCKED: Mutex<BTreeSet<PathBuf>> = Mutex::new(BTreeSet::new());

pub(crate) struct FolderLock {
    folder: PathBuf,
    /// The folder itself, locked against other processes. Nothing is written into it.
    handle: Option<File>,
}

impl FolderLock {
    pub(crate) fn take(folder: &Path, settings: &Settings) -> Result<Self, Error> {
        let folder = fs_err::canonicalize(folder)?;
        let nap = || settings.interrupt.check().map(|()| thread::sleep(Interrupt::POLL));
        while !locked().insert(folder.clone()) {
            nap()?;
        }
        let lock = Self { handle: File::open(&folder).ok(), folder };
        let is_busy = || {
            matches!(lock.handle.as_ref().map(File::try_lock), Some(Err(TryLockError::WouldBlock)))
        };
        if is_busy() {
            settings
                .events
                .notice(format!("Waiting for another build in {}", lock.folder.display()));
            while is_busy() {
                nap()?;
            }
        }
        Ok(lock)
    }
}

impl Drop for FolderLock {
    fn drop(&mut self) {
        // Closing is not enough while another thread is between fork and exec with a copy.
        let _ = self.handle.as_ref().map(File::unlock);
        locked().remove(&self.folder);
    }
}

fn locked() -> MutexGuard<'static, BTreeSet<PathBuf>> {
    LOCKED.lock().unwrap_or_else(PoisonError::into_inner)
}
