//! Keeps the cache from growing without end.

use std::{
    fs::{self, File},
    path::{Path, PathBuf},
    time::Duration,
};

use pipjet_platform::fs::FileLock;
use pipjet_store::{DEFAULT_MAX_SIZE, RemovalStats, Store, TrimOutcome};

use super::Context;
use crate::{Result, provide::upkeep as environments};

/// How long an entry outside the store is kept after it was last written, or an environment used.
const MAX_AGE: Duration = Duration::from_secs(30 * 24 * 60 * 60);

/// The directories whose entries are single files, which may vanish at any moment.
const FILE_CACHES: [&str; 3] = ["interpreters-v1", "links-v1", "pages-v1"];
/// Its entries are directories, each with a `.lock` file that every use renews.
const GIT_CACHE: &str = "git-v1";

impl Context {
    /// Applies the size cap if the store has grown. Call it once nothing from the store is held.
    pub(crate) fn trim_cache(&self) {
        let Some(cache) = &self.cache else { return };
        match Store::trim(cache, self.cache_max_size.unwrap_or(DEFAULT_MAX_SIZE), &self.interrupt) {
            Ok(TrimOutcome::Measured) => {
                age_out(cache);
                self.trim_environments();
            }
            Ok(TrimOutcome::Skipped) => {}
            Err(error) => self.events.detail(format!("The cache was not trimmed: {error}")),
        }
    }

    /// Applies the size cap to cached environments, unless they are too small to be worth
    /// measuring.
    pub(crate) fn trim_environments(&self) {
        let (Some(cache), cap) = (&self.cache, self.cache_max_size.unwrap_or(DEFAULT_MAX_SIZE))
        else {
            return;
        };
        let fit =
            || fit_environments(cache, &Store::open(cache, &self.events, &self.interrupt)?, cap);
        if environments::size_at_most(cache) > cap / 10
            && let Err(error) = fit()
        {
            self.events.detail(format!("Cached environments were not trimmed: {error}"));
        }
    }
}

/// Environments get the room that `store` leaves, since they are quickly linked from it again.
pub(crate) fn fit_environments(cache: &Path, store: &Store, cap: u64) -> Result<RemovalStats> {
    let stored = store.entries()?.iter().map(|entry| entry.size).sum();
    Ok(environments::shrink(cache, cap.saturating_sub(stored)))
}

/// Removes the old entries of the caches beside the store, and returns the environments among them.
/// What will not go is left for next time.
pub(crate) fn age_out(cache: &Path) -> RemovalStats {
    for file in FILE_CACHES.iter().flat_map(|name| old_entries(&cache.join(name))) {
        let _ = fs::remove_file(file);
    }
    let locks = old_entries(&cache.join(GIT_CACHE)).into_iter();
    for lock in locks.filter(|path| path.extension() == Some("lock".as_ref())) {
        // The lock file stays, since another process may be waiting on it. The rename keeps a kill
        // from leaving half a repository in use.
        let trash = lock.with_extension("trash");
        if let Ok(file) = File::open(&lock).map(FileLock::from)
            && file.try_lock().is_ok()
        {
            let _ = fs::remove_dir_all(&trash);
            let _ = fs::rename(lock.with_extension(""), &trash)
                .and_then(|()| fs::remove_dir_all(&trash));
        }
    }
    environments::sweep(cache, MAX_AGE)
}

fn old_entries(dir: &Path) -> Vec<PathBuf> {
    let age = |entry: &fs::DirEntry| entry.metadata().ok()?.modified().ok()?.elapsed().ok();
    let entries = fs::read_dir(dir).into_iter().flatten().flatten();
    entries.filter(|entry| age(entry) > Some(MAX_AGE)).map(|entry| entry.path()).collect()
}
