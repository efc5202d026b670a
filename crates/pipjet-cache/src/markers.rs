//! Marks the cache, so that one inside a checkout stays out of git, sdists and backups.

use std::{fs, path::Path};

use pipjet_platform::fs::{
    create_private_dir, has_ignore_markers, is_ignore_marker, write_ignore_markers,
};

use crate::bucket::CacheBucket;

/// Gives the directory `cache` a `.gitignore` and a `CACHEDIR.TAG`, and creates it if necessary.
/// If it holds anything that is not pipjet's, each bucket is marked instead.
///
/// Errors are ignored, since the cache works without the markers and the next run tries again.
pub fn add_ignore_markers(cache: &Path) {
    // A tag alone may be another program's, as it often is in `~/.cache`.
    if has_ignore_markers(cache) && fs::exists(cache.join(".gitignore")).unwrap_or(false) {
        return;
    }
    let mut unmarked = CacheBucket::ALL.to_vec();
    unmarked.retain(|bucket| !has_ignore_markers(&bucket.path(cache)));
    if unmarked.is_empty() || fs::create_dir_all(cache).is_err() {
        return;
    }
    if holds_only_buckets(cache) {
        let _ = write_ignore_markers(cache);
        return;
    }
    for bucket in unmarked {
        let dir = bucket.path(cache);
        let _ = match bucket {
            CacheBucket::History => create_private_dir(&dir),
            _ => fs::create_dir(&dir),
        };
        let _ = write_ignore_markers(&dir);
    }
}

fn holds_only_buckets(cache: &Path) -> bool {
    let is_ours = |entry: fs::DirEntry| {
        let name = entry.file_name();
        is_ignore_marker(&name) || CacheBucket::ALL.iter().any(|bucket| name == bucket.name())
    };
    fs::read_dir(cache).into_iter().flatten().flatten().all(is_ours)
}
