//! Cached virtual environments, which several processes may use at once.
//!
//! ```text
//! environments-v1/
//!   KEY/             locked by any process that creates or removes something in it
//!     current        a symlink to the generation that new users get
//!     GENERATION/
//!       lease        each user holds a shared lock on it, and touches it
//!       record       the manifest, which is written last
//!       venv/
//! ```
//!
//! A venv cannot be moved, so it is created in place and published by replacing the symlink. It is
//! never changed afterwards. A newer generation is created beside it, and the old one is removed
//! once no process holds its lease.

mod entry;
pub(crate) mod gc;
mod layout;
mod local_sources;
mod manifest;
mod snapshot;

pub use self::{
    entry::{CacheEntry, EntryLock, EnvironmentCache, Lease},
    layout::VenvLayout,
    local_sources::LocalSources,
};
