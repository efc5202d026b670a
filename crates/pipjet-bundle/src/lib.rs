//! The format of bundles: one zip of all the archives that an install needs.
//!
//! ```text
//! app-1.0-py3-none-any.whl    the archives, sorted, stored as they are and without dates
//! lib-2.0.tar.gz
//! pylock.toml                 a standard lock of them, with the rest in `tool.pipjet` tables
//! sha256:5f1d...              the zip's comment: the hash of every byte before its digits
//! ```
//!
//! Every format, now and later, gives its number as `tool.pipjet.bundle.format` in that lock file.
//! This crate knows nothing of indexes, resolving or what fits a Python.

mod error;
mod lock;
mod read;
mod seal;
mod source_tree;
mod write;

use std::path::PathBuf;

pub use error::*;
use pipjet_metadata::{Digest, DirectUrl, PackageName, Requirement, Version};
pub use read::unpack;
pub use source_tree::zip_source_tree;
pub use write::{normalize_wheel, write};

/// How the name of a bundle ends, which is what tells it from a requirement.
pub const SUFFIX: &str = ".pybundle";

/// The format that is written, and the newest that can be read.
const FORMAT: u32 = 1;

/// What a bundle holds.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct BundleManifest {
    /// The Python and platform that it was resolved for, in words.
    pub made_for: String,
    /// What the user asked for, without links. Markers have not been applied.
    pub requirements: Vec<Requirement>,
    /// The overrides that the resolution relied on, without links.
    pub overrides: Vec<Requirement>,
    /// Whether it has the dependencies of its requirements too.
    pub has_dependencies: bool,
    /// What is there to be installed.
    pub packages: Vec<BundledPackage>,
    /// What the sources among those need in order to be built.
    pub build_requirements: Vec<BundledArchive>,
}

/// One package to install.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct BundledPackage {
    /// Its name.
    pub name: PackageName,
    /// Its version.
    pub version: Version,
    /// Its wheel or sdist.
    pub archive: BundledArchive,
    /// Whether it was asked for by a path or URL, so that its version does not tell its files.
    pub is_direct: bool,
    /// That URL, if it is of use on another machine.
    pub origin: Option<DirectUrl>,
}

/// A wheel or an sdist.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct BundledArchive {
    /// Its file name in the bundle.
    pub name: String,
    /// The hash of its bytes.
    pub sha256: Digest,
    /// Where those are on this machine.
    pub path: PathBuf,
}

impl BundleManifest {
    /// Every archive, those for builds included.
    pub fn archives(&self) -> impl Iterator<Item = &BundledArchive> {
        self.packages.iter().map(|package| &package.archive).chain(&self.build_requirements)
    }
}
