//! The lock that stops one process from pruning files that another is installing.
//!
//! The kernel releases the lock when its process dies, so it cannot become stale. On a file system
//! without locks every call succeeds, and an entry that disappears is handled as a damaged one.

use std::{
    io,
    path::{Path, PathBuf},
    thread,
};

use pipjet_events::{Events, Interrupt, Interrupted};
use pipjet_platform::fs::{FileLock, is_busy};

#[derive(Debug)]
pub(crate) struct StoreLock {
    file: FileLock,
    path: PathBuf,
}

#[derive(Clone, Copy)]
pub(crate) enum LockMode {
    Shared,
    Exclusive,
}

impl StoreLock {
    pub(crate) fn open(path: &Path) -> io::Result<Self> {
        let file = fs_err::OpenOptions::new().read(true).write(true).create(true).open(path)?;
        Ok(Self { file: file.into_file().into(), path: path.into() })
    }

    /// Acquires the lock if that needs no waiting. The previous lock is released even on failure.
    pub(crate) fn try_acquire(&self, mode: LockMode) -> bool {
        let _ = self.file.unlock();
        let result = match mode {
            LockMode::Shared => self.file.try_lock_shared(),
            LockMode::Exclusive => self.file.try_lock(),
        };
        !is_busy(result)
    }

    /// Acquires the lock, and emits a notice if it has to wait.
    pub(crate) fn acquire(
        &self,
        mode: LockMode,
        events: &Events,
        interrupt: &Interrupt,
    ) -> Result<(), Interrupted> {
        if self.try_acquire(mode) {
            return Ok(());
        }
        let activity = match mode {
            LockMode::Shared => "cleaning",
            LockMode::Exclusive => "using",
        };
        let path = self.path.display();
        events
            .notice(format!("Waiting for another process to finish {activity} the cache ({path})"));
        while !self.try_acquire(mode) {
            interrupt.check()?;
            thread::sleep(Interrupt::POLL_INTERVAL);
        }
        Ok(())
    }
}
