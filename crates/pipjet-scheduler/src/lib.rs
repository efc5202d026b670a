//! Decides when large downloads start, and how many connections they get.
//!
//! This crate knows only sizes and times. It must not know about HTTP or packages.

mod downloads;
mod extra_connections;

use std::sync::{Mutex, MutexGuard, PoisonError};

pub use downloads::{DownloadScheduler, DownloadSlot, PendingUnpack};
pub use extra_connections::{Benefit, ExtraConnection, ExtraConnections};

/// Locks `mutex`, even if it is poisoned, since no panic can leave these counters half changed.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
