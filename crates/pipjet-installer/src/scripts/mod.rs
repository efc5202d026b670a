//! The scripts that a package installs.

mod launcher;
mod path_warning;

pub use launcher::InvalidEntryPoint;
pub(crate) use launcher::{Launcher, ScriptKind, is_wrapper, launchers};
pub use path_warning::path_warning;
