//! The requirements of a project's environments: its dependencies, its groups and their lock files.
//!
//! This crate turns those into requests. It neither resolves nor installs them.

mod additions;
mod dependencies;
mod group_lock;
mod local_reader;
mod lock_stamps;
mod selection;

pub use additions::NewDependencies;
pub use group_lock::warn_locks_now_stale;
pub use local_reader::script_requirements;
pub use lock_stamps::LockStamps;
pub use selection::{DEV_GROUP, ProjectSelection};
