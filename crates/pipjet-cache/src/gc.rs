//! Garbage collection that runs after a command, so that the cache does not grow without limit.

use std::{
    fs,
    path::{Path, PathBuf},
    time::Duration,
};

use pipjet_context::Context;
use pipjet_diagnostics::Result;
use pipjet_store::{DEFAULT_MAX_SIZE, RemovalStats, Store, TrimOutcome};

use crate::{bucket::CacheBucket, environments, git, history::HistoryStorage};

/// How long an entry outside the store is kept after it was last written or used.
const MAX_AGE: Duration = Duration::from_secs(30 * 24 * 60 * 60);

/// The buckets whose entries are single files, which can be removed without a lock.
const FILE_BUCKETS: [CacheBucket; 3] =
    [CacheBucket::Interpreters, CacheBucket::Links, CacheBucket::Pages];

/// Applies the size limit if the store has grown. Call it once this process has closed the store.
pub fn trim(context: &Context) {
    let Some(cache) = &context.cache else { return };
    let history = HistoryStorage::new(cache, max_size(context));
    let (saved_for_undo, _) = history.shrink();
    match Store::trim(cache, max_size(context) - saved_for_undo, &context.interrupt) {
        Ok(TrimOutcome::Measured) => {
            remove_expired(cache, &history);
            trim_environments(context);
        }
        Ok(TrimOutcome::Skipped) => {}
        Err(error) => context.events.detail(format!("The cache was not trimmed: {error}")),
    }
}

/// Applies the size limit to cached environments, unless they are too small to be worth measuring.
pub fn trim_environments(context: &Context) {
    let Context { cache: Some(cache), events, interrupt, .. } = context else { return };
    let (saved_for_undo, _) = HistoryStorage::new(cache, max_size(context)).shrink();
    let max_size = max_size(context) - saved_for_undo;
    let shrink = || shrink_environments(cache, &Store::open(cache, events, interrupt)?, max_size);
    if environments::gc::size_upper_bound(cache) > max_size / 10
        && let Err(error) = shrink()
    {
        events.detail(format!("Cached environments were not trimmed: {error}"));
    }
}

/// Environments get only the space that `store` leaves, since they are quick to link again from it.
pub(crate) fn shrink_environments(
    cache: &Path,
    store: &Store,
    max_size: u64,
) -> Result<RemovalStats> {
    let stored = store.entries()?.iter().map(|entry| entry.size).sum();
    Ok(environments::gc::shrink(cache, max_size.saturating_sub(stored)))
}

/// Removes the expired entries of every bucket but the store. The result counts only environments.
/// An entry that cannot be removed is left for the next run.
pub(crate) fn remove_expired(cache: &Path, history: &HistoryStorage) -> RemovalStats {
    history.remove_expired_logs();
    for file in FILE_BUCKETS.iter().flat_map(|bucket| expired_entries(cache, *bucket)) {
        let _ = fs::remove_file(file);
    }
    git::remove_repositories(expired_entries(cache, CacheBucket::Git), git::LockFiles::Keep);
    environments::gc::remove_unused(cache, MAX_AGE)
}

fn expired_entries(cache: &Path, bucket: CacheBucket) -> Vec<PathBuf> {
    let age = |path: &Path| path.symlink_metadata().ok()?.modified().ok()?.elapsed().ok();
    bucket.entries(cache).filter(|path| age(path) > Some(MAX_AGE)).collect()
}

fn max_size(context: &Context) -> u64 {
    context.cache_max_size.unwrap_or(DEFAULT_MAX_SIZE)
}
