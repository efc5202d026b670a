//! Allows one hook at a time in a source tree, because backends write `build/` and `*.egg-info`
//! there.

use std::{
    collections::BTreeSet,
    path::{Path, PathBuf},
    sync::{Mutex, MutexGuard, PoisonError},
    thread,
};

use pipjet_events::Interrupt;
use pipjet_platform::fs::{
    FileLock, LockAttempt, LockMode, has_mandatory_locks, open_dir_lock, try_lock,
};

use crate::{BuildSettings, Error};

/// The source trees that this process has locked. Threads use this set too, because some file
/// systems do not support locks.
static LOCKED: Mutex<BTreeSet<PathBuf>> = Mutex::new(BTreeSet::new());

pub(crate) struct SourceTreeLock {
    dir: PathBuf,
    /// The directory itself, and its project file. No lock file is created, since the backend
    /// would take it for one of the project's files.
    handles: Vec<FileLock>,
}

impl SourceTreeLock {
    pub(crate) fn acquire(dir: &Path, settings: &BuildSettings) -> Result<Self, Error> {
        let dir = fs_err::canonicalize(dir)?;
        let sleep = || settings.interrupt.check().map(|()| thread::sleep(Interrupt::POLL_INTERVAL));
        while !locked().insert(dir.clone()) {
            sleep()?;
        }
        let handles = open_dir_lock(&dir).ok().flatten().into_iter().chain(open_project_file(&dir));
        let lock = Self { handles: handles.collect(), dir };
        let must_wait =
            || lock.handles.iter().any(|it| try_lock(it, LockMode::Exclusive) == LockAttempt::Busy);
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
        self.handles.clear();
        locked().remove(&self.dir);
    }
}

/// A regular file of the project, whose lock other NFS clients see too.
fn open_project_file(dir: &Path) -> Option<FileLock> {
    let mut paths = ["pyproject.toml", "setup.py"].into_iter().map(|name| dir.join(name));
    // A symlink's target may belong to other projects too, and their builds may be nested.
    let path = paths.find(|path| path.symlink_metadata().is_ok_and(|it| it.is_file()))?;
    let file =
        FileLock::open(&path, LockMode::Shared).ok().filter(|it| !has_mandatory_locks(it))?;
    // It is opened for writing only where the lock needs that, since file watchers see it as an
    // edit.
    if try_lock(&file, LockMode::Exclusive) == LockAttempt::Unsupported {
        return FileLock::open(&path, LockMode::Exclusive).ok();
    }
    // The directory must be locked first, or two processes could each hold one of the two.
    file.unlock().ok().map(|()| file)
}

fn locked() -> MutexGuard<'static, BTreeSet<PathBuf>> {
    LOCKED.lock().unwrap_or_else(PoisonError::into_inner)
}
