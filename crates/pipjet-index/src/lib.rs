//! Finds the files of a project on indexes and in `--find-links`, and picks among them as pip does.
//!
//! An [`IndexClient`] returns an [`IndexProject`], which has [`IndexRelease`]s and their
//! [`IndexFile`]s. This crate knows nothing of dependencies or installed packages. The resolver
//! decides whether a pre-release or a yanked file may be used.

mod client;
mod error;
mod evaluator;
mod explain;
mod file;
mod flat;
mod format_control;
mod limits;
mod location;
mod page;
mod pin;
mod project;
mod settings;

pub use client::IndexClient;
pub use error::*;
pub use evaluator::{LinkEvaluator, RequiresPythonCheck};
pub use explain::{PrereleaseFilter, UnmatchedRequirement};
pub use file::{FileKind, IndexFile, MetadataFile};
pub use flat::LINKS_CACHE_DIR;
pub use format_control::{FormatControl, InvalidPackageList, PackageSet};
pub use location::IndexLocation;
pub use page::PAGES_CACHE_DIR;
pub use pin::{IndexPin, InvalidIndexPin};
pub use project::{IndexProject, IndexRelease};
pub use settings::{IndexSettings, IndexStrategy};
