//! A file whose lock is released when it is dropped.
//!
//! Closing a file does not guarantee that. A lock lasts while any copy of its descriptor is open,
//! and a child process that another thread is starting holds a copy of every descriptor until it
//! executes its program. The next attempt to lock would then wait or skip work for no reason.

use std::{
    fs::{File, TryLockError},
    io::{self, Write},
    ops::Deref,
};

/// A file or directory to be locked with the methods of [`File`].
///
/// A lock that children are meant to inherit needs a plain `File` instead.
#[derive(Debug)]
pub struct FileLock(File);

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

/// Whether an attempt to lock failed because the lock is held. On a file system that does not
/// support locks the result is `false`, so that the caller proceeds unlocked.
pub fn is_busy(attempt: Result<(), TryLockError>) -> bool {
    matches!(attempt, Err(TryLockError::WouldBlock))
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
