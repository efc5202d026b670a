//! Writes and reads bundles. A bundle is one zip of all the archives that an install needs.
//!
//! ```text
//! app-1.0-py3-none-any.whl    the archives, sorted, uncompressed and without timestamps
//! lib-2.0.tar.gz
//! pylock.toml                 a standard lock file of them, plus `tool.pipjet` tables
//! sha256:5f1d...              the zip's comment: the hash of every byte before the hex digits
//! ```
//!
//! Every format version, present or future, stores its number as `tool.pipjet.bundle.format` in
//! that lock file.
//!
//! This is the only crate that writes zip files, so [`zip_source_tree`] is here too. It must not
//! know about indexes, resolution or wheel compatibility.

mod checksum;
mod error;
mod normalize;
mod pylock;
mod read;
mod source_tree;
mod write;

use std::path::PathBuf;

pub use error::*;
pub use normalize::normalize_wheel;
use pipjet_metadata::{Digest, DirectUrl, PackageName, Requirement, Version};
pub use read::unpack;
pub use source_tree::zip_source_tree;
pub use write::write;

/// The file extension of a bundle, which distinguishes it from a requirement on the command line.
pub const SUFFIX: &str = ".pybundle";

/// The format version that is written, and the newest that can be read.
const FORMAT: u32 = 1;

/// The description of a bundle's contents, stored as its `pylock.toml`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct BundleManifest {
    /// The Python version and platform that it was resolved for, as text for messages.
    pub made_for: String,
    /// The user's requirements, without URLs. Their markers have not been evaluated.
    pub requirements: Vec<Requirement>,
    /// The overrides that the resolution used, without URLs.
    pub overrides: Vec<Requirement>,
    /// Whether the dependencies of the requirements are included.
    pub has_dependencies: bool,
    /// The packages to install.
    pub packages: Vec<BundledPackage>,
    /// The build requirements of the sdists among `packages`.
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
    /// Whether it was required by a path or URL, in which case its version does not identify its
    /// files.
    pub is_direct: bool,
    /// That URL, if it is meaningful on another machine.
    pub origin: Option<DirectUrl>,
}

/// A wheel or an sdist.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct BundledArchive {
    /// Its file name in the bundle.
    pub name: String,
    /// The hash of its bytes.
    pub sha256: Digest,
    /// Its path on this machine.
    pub path: PathBuf,
}

impl BundleManifest {
    /// Every archive, including the build requirements.
    pub fn archives(&self) -> impl Iterator<Item = &BundledArchive> {
        self.packages.iter().map(|package| &package.archive).chain(&self.build_requirements)
    }
}
