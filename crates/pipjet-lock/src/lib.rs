//! A file whose lock ends when it is dropped. It must not know what a lock protects.
//!
//! Closing a file does not promise that. A lock lasts while any copy of its descriptor is open, and
//! a child that another thread is starting holds a copy of every descriptor until it executes its
//! program. Whoever came next would take that child for a rival, and wait or skip work.

use std::{
    fs::{File, TryLockError},
    io::{self, Write},
    ops::Deref,
};

/// A file or directory to be locked with the methods of [`File`].
///
/// A lock that children are meant to inherit needs a plain `File` instead.
#[derive(Debug)]
pub struct LockFile(File);

impl From<File> for LockFile {
    fn from(file: File) -> Self {
        Self(file)
    }
}

impl Deref for LockFile {
    type Target = File;

    fn deref(&self) -> &File {
        &self.0
    }
}

impl Write for LockFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

impl Drop for LockFile {
    fn drop(&mut self) {
        // This fails only where there are no locks.
        let _ = self.0.unlock();
    }
}

/// Whether an attempt to lock met a rival. A file system without locks counts as never busy.
pub fn is_busy(attempt: Result<(), TryLockError>) -> bool {
    matches!(attempt, Err(TryLockError::WouldBlock))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_copy_of_the_descriptor_does_not_prolong_the_lock() {
        let named = tempfile::NamedTempFile::new().unwrap();
        let (held, rival) = (LockFile::from(named.reopen().unwrap()), named.reopen().unwrap());
        held.lock().unwrap();
        let _inherited = held.try_clone().unwrap();
        assert!(rival.try_lock().is_err());
        drop(held);
        rival.try_lock().unwrap();
    }
}
