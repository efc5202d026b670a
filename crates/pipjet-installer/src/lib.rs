//! Installs and removes packages, all or nothing.
//!
//! ```text
//! let environment = Environment::lock(destination, &events, &interrupt)?;  // and recover
//! // Read what is installed, resolve, fetch.
//! let outcome = Transaction::begin(&environment)?.apply(plan)?;
//! ```
//!
//! A [`Transaction`] first *stages* each wheel in a hidden work directory, by links from the store,
//! which changes nothing that Python can see. It then *commits* with a few renames a package,
//! logging each in a journal, so that an error, an interrupt or a kill can be undone.
//!
//! This crate knows nothing of requirements, indexes or the network, and starts no process.

mod commit;
mod destination;
mod disk;
mod environment;
mod error;
#[cfg(feature = "fuzzing")]
pub mod fuzzing;
mod journal;
mod layout;
mod marking;
mod mover;
mod ownership;
mod plan;
mod removal;
mod scripts;
mod staging;
#[cfg(test)]
mod tests;
mod transaction;

pub use destination::{Destination, ExistingTarget, LinkMode, OnConflict};
pub use environment::{LockedDestination, recover};
pub use error::{CODES, Error, STALE_CACHE_ENTRY, StaleWheel};
pub use ownership::{FileConflict, OverwrittenPackage, RestoreSource};
pub use plan::{ChangeSet, CommitOutcome, ReasonUpdate, Uninstall, WheelInstall};
pub use scripts::{InvalidEntryPoint, path_warning};
pub use staging::StagedWheel;
pub use transaction::Transaction;

/// The first line of `INSTALLER`.
const INSTALLER: &[u8] = b"pipjet\n";
