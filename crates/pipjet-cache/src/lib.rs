//! The cache directory as a whole: what it holds, how it is kept small, and the cached
//! environments.
//!
//! `--cache-dir` may be pip's own cache directory, so only the [`CacheBucket`]s are ever touched.
//!
//! This crate knows the format of no bucket but those of the environments and of the history.

mod access;
mod bucket;
mod cache;
mod environments;
mod gc;
mod git;
mod history;
mod markers;
mod removal;

pub use access::{InaccessibleCache, check_access, find_inaccessible, retry_without_cache};
pub use bucket::CacheBucket;
pub use cache::{Cache, CacheUsage, FileCount};
pub use environments::{CacheEntry, EntryLock, EnvironmentCache, Lease, LocalSources, VenvLayout};
pub use gc::{trim, trim_environments};
pub use history::{HistoryStorage, NotSaved};
pub use markers::add_ignore_markers;
pub use removal::Removed;
