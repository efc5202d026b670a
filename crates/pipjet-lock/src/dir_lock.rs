//! The lock on one directory.

use std::{
    io::ErrorKind,
    path::{Path, PathBuf},
};

use pipjet_platform::{
    fs::{FileLock, LockAttempt, LockMode, is_same_file, open_dir_lock, try_lock},
    process::ProcessState,
};

use crate::{
    Error,
    lock_file::{FoundLockFile, OwnLockFile},
};

/// A lock on a directory, which leaves no file behind once it is dropped.
///
/// It has two parts. A kernel lock on the directory itself needs no write, and excludes the
/// processes of this machine, including releases of pipjet that know no lock files. The lock file
/// excludes all the others.
#[derive(Debug)]
pub struct DirLock {
    dir: PathBuf,
    mode: LockMode,
    file: Option<OwnLockFile>,
    /// `None` if the directory itself cannot be locked.
    local_lock: Option<FileLock>,
    found_stale_file: bool,
}

impl DirLock {
    /// Acquires the lock if that needs no waiting.
    pub fn try_acquire(dir: &Path, mode: LockMode) -> Result<Self, Error> {
        let mut lock = Self::try_acquire_local(dir, mode)?;
        lock.try_add_lock_file()?;
        Ok(lock)
    }

    /// Acquires only the kernel lock on the directory, and checks that no other process has a
    /// conflicting lock file. It creates nothing, so it suits a command that may have no work to
    /// do. Call [`Self::try_add_lock_file`] before changing anything.
    pub fn try_acquire_local(dir: &Path, mode: LockMode) -> Result<Self, Error> {
        let local_lock = loop {
            let Some(handle) = open_dir_lock(dir).map_err(Error::io(dir))? else { break None };
            match try_lock(&handle, mode) {
                LockAttempt::Acquired if is_same_file(&handle, dir) => break Some(handle),
                // The previous holder removed the directory after it was opened here.
                LockAttempt::Acquired => {}
                LockAttempt::Busy => return Err(Error::Busy),
                LockAttempt::Unsupported => break None,
            }
        };
        let mut lock =
            Self { dir: dir.into(), mode, file: None, local_lock, found_stale_file: false };
        lock.check_others(None)?;
        Ok(lock)
    }

    /// Extends the lock to all processes. It does nothing if the lock file exists already.
    ///
    /// On a full disk the kernel lock has to suffice, or no command could free space.
    pub fn try_add_lock_file(&mut self) -> Result<(), Error> {
        if self.file.is_some() {
            return Ok(());
        }
        let is_full = |kind| matches!(kind, ErrorKind::StorageFull | ErrorKind::QuotaExceeded);
        let file = match OwnLockFile::create(&self.dir, self.mode) {
            Err(error) if is_full(error.kind()) && self.local_lock.is_some() => None,
            created => Some(created.map_err(Error::io(&self.dir))?),
        };
        self.check_others(file.as_ref())?;
        self.file = file;
        Ok(())
    }

    /// Keeps only the kernel lock, so that the directory can be removed if it is empty.
    pub fn remove_lock_file(&mut self) {
        self.file = None;
    }

    /// Whether the files that an earlier holder left in the directory are known to be abandoned.
    /// If not, they may belong to a running process of a release that knows no lock files.
    pub fn proves_previous_holder_dead(&self) -> bool {
        self.local_lock.is_some() || self.found_stale_file
    }

    /// Removes the stale lock files, and fails if any other conflicts with this lock.
    fn check_others(&mut self, own: Option<&OwnLockFile>) -> Result<(), Error> {
        let mut others = FoundLockFile::all_in(&self.dir).map_err(Error::io(&self.dir))?;
        others.retain(|other| own.is_none_or(|own| own.path != other.path));
        let mut result = Ok(());
        for other in others {
            match other.remove_if_stale() {
                ProcessState::Exited => self.found_stale_file = true,
                _ if !other.conflicts_with(self.mode) => {}
                ProcessState::Running => return Err(Error::Busy),
                ProcessState::Unknown => {
                    let owner = other.describe_owner();
                    result = Err(Error::UnknownOwner { owner, file: other.path });
                }
            }
        }
        result
    }
}

#[cfg(test)]
mod tests {
    use std::fs;

    use pipjet_platform::process::ProcessId;

    use super::*;

    #[test]
    fn only_shared_locks_are_held_together_and_none_leaves_a_file() {
        let dir = tempfile::tempdir().unwrap();
        for first in [LockMode::Shared, LockMode::Exclusive] {
            for second in [LockMode::Shared, LockMode::Exclusive] {
                let mut held = DirLock::try_acquire(dir.path(), first).unwrap();
                // That is how the lock looks from another NFS client.
                held.local_lock = None;
                let are_shared = first == LockMode::Shared && second == LockMode::Shared;
                assert_eq!(DirLock::try_acquire(dir.path(), second).is_ok(), are_shared);
            }
        }
        assert_eq!(dir.path().read_dir().unwrap().count(), 0);
    }

    #[test]
    fn a_lock_file_is_removed_only_with_proof() {
        let attempt = |kernel: &str, process: &str| {
            let dir = tempfile::tempdir().unwrap();
            let name = format!(".pipjet-lock-exclusive-{kernel}-{process}-0-a-host.lock");
            fs::write(dir.path().join(&name), "").unwrap();
            let result = DirLock::try_acquire(dir.path(), LockMode::Shared).map(drop);
            assert_eq!(dir.path().join(name).exists(), result.is_err());
            result
        };
        attempt("locked", "7.1.elsewhere").unwrap();
        let error = attempt("unlocked", "7.1.elsewhere").unwrap_err().to_string();
        assert!(error.starts_with("Cannot tell whether process 7 on a-host is"), "{error}");
        assert!(matches!(attempt("unlocked", &ProcessId::current().to_string()), Err(Error::Busy)));
        assert!(matches!(attempt("locked", "unreadable"), Err(Error::UnknownOwner { .. })));
    }
}
