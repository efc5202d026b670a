//! Temporary directories that are cleaned up even if their process is killed.

use std::{
    fs::{File, TryLockError},
    io::{self, ErrorKind},
    path::{Path, PathBuf},
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
    time::Duration,
};

use pipjet_platform::fs::{is_busy, is_same_file, make_dir_writable};

/// On a file system without locks, a directory this old is assumed to belong to a dead process.
const STALE_AFTER: Duration = Duration::from_secs(24 * 60 * 60);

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
    _locked: File,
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
            let dir = match fs_err::File::open(&path) {
                Err(error) if error.kind() == ErrorKind::NotFound => continue,
                dir => dir?.into_file(),
            };
            if !is_busy(dir.try_lock()) && is_same_file(&dir, &path) {
                return Ok(Self { path, next: AtomicU64::new(0), _locked: dir });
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
        let _ = remove_tree(&self.path);
    }
}

/// Removes each [`LockedTempDir`] in `parent` whose process is dead. Errors are ignored, because
/// the next call tries again.
pub(crate) fn remove_stale(parent: &Path, prefix: &str) {
    for entry in std::fs::read_dir(parent).into_iter().flatten().flatten() {
        let is_run_dir = entry.file_name().as_encoded_bytes().starts_with(prefix.as_bytes())
            && entry.file_type().is_ok_and(|kind| kind.is_dir());
        let Some(Ok(dir)) = is_run_dir.then(|| File::open(entry.path())) else { continue };
        let is_stale = match dir.try_lock() {
            Ok(()) => true,
            Err(TryLockError::WouldBlock) => false,
            Err(TryLockError::Error(_)) => {
                let age = || entry.metadata().ok()?.modified().ok()?.elapsed().ok();
                age().is_some_and(|age| age > STALE_AFTER)
            }
        };
        if is_stale {
            let _ = remove_tree(&entry.path());
        }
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
            std::fs::remove_dir_all(path)
        }
        result => result,
    }
}
