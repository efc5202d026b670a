//! Background tasks for blocking code.
//!
//! Commands are plain blocking functions. They start [`Task`]s as early as they can, and wait for
//! them as late as they can. The async runtime starts with the first task, so a run with nothing to
//! fetch never starts one.
//!
//! This crate knows nothing of packages.

mod limiter;
mod once_map;
mod scope;

use std::sync::{Mutex, MutexGuard, PoisonError};

pub use limiter::CpuLimiter;
pub use once_map::OnceMap;
pub use scope::{Task, TaskScope, Tasks};

/// Locks `mutex`, even if it is poisoned. For data that no panic can leave half changed.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
