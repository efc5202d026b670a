//! A file whose lock is released when it is dropped.
//!
//! Closing a file does not guarantee that. A lock lasts while any copy of its descriptor is open,
//! and a child process that another thread is starting holds a copy of every descriptor until it
//! executes its program. The next attempt to lock would then wait or skip work for no reason.

use std::{
    fs::{File, TryLockError},
    io::{self, Write},
    ops::Deref,
    path::Path,
};

/// An open file that can be locked.
///
/// A lock that children are meant to inherit needs a plain `File` and [`try_lock`] instead.
#[derive(Debug)]
pub struct FileLock(File);

/// Whether other processes may hold a lock at the same time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LockMode {
    /// Other shared locks are allowed. NFS requires the file to be open for reading.
    Shared,
    /// No other lock is allowed. NFS requires the file to be open for writing.
    Exclusive,
}

/// The result of trying to lock a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[must_use]
pub enum LockAttempt {
    /// The lock is now held.
    Acquired,
    /// A conflicting lock is held through another open file.
    Busy,
    /// The file system cannot lock this file. That says nothing about who is using it.
    Unsupported,
}

/// Locks `file` if that needs no waiting.
pub fn try_lock(file: &File, mode: LockMode) -> LockAttempt {
    let result = match mode {
        LockMode::Shared => file.try_lock_shared(),
        LockMode::Exclusive => file.try_lock(),
    };
    match result {
        Ok(()) => LockAttempt::Acquired,
        Err(TryLockError::WouldBlock) => LockAttempt::Busy,
        Err(TryLockError::Error(_)) => LockAttempt::Unsupported,
    }
}

impl FileLock {
    /// Opens an existing regular file with the access that a lock of `mode` needs.
    pub fn open(path: &Path, mode: LockMode) -> io::Result<Self> {
        File::options().read(true).write(mode == LockMode::Exclusive).open(path).map(Self)
    }
}

impl From<File> for FileLock {
    fn from(file: File) -> Self {
        Self(file)
    }
}

impl Deref for FileLock {
    type Target = File;

    fn deref(&self) -> &File {
        &self.0
    }
}

impl Write for FileLock {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

impl Drop for FileLock {
    fn drop(&mut self) {
        // Unlocking fails only on a file system that does not support locks.
        let _ = self.0.unlock();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_copy_of_the_descriptor_does_not_prolong_the_lock() {
        let named = tempfile::NamedTempFile::new().unwrap();
        let (held, other) = (FileLock::from(named.reopen().unwrap()), named.reopen().unwrap());
        held.lock().unwrap();
        let _inherited = held.try_clone().unwrap();
        assert!(other.try_lock().is_err());
        drop(held);
        other.try_lock().unwrap();
    }
}
