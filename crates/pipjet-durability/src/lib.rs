//! Finds the installed files that a power cut kept from reaching the disk.
//!
//! Waiting for the disk would take longer than a warm install does. Each commit instead leaves an
//! [`UnsyncedMark`], and the first command after a restart looks for [`TornPackage`]s.
//!
//! This relies on what journalling file systems guarantee: names, times and extended attributes
//! reach the disk in the order in which they changed, and only the contents of files lag behind.
//!
//! This crate must not change a file, or know about transactions.

mod mark;
mod renames;
mod torn;

pub use mark::UnsyncedMark;
pub use renames::RenamePeriod;
pub use torn::{TornPackage, find_torn_packages};
