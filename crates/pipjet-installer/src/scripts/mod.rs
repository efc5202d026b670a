//! The commands that a package provides: which there are, and their text.

mod entry_points;
mod path_warning;

pub use entry_points::InvalidEntryPoint;
pub(crate) use entry_points::{EntryPoints, Kind, Launcher};
pub use path_warning::path_warning;
