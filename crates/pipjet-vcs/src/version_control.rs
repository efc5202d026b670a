//! The operations that every version control system supports.

use std::path::Path;

use pipjet_metadata::Vcs;

use crate::{Error, Repository};

/// One version control system.
pub(crate) trait VersionControl {
    /// Checks `repository` out into the empty directory `dir`.
    fn create(&self, repository: &Repository, dir: &Path) -> Result<(), Error>;
    /// Updates an existing checkout of `repository` to the requested revision.
    fn update(&self, repository: &Repository, dir: &Path) -> Result<(), Error>;
    /// Changes a checkout's remote to `repository`, and updates it.
    fn switch(&self, repository: &Repository, dir: &Path) -> Result<(), Error>;
    /// The URL or path of a checkout's remote.
    fn remote(&self, dir: &Path) -> Result<Option<String>, Error>;
    /// The exact revision of a checkout.
    fn commit(&self, dir: &Path) -> Result<String, Error>;
}

/// Whether `dir` is the root of a checkout.
pub(crate) fn is_checkout(vcs: Vcs, dir: &Path) -> bool {
    dir.join(format!(".{}", vcs.name())).exists()
}
