//! The lock that stops one process from pruning files that another is installing.

use std::{
    io,
    path::{Path, PathBuf},
    sync::{Mutex, PoisonError},
};

use pipjet_events::{Events, Interrupt};
pub(crate) use pipjet_lock::LockMode;
use pipjet_lock::{DirLock, Error, wait_for};
use pipjet_platform::fs::{FileLock, LockAttempt, try_lock};

/// A [`DirLock`] on the store, and a kernel lock on its file `lock`, which is the only lock that
/// earlier releases take.
#[derive(Debug)]
pub(crate) struct StoreLock {
    file: FileLock,
    path: PathBuf,
    /// The lock on the store, and the result of locking `file`.
    held: Mutex<Option<(DirLock, LockAttempt)>>,
}

impl StoreLock {
    pub(crate) fn open(path: &Path) -> io::Result<Self> {
        let file = fs_err::OpenOptions::new().read(true).write(true).create(true).open(path)?;
        Ok(Self { file: file.into_file().into(), path: path.into(), held: Mutex::default() })
    }

    /// Acquires the lock if that needs no waiting. The previous lock is released even on failure.
    pub(crate) fn try_acquire(&self, mode: LockMode) -> Result<(), Error> {
        let mut held = self.held.lock().unwrap_or_else(PoisonError::into_inner);
        if held.take().is_some() {
            let _ = self.file.unlock();
        }
        let attempt = try_lock(&self.file, mode);
        if attempt == LockAttempt::Busy {
            return Err(Error::Busy);
        }
        let acquired = DirLock::try_acquire(self.path.parent().unwrap_or(&self.path), mode);
        *held = Some((acquired.inspect_err(|_| _ = self.file.unlock())?, attempt));
        Ok(())
    }

    pub(crate) fn has_kernel_lock(&self) -> bool {
        let held = self.held.lock().unwrap_or_else(PoisonError::into_inner);
        matches!(*held, Some((_, LockAttempt::Acquired)))
    }

    /// Acquires the lock, and emits a notice if it has to wait.
    pub(crate) fn acquire(
        &self,
        mode: LockMode,
        events: &Events,
        interrupt: &Interrupt,
    ) -> Result<(), Error> {
        let activity = match mode {
            LockMode::Shared => "cleaning",
            LockMode::Exclusive => "using",
        };
        let notice = || {
            let path = self.path.display();
            events.notice(format!(
                "Waiting for another process to finish {activity} the cache ({path})"
            ));
        };
        wait_for(interrupt, notice, || self.try_acquire(mode))
    }
}
