//! The history of an environment, and how to undo its last change.
//!
//! A [`Recorder`] adds an entry to the environment's [`History`] when a transaction commits, and
//! moves the files that the transaction removed into the cache. An [`UndoPlan`] checks that nothing
//! else has changed those packages since, and then reverses the transaction with a new one.
//!
//! This crate knows nothing of requirements, wheels or the network. It restores files, not
//! versions.

mod entry;
mod error;
mod fingerprint;
mod log;
mod recorder;
mod saved_files;
mod undo;

pub use entry::{ChangeKind, HistoryEntry, RecordedChange};
pub use error::CODES;
pub use log::History;
pub use recorder::Recorder;
pub use undo::UndoPlan;
