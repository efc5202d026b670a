//! Installs and removes packages, all or nothing.
//!
//! ```text
//! let locked = LockedDestination::lock(destination, &events, &interrupt)?;  // also recovers
//! // Read what is installed, resolve, fetch.
//! let outcome = Transaction::begin(&locked)?.apply(&changes)?;
//! ```
//!
//! A [`Transaction`] first *stages* each wheel by linking its files from the store into a hidden
//! work directory, which Python cannot see. It then *commits* with a few renames per package. Each
//! rename is logged in a journal, so that it can be rolled back after an error, an interrupt or a
//! kill.
//!
//! This crate must not know about requirements, indexes or the network, and must not start a
//! process.

mod changes;
mod commit;
mod destination;
mod disk;
mod error;
mod full_disk;
#[cfg(feature = "fuzzing")]
pub mod fuzzing;
mod install_reason;
mod journal;
mod layout;
mod lock;
mod metadata_dir;
mod mover;
mod ownership;
mod removal_plan;
mod restore_source;
mod reversal;
mod staging;
#[cfg(test)]
mod tests;
mod transaction;

pub use changes::{ChangeSet, CommitOutcome, ReasonUpdate, Uninstall, WheelInstall};
pub use destination::{Destination, ExistingTarget, LinkMode, OnConflict};
pub use error::{CODES, Error, FileConflict, STALE_CACHE_ENTRY, StaleWheel};
pub use lock::{LockedDestination, recover};
pub use pipjet_store::HashPolicy;
pub use restore_source::{OverwrittenPackage, RestoreSource};
pub use reversal::{CommittedPaths, MovedPath, Reversal, copy_tree};
pub use staging::StagedWheel;
pub use transaction::Transaction;

/// The first line of `INSTALLER`.
const INSTALLER: &[u8] = b"pipjet\n";
