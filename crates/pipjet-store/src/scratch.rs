//! Directories for work in progress, which go away even if their process is killed.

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

/// Without locks, only age tells that a directory's process is dead.
const PRESUMED_DEAD: Duration = Duration::from_secs(24 * 60 * 60);

/// An empty directory on the store's file system, removed with its contents when dropped.
#[derive(Debug)]
pub struct StoreTempDir {
    path: PathBuf,
    _within: Arc<Claim>,
}

impl StoreTempDir {
    /// Its name is unlike that of any other scratch directory, past or present.
    pub(crate) fn create(within: Arc<Claim>) -> io::Result<Self> {
        let path = within.unused_path();
        fs_err::create_dir(&path)?;
        Ok(Self { path, _within: within })
    }

    /// Where it is.
    pub fn path(&self) -> &Path {
        &self.path
    }
}

impl Drop for StoreTempDir {
    fn drop(&mut self) {
        // What is left goes with the claim, or with the next sweep.
        let _ = remove_tree(&self.path);
    }
}

/// A private directory that this process holds a lock on, and removes when it is dropped.
#[derive(Debug)]
pub(crate) struct Claim {
    path: PathBuf,
    next: AtomicU64,
    _locked: File,
}

impl Claim {
    /// Makes a directory in `parent`, after sweeping away those that dead processes left there.
    pub(crate) fn create(parent: &Path, prefix: &str) -> io::Result<Self> {
        sweep(parent, prefix);
        loop {
            let path = tempfile::Builder::new().prefix(prefix).rand_bytes(10).tempdir_in(parent)?;
            let path = path.keep();
            // Until it is locked, another process's sweep may take it for a leftover.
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

    /// A path in the directory that has not been handed out before.
    pub(crate) fn unused_path(&self) -> PathBuf {
        let own = self.path.file_name().unwrap_or_default().to_string_lossy();
        let number = self.next.fetch_add(1, Ordering::Relaxed);
        self.path.join(format!("{}-{number}", own.trim_start_matches('.')))
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        // What is left goes with the next sweep.
        let _ = remove_tree(&self.path);
    }
}

/// Removes the claims in `parent` whose processes are dead. Failures are left for the next sweep.
pub(crate) fn sweep(parent: &Path, prefix: &str) {
    for entry in std::fs::read_dir(parent).into_iter().flatten().flatten() {
        let is_claim = entry.file_name().as_encoded_bytes().starts_with(prefix.as_bytes())
            && entry.file_type().is_ok_and(|kind| kind.is_dir());
        let Some(Ok(dir)) = is_claim.then(|| File::open(entry.path())) else { continue };
        let is_dead = match dir.try_lock() {
            Ok(()) => true,
            Err(TryLockError::WouldBlock) => false,
            Err(TryLockError::Error(_)) => {
                let age = || entry.metadata().ok()?.modified().ok()?.elapsed().ok();
                age().is_some_and(|age| age > PRESUMED_DEAD)
            }
        };
        if is_dead {
            let _ = remove_tree(&entry.path());
        }
    }
}

/// Builds leave read-only directories behind, which must be opened up before they can be emptied.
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
