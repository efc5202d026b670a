//! Storage for the history of environments, and for the files that `undo` would restore.
//!
//! ```text
//! history-v1/
//!   logs/KEY/          the entries of one environment
//!   saved/TIME-SIZE/   the files that one command removed
//! ```
//!
//! The size is part of a directory's name, so that one listing of `saved` is enough to apply the
//! size limit. A saved directory may be evicted at any time, and its users must check what they
//! read.

use std::{
    fs, io,
    path::{Path, PathBuf},
    time::{Duration, SystemTime},
};

use pipjet_context::Context;
use pipjet_platform::fs::{FreeSpace, create_private_dir, free_space};
use pipjet_store::{DEFAULT_MAX_SIZE, RemovalStats, Store};

use crate::bucket::CacheBucket;

/// Saved files take at most this fraction of the cache's size limit.
const SHARE_OF_CACHE: u64 = 4;
const MAX_SAVED_DIRS: usize = 200;
const MAX_LOGS: usize = 1000;
/// A log is removed when its environment has not changed for this long.
const MAX_LOG_AGE: Duration = Duration::from_secs(180 * 24 * 60 * 60);

/// The history bucket of one cache.
#[derive(Clone, Debug)]
pub struct HistoryStorage {
    cache: PathBuf,
    max_saved_size: u64,
}

/// Why removed files are not saved.
#[derive(Debug, thiserror::Error)]
pub enum NotSaved {
    /// They would exceed the size limit.
    #[error("they would take more than a quarter of --cache-max-size")]
    TooLarge,
    /// The disk is nearly full, so the user may be removing packages in order to free space.
    #[error("the cache's disk was nearly full")]
    LowSpace,
    /// They could not be written.
    #[error(transparent)]
    Io(#[from] io::Error),
}

impl HistoryStorage {
    /// The storage in the cache of `context`, if it has one.
    pub fn of(context: &Context) -> Option<Self> {
        Some(Self::new(context.cache.as_ref()?, context.cache_max_size.unwrap_or(DEFAULT_MAX_SIZE)))
    }

    pub(crate) fn new(cache: &Path, cache_max_size: u64) -> Self {
        Self { cache: cache.into(), max_saved_size: cache_max_size / SHARE_OF_CACHE }
    }

    /// The directory of the log with this `key`. It may not exist.
    pub fn log_dir(&self, key: &str) -> PathBuf {
        self.logs().join(key)
    }

    /// The directory that [`Self::create_saved_dir`] called `name`. It may have been evicted.
    pub fn saved_dir(&self, name: &str) -> PathBuf {
        self.saved().join(name)
    }

    /// Creates `dir`, which is in this bucket. Other users cannot read the bucket, because the
    /// environments that its files come from may be private.
    pub fn create_dir(&self, dir: &Path) -> io::Result<()> {
        if !self.root().exists() {
            fs_err::create_dir_all(&self.cache)?;
            create_private_dir(&self.root())?;
        }
        fs_err::create_dir_all(dir)
    }

    /// Creates a directory for `files` files that take `size` bytes in all, and returns its name.
    pub fn create_saved_dir(&self, size: u64, files: u64) -> Result<String, NotSaved> {
        if size > self.max_saved_size {
            return Err(NotSaved::TooLarge);
        }
        if free_space(&self.cache).is_ok_and(|free| is_nearly_full(free, size, files)) {
            self.shrink_to(0);
            return Err(NotSaved::LowSpace);
        }
        self.create_dir(&self.saved())?;
        let time = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_nanos();
        let name = format!("{time:020}-{size}");
        fs_err::create_dir(self.saved_dir(&name))?;
        // The store's share of the size limit has just shrunk.
        Store::request_trim(&self.cache);
        Ok(name)
    }

    /// Evicts the oldest saved files until the limits hold. Returns the size of the rest, and what
    /// was evicted.
    pub(crate) fn shrink(&self) -> (u64, RemovalStats) {
        self.shrink_to(self.max_saved_size)
    }

    /// Removes the logs of environments that have not changed for a long time.
    pub(crate) fn remove_expired_logs(&self) {
        let age = |dir: &Path| dir.metadata().ok()?.modified().ok()?.elapsed().ok();
        let mut logs: Vec<_> = entries(&self.logs()).map(|dir| (age(&dir), dir)).collect();
        logs.sort();
        for (newer, (age, dir)) in logs.into_iter().enumerate() {
            if newer >= MAX_LOGS || age > Some(MAX_LOG_AGE) {
                let _ = fs::remove_dir_all(dir);
            }
        }
    }

    fn shrink_to(&self, max_size: u64) -> (u64, RemovalStats) {
        let size_of = |dir: &Path| dir.file_name()?.to_str()?.split_once('-')?.1.parse().ok();
        let mut dirs: Vec<_> = entries(&self.saved()).collect();
        dirs.sort();
        let (mut total, mut kept, mut removed) = (0, 0, RemovalStats::default());
        for (newer, dir) in dirs.iter().rev().enumerate() {
            let size: u64 = size_of(dir).unwrap_or_default();
            total = size.saturating_add(total);
            if newer < MAX_SAVED_DIRS && total <= max_size && max_size > 0 {
                kept = total;
            } else if fs::remove_dir_all(dir).is_ok() {
                removed.entries += 1;
                removed.size += size;
            }
        }
        (kept, removed)
    }

    fn root(&self) -> PathBuf {
        CacheBucket::History.path(&self.cache)
    }

    fn logs(&self) -> PathBuf {
        self.root().join("logs")
    }

    fn saved(&self) -> PathBuf {
        self.root().join("saved")
    }
}

/// Whether keeping `files` files of `size` bytes would take space that the user may need.
fn is_nearly_full(free: FreeSpace, size: u64, files: u64) -> bool {
    const RESERVED_BYTES: u64 = 1 << 30;
    const RESERVED_FILES: u64 = 10_000;
    free.bytes < size + RESERVED_BYTES.min(free.total_bytes / 10)
        || free.files.is_some_and(|left| left < files + RESERVED_FILES)
}

fn entries(dir: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    fs::read_dir(dir).into_iter().flatten().flatten().map(|entry| entry.path())
}
