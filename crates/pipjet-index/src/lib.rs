//! Finds the files of a project on indexes and in `--find-links`, and picks among them as pip does.
//!
//! A [`Finder`] gives a [`Project`], which gives [`Release`]s and then [`File`]s. This crate knows
//! nothing of dependencies or installed packages. Whether a pre-release or a yanked file may be
//! used is for the resolver to say.

mod error;
mod explain;
mod file;
mod finder;
mod flat;
mod formats;
mod location;
mod page;
mod project;
mod selection;
mod settings;
mod tie;

pub use error::*;
pub use explain::{Prereleases, Unmatched};
pub use file::{File, FileKind, MetadataFile};
pub use finder::Finder;
pub use formats::{FormatControl, InvalidPackageList, PackageSet};
pub use location::Location;
pub use project::{Project, Release};
pub use selection::{RequiresPython, Selection};
pub use settings::{Settings, Strategy};
pub use tie::{InvalidTie, Tie};
