//! The directories of the cache.

use std::path::{Path, PathBuf};

use pipjet_platform::fs::is_ignore_marker;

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
    pub(crate) const ALL: [Self; 7] = [
        Self::Store,
        Self::Pages,
        Self::Links,
        Self::Interpreters,
        Self::Git,
        Self::Environments,
        Self::History,
    ];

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

    /// The paths in its directory, apart from `.gitignore` and `CACHEDIR.TAG`.
    pub(crate) fn entries(self, cache: &Path) -> impl Iterator<Item = PathBuf> + use<> {
        let entries = std::fs::read_dir(self.path(cache)).into_iter().flatten().flatten();
        entries.filter(|entry| !is_ignore_marker(&entry.file_name())).map(|entry| entry.path())
    }
}
