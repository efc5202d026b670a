//! Handles paths that more than one package installs.

mod conflicts;
mod restore;
mod shared;

pub(crate) use conflicts::Overwrites;
pub(crate) use restore::original_files;
pub(crate) use shared::SharedFiles;
