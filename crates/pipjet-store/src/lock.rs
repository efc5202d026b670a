//! The lock that keeps pruning from pulling files away under a running install.
//!
//! The kernel drops it with its process, so a dead one blocks nobody. Where the file system has no
//! locks all calls succeed, and an entry that vanishes is handled like any other damage.

use std::{
    io,
    path::{Path, PathBuf},
    thread,
};

use pipjet_events::{Events, Interrupt, Interrupted};
use pipjet_platform::fs::{FileLock, is_busy};

#[derive(Debug)]
pub(crate) struct Lock {
    file: FileLock,
    path: PathBuf,
}

#[derive(Clone, Copy)]
pub(crate) enum Hold {
    Shared,
    Alone,
}

impl Lock {
    pub(crate) fn open(path: &Path) -> io::Result<Self> {
        let file = fs_err::OpenOptions::new().read(true).write(true).create(true).open(path)?;
        Ok(Self { file: file.into_file().into(), path: path.into() })
    }

    /// Takes the lock if that needs no waiting. Whatever was held before is given up either way.
    pub(crate) fn try_take(&self, hold: Hold) -> bool {
        let _ = self.file.unlock();
        let result = match hold {
            Hold::Shared => self.file.try_lock_shared(),
            Hold::Alone => self.file.try_lock(),
        };
        !is_busy(result)
    }

    /// Takes the lock, saying what it waits for if it must wait.
    pub(crate) fn take(
        &self,
        hold: Hold,
        events: &Events,
        interrupt: &Interrupt,
    ) -> Result<(), Interrupted> {
        if self.try_take(hold) {
            return Ok(());
        }
        let activity = match hold {
            Hold::Shared => "cleaning",
            Hold::Alone => "using",
        };
        let path = self.path.display();
        events
            .notice(format!("Waiting for another process to finish {activity} the cache ({path})"));
        while !self.try_take(hold) {
            interrupt.check()?;
            thread::sleep(Interrupt::POLL_INTERVAL);
        }
        Ok(())
    }
}
