//! The commands that a package provides: which there are, and their text.

mod launcher;
mod path_warning;

pub use launcher::InvalidEntryPoint;
pub(crate) use launcher::{Kind, Launcher, is_wrapper, launchers};
pub use path_warning::path_warning;
