//! A git revision that has been resolved to a commit.

use pipjet_metadata::Digest;

/// A git branch, tag or hash, resolved to a commit.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ResolvedRevision {
    /// The full commit hash.
    pub commit: String,
    /// The full name of the ref that pointed at the commit. `None` if the revision was a hash.
    pub(crate) reference: Option<String>,
    /// A hash of all the repository's tags, since a build backend may derive the
    /// version from them. `None` if they are unknown or cannot matter.
    pub(crate) tags: Option<Digest>,
}

impl ResolvedRevision {
    pub(crate) fn new(commit: String, reference: Option<String>) -> Self {
        Self { commit, reference, tags: None }
    }

    pub(crate) fn branch(&self) -> Option<&str> {
        self.reference.as_deref()?.strip_prefix("refs/heads/")
    }
}
