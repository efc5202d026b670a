//! Allows one hook at a time in a source tree, because backends write `build/` and `*.egg-info`
//! there.

use std::{
    collections::BTreeSet,
    fs::File,
    path::{Path, PathBuf},
    sync::{Mutex, MutexGuard, PoisonError},
    thread,
};

use pipjet_events::Interrupt;
use pipjet_platform::fs::{FileLock, is_busy};

use crate::{BuildSettings, Error};

/// The source trees that this process has locked. Threads use this set too, because some file
/// systems do not support locks.
static LOCKED: Mutex<BTreeSet<PathBuf>> = Mutex::new(BTreeSet::new());

pub(crate) struct SourceTreeLock {
    dir: PathBuf,
    /// The directory itself, locked against other processes. Nothing is written into it.
    handle: Option<FileLock>,
}

impl SourceTreeLock {
    pub(crate) fn acquire(dir: &Path, settings: &BuildSettings) -> Result<Self, Error> {
        let dir = fs_err::canonicalize(dir)?;
        let sleep = || settings.interrupt.check().map(|()| thread::sleep(Interrupt::POLL_INTERVAL));
        while !locked().insert(dir.clone()) {
            sleep()?;
        }
        let lock = Self { handle: File::open(&dir).ok().map(FileLock::from), dir };
        let must_wait = || lock.handle.as_ref().is_some_and(|it| is_busy(it.try_lock()));
        if must_wait() {
            settings.events.notice(format!("Waiting for another build in {}", lock.dir.display()));
            while must_wait() {
                sleep()?;
            }
        }
        Ok(lock)
    }
}

impl Drop for SourceTreeLock {
    fn drop(&mut self) {
        // Release the file lock first, or the next thread would report waiting for another process.
        self.handle = None;
        locked().remove(&self.dir);
    }
}

fn locked() -> MutexGuard<'static, BTreeSet<PathBuf>> {
    LOCKED.lock().unwrap_or_else(PoisonError::into_inner)
}
