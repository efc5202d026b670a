//! The directories of the cache.

use std::path::{Path, PathBuf};

/// One directory of the cache. Its name ends in the version of its format, and is declared by the
/// crate that owns that format.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CacheBucket {
    /// Unpacked wheels, bytecode, archives and metadata.
    Store,
    /// Project pages of indexes, one file each.
    Pages,
    /// `--find-links` pages, one file each.
    Links,
    /// The results of interpreter probes, one file each.
    Interpreters,
    /// Git repositories. Each is a directory, beside a `.lock` file that every use touches.
    Git,
    /// The environments of `run` and `provide`.
    Environments,
    /// The history of environments, and the files that `undo` would restore.
    History,
}

impl CacheBucket {
    /// The name of its directory.
    pub fn name(self) -> &'static str {
        match self {
            Self::Store => pipjet_store::CACHE_DIR,
            Self::Pages => pipjet_index::PAGES_CACHE_DIR,
            Self::Links => pipjet_index::LINKS_CACHE_DIR,
            Self::Interpreters => pipjet_python::CACHE_DIR,
            Self::Git => pipjet_vcs::GIT_CACHE_DIR,
            Self::Environments => "environments-v1",
            Self::History => "history-v1",
        }
    }

    /// Its directory within the cache directory `cache`.
    pub fn path(self, cache: &Path) -> PathBuf {
        cache.join(self.name())
    }
}
