//! Removes cached environments. One that is in use or being created is never removed.

use std::{fs, path::Path, time::Duration};

use pipjet_platform::fs::FileStamp;
use pipjet_store::RemovalStats;

use super::{
    entry::{CacheEntry, EntryLock, EnvironmentCache, last_used},
    manifest::Manifest,
};

/// Removes every environment. Those in use are unpublished, and removed by a later run.
pub(crate) fn purge(cache: &Path) -> RemovalStats {
    let mut removed = RemovalStats::default();
    for entry in EnvironmentCache::at(cache).entries() {
        let Ok(lock) = entry.try_lock() else { continue };
        lock.unpublish();
        for generation in entry.generations() {
            remove(&lock, &generation, exclusive_size(&generation), &mut removed);
        }
    }
    removed
}

/// Removes the generations that are unfinished, superseded, or unused for `max_age`.
pub(crate) fn remove_unused(cache: &Path, max_age: Duration) -> RemovalStats {
    let mut removed = RemovalStats::default();
    let is_expired = |it: &Path| last_used(it).elapsed().is_ok_and(|age| age > max_age);
    for entry in EnvironmentCache::at(cache).entries() {
        let kept = entry.published().filter(|it| !is_expired(it));
        for generation in entry.generations().iter().filter(|it| Some(*it) != kept.as_ref()) {
            let Ok(lock) = entry.try_lock() else { break };
            // Checked again, since it may have been published before the lock was taken.
            if entry.published().is_none_or(|it| it != *generation || is_expired(&it)) {
                remove(&lock, generation, exclusive_size(generation), &mut removed);
            }
        }
    }
    removed
}

/// Removes the least recently used environments until the rest take at most `max_size` bytes.
pub(crate) fn shrink(cache: &Path, max_size: u64) -> RemovalStats {
    let entries = EnvironmentCache::at(cache).entries();
    let measure = |entry| {
        let generation = CacheEntry::published(entry)?;
        Some((last_used(&generation), exclusive_size(&generation), entry, generation))
    };
    let mut all: Vec<_> = entries.iter().filter_map(measure).collect();
    all.sort_by_key(|(used, ..)| *used);
    let total: u64 = all.iter().map(|(_, size, ..)| size).sum();
    let mut removed = RemovalStats::default();
    for (_, size, entry, generation) in all {
        if total - removed.size > max_size
            && let Ok(lock) = entry.try_lock()
        {
            remove(&lock, &generation, size, &mut removed);
        }
    }
    removed
}

/// An upper bound on [`size`], which reads only the manifests.
pub(crate) fn size_upper_bound(cache: &Path) -> u64 {
    let entries = EnvironmentCache::at(cache).entries();
    entries.iter().flat_map(CacheEntry::generations).map(|it| Manifest::unshared_size(&it)).sum()
}

/// The bytes that removing all environments would free.
pub(crate) fn size(cache: &Path) -> u64 {
    let entries = EnvironmentCache::at(cache).entries();
    entries.iter().flat_map(CacheEntry::generations).map(|it| exclusive_size(&it)).sum()
}

/// The size of the files under `dir` that have no other hard link, such as one in the store.
fn exclusive_size(dir: &Path) -> u64 {
    let size = |entry: fs::DirEntry| match FileStamp::of_entry(&entry.path()) {
        Ok(stamp) if stamp.is_dir() => exclusive_size(&entry.path()),
        Ok(stamp) if stamp.link_count == 1 => stamp.size,
        _ => 0,
    };
    fs::read_dir(dir).into_iter().flatten().flatten().map(size).sum()
}

fn remove(lock: &EntryLock<'_>, generation: &Path, size: u64, removed: &mut RemovalStats) {
    if lock.remove(generation) {
        removed.entries += 1;
        removed.size += size;
    }
}
