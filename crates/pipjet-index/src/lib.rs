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
pub use explain::{PrereleaseFilter, UnmatchedRequirement};
pub use file::{FileKind, IndexFile, MetadataFile};
pub use finder::IndexClient;
pub use formats::{FormatControl, InvalidPackageList, PackageSet};
pub use location::IndexLocation;
pub use project::{IndexProject, IndexRelease};
pub use selection::{LinkEvaluator, RequiresPythonCheck};
pub use settings::{IndexSettings, IndexStrategy};
pub use tie::{IndexPin, InvalidIndexPin};
