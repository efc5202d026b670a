//! Temporary directories that are cleaned up even if their process is killed.

use std::{
    io::{self, ErrorKind},
    path::{Path, PathBuf},
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
};

use pipjet_lock::{DirLock, Error as LockError, LockMode, is_lock_file};
use pipjet_platform::fs::make_dir_writable;

/// A temporary directory on the store's file system. It is deleted when dropped.
#[derive(Debug)]
pub struct StoreTempDir {
    path: PathBuf,
    _parent: Arc<LockedTempDir>,
}

impl StoreTempDir {
    /// Creates a directory whose name is unique across runs. A stored wheel uses the name as its
    /// generation.
    pub(crate) fn create(parent: Arc<LockedTempDir>) -> io::Result<Self> {
        let path = parent.unused_path();
        fs_err::create_dir(&path)?;
        Ok(Self { path, _parent: parent })
    }

    /// The path of the directory.
    pub fn path(&self) -> &Path {
        &self.path
    }
}

impl Drop for StoreTempDir {
    fn drop(&mut self) {
        // Anything that remains is removed with the parent directory, or by a later `remove_stale`.
        let _ = remove_tree(&self.path);
    }
}

/// A temporary directory that this process keeps locked, to show that it is in use. It is deleted
/// when dropped.
#[derive(Debug)]
pub(crate) struct LockedTempDir {
    path: PathBuf,
    next: AtomicU64,
    lock: DirLock,
}

impl LockedTempDir {
    /// Creates a directory in `parent`, after removing those that dead processes left there.
    pub(crate) fn create(parent: &Path, prefix: &str) -> io::Result<Self> {
        remove_stale(parent, prefix);
        loop {
            let path = tempfile::Builder::new().prefix(prefix).rand_bytes(10).tempdir_in(parent)?;
            let path = path.keep();
            // Until the directory is locked, another process may remove it as stale. If so, try
            // again.
            match DirLock::try_acquire(&path, LockMode::Exclusive) {
                Ok(lock) => return Ok(Self { path, next: AtomicU64::new(0), lock }),
                Err(LockError::Io { reason, .. }) if reason.kind() != ErrorKind::NotFound => {
                    let _ = fs_err::remove_dir(path);
                    return Err(reason);
                }
                Err(_) => _ = fs_err::remove_dir(path),
            }
        }
    }

    pub(crate) fn path(&self) -> &Path {
        &self.path
    }

    /// A path in the directory that no earlier call has returned.
    pub(crate) fn unused_path(&self) -> PathBuf {
        let own = self.path.file_name().unwrap_or_default().to_string_lossy();
        let number = self.next.fetch_add(1, Ordering::Relaxed);
        self.path.join(format!("{}-{number}", own.trim_start_matches('.')))
    }
}

impl Drop for LockedTempDir {
    fn drop(&mut self) {
        // Anything that remains is removed by a later `remove_stale`.
        remove_locked(&self.path, &contents(&self.path), &mut self.lock);
    }
}

/// Removes each [`LockedTempDir`] in `parent` whose process is proved dead. Returns an error for
/// each whose owner is unknown. Other errors are ignored, because the next call tries again.
pub(crate) fn remove_stale(parent: &Path, prefix: &str) -> Vec<LockError> {
    let is_temp_dir = |entry: &std::fs::DirEntry| {
        entry.file_name().as_encoded_bytes().starts_with(prefix.as_bytes())
            && entry.file_type().is_ok_and(|kind| kind.is_dir())
    };
    let dirs = std::fs::read_dir(parent).into_iter().flatten().flatten().filter(is_temp_dir);
    let errors = dirs.filter_map(|entry| remove_if_stale(&entry.path()).err());
    errors.filter(|error| matches!(error, LockError::UnknownOwner { .. })).collect()
}

fn remove_if_stale(dir: &Path) -> Result<(), LockError> {
    // Listed first, so that nothing is taken from an owner that is only now about to lock it.
    let contents = contents(dir);
    let mut lock = DirLock::try_acquire_local(dir, LockMode::Exclusive)?;
    if contents.is_empty() {
        remove_locked(dir, &[], &mut lock);
    } else if lock.proves_previous_holder_dead() {
        // If this process is killed too, its lock file is the proof for the next.
        let _ = lock.try_add_lock_file();
        remove_locked(dir, &contents, &mut lock);
    }
    Ok(())
}

/// The paths in `dir`, apart from lock files.
fn contents(dir: &Path) -> Vec<PathBuf> {
    let entries = std::fs::read_dir(dir).into_iter().flatten().flatten();
    entries.filter(|entry| !is_lock_file(&entry.file_name())).map(|entry| entry.path()).collect()
}

/// Removes the lock file last, so that what a kill leaves still has a known owner.
fn remove_locked(dir: &Path, contents: &[PathBuf], lock: &mut DirLock) {
    for path in contents {
        let _ = remove_path(path);
    }
    lock.remove_lock_file();
    let _ = std::fs::remove_dir(dir);
}

/// Removes a file, or a directory with all that it holds. It need not exist.
pub(crate) fn remove_path(path: &Path) -> io::Result<()> {
    let is_dir = path.symlink_metadata().is_ok_and(|it| it.is_dir());
    match if is_dir { remove_tree(path) } else { fs_err::remove_file(path) } {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(()),
        result => result,
    }
}

/// Like `remove_dir_all`, but also removes the read-only directories that some builds create.
fn remove_tree(path: &Path) -> io::Result<()> {
    match std::fs::remove_dir_all(path) {
        Err(error) if error.kind() == ErrorKind::PermissionDenied => {
            let mut dirs = vec![path.to_owned()];
            while let Some(dir) = dirs.pop() {
                make_dir_writable(&dir)?;
                let entries = std::fs::read_dir(dir)?.flatten();
                let inner = entries.filter(|entry| entry.file_type().is_ok_and(|it| it.is_dir()));
                dirs.extend(inner.map(|entry| entry.path()));
            }
            fs_err::remove_dir_all(path)
        }
        result => result,
    }
}
