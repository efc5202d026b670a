//! Removes cached git repositories. One that is in use is never removed.

use std::{
    fs,
    path::{Path, PathBuf},
};

use pipjet_platform::fs::{FileLock, LockAttempt, LockMode, is_same_file, try_lock};

/// What becomes of the lock file of a repository that is removed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum LockFiles {
    /// It is kept, since an earlier release that is waiting on it would not notice its removal.
    Keep,
    Remove,
}

/// Removes the repositories whose lock files are among `paths`.
pub(crate) fn remove_repositories(paths: impl IntoIterator<Item = PathBuf>, lock_files: LockFiles) {
    for path in paths.into_iter().filter(|path| path.extension() == Some("lock".as_ref())) {
        if let Ok(lock) = FileLock::open(&path, LockMode::Exclusive)
            && try_lock(&lock, LockMode::Exclusive) == LockAttempt::Acquired
            && is_same_file(&lock, &path)
            && remove_repository(&path.with_extension(""))
            && lock_files == LockFiles::Remove
        {
            let _ = fs::remove_file(&path);
        }
    }
}

/// The repository is renamed first, so that a kill cannot leave half of it under its real name.
fn remove_repository(dir: &Path) -> bool {
    let trash = dir.with_extension("trash");
    let _ = fs::remove_dir_all(&trash);
    !dir.exists() || fs::rename(dir, &trash).and_then(|()| fs::remove_dir_all(&trash)).is_ok()
}
