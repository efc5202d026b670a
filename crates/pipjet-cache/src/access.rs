//! Finds the parts of a cache that belong to another user, as they do after `sudo`.

use std::{
    fmt, fs,
    path::{Path, PathBuf},
};

use pipjet_context::Context;
use pipjet_diagnostics::Diagnostic;
use pipjet_platform::fs::{DirAccess, dir_access, is_owned_by_root, is_write_denied};

use crate::bucket::CacheBucket;

/// A cache with a file or directory that another user owns and this one cannot write. Its text is
/// the warning to show when the cache is passed over.
#[derive(Debug)]
pub struct InaccessibleCache {
    cache: PathBuf,
    path: PathBuf,
}

/// Checks the directories of `cache` that have fixed names, with one system call for each.
pub fn check_access(cache: &Path) -> Result<(), InaccessibleCache> {
    let buckets = CacheBucket::ALL.into_iter().map(|bucket| bucket.path(cache));
    // The history is private to the user who created it, even in a cache that a group shares.
    let is_private = |it: &Path| it == CacheBucket::History.path(cache) && !is_owned_by_root(it);
    let mut paths = buckets.chain(pipjet_store::Store::fixed_paths(cache));
    match paths.find(|path| is_another_users(path) && !is_private(path)) {
        Some(path) => Err(InaccessibleCache { cache: cache.into(), path }),
        None => Ok(()),
    }
}

/// Checks every directory of `cache`. That is slow, so it is done only if `error`, the text of a
/// failure, names a path in the cache.
pub fn find_inaccessible(cache: &Path, error: &str) -> Option<InaccessibleCache> {
    let mut pending = CacheBucket::ALL.map(|bucket| bucket.path(cache)).to_vec();
    pending.retain(|bucket| error.contains(&*bucket.to_string_lossy()));
    while let Some(path) = pending.pop() {
        if is_another_users(&path) && error.contains(&*path.to_string_lossy()) {
            return Some(InaccessibleCache { cache: cache.into(), path });
        }
        let entries = fs::read_dir(path).into_iter().flatten().flatten();
        let dirs = entries.filter(|entry| entry.file_type().is_ok_and(|kind| kind.is_dir()));
        pending.extend(dirs.map(|entry| entry.path()));
    }
    None
}

/// Runs `work`, which must change nothing if it fails. If it fails on a part of the cache that
/// belongs to another user, warns and runs it again without the cache.
pub fn retry_without_cache<T>(
    context: &Context,
    work: impl Fn(&Context) -> Result<T, Diagnostic>,
) -> Result<T, Diagnostic> {
    work(context).or_else(|error| {
        let find = |cache| find_inaccessible(cache, &error.to_string());
        let inaccessible = context.cache.as_deref().and_then(find).ok_or(error)?;
        context.events.warn(inaccessible.to_string());
        work(&Context { cache: None, ..context.clone() })
    })
}

fn is_another_users(path: &Path) -> bool {
    is_write_denied(path) && dir_access(path) == DirAccess::OtherOwner
}

impl InaccessibleCache {
    /// The cause and its remedy, for a command that cannot do without the cache.
    pub fn hint(&self) -> String {
        format!(
            "'{}' is not owned or is not writable by the current user. Take it back with `sudo \
             chown -R \"$USER\" '{}'`, or choose another directory with --cache-dir.",
            self.path.display(),
            self.bucket().display()
        )
    }

    /// The cache directory may hold other files, which are not to be given away.
    fn bucket(&self) -> &Path {
        self.path.ancestors().find(|dir| dir.parent() == Some(&self.cache)).unwrap_or(&self.path)
    }
}

impl fmt::Display for InaccessibleCache {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "The cache has been disabled. {}", self.hint())
    }
}
