//! Finds a project, and edits its `pyproject.toml` while preserving the file's formatting.
//!
//! This crate knows where requirements are declared, but not whether they can be satisfied.

mod dependency_list;
mod error;
mod line_endings;
mod pyproject;
mod splice;
mod toml_array;

use std::path::{Path, PathBuf};

pub use dependency_list::DependencyList;
pub use error::{CODES, Error, NAMESAKE_IN_LOCK, NOT_A_DEPENDENCY};
use pipjet_metadata::normalize;
pub use pyproject::{AddOutcome, PyprojectFile};

/// The file that makes a directory a project.
pub const FILE_NAME: &str = "pyproject.toml";

/// A directory with a `pyproject.toml`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Project {
    dir: PathBuf,
}

impl Project {
    /// The project in `dir`, which is absolute.
    pub fn at(dir: &Path) -> Self {
        Self { dir: dir.into() }
    }

    /// The nearest project at or above `dir`, which is absolute. A `pyproject.toml` with only
    /// `[tool]` tables is used only if there is no real project above it.
    pub fn find(dir: &Path) -> Option<Self> {
        let mut candidates =
            dir.ancestors().map(Self::at).filter(|project| project.file().is_file());
        let nearest = candidates.clone().next();
        candidates
            .find(|it| !PyprojectFile::read(it).is_ok_and(|it| it.has_only_tool_tables()))
            .or(nearest)
    }

    /// Like [`Self::find`], but fails if there is no project.
    pub fn require(dir: &Path) -> Result<Self, Error> {
        Self::find(dir).ok_or_else(|| Error::NoProject(dir.into()))
    }

    /// Its directory.
    pub fn dir(&self) -> &Path {
        &self.dir
    }

    /// Its `pyproject.toml`.
    pub fn file(&self) -> PathBuf {
        self.dir.join(FILE_NAME)
    }

    /// The `pylock.<group>.toml` file of `group`, if there is one. Names are compared after
    /// normalization.
    pub fn group_lock_file(&self, group: &str) -> Option<PathBuf> {
        let is_group_lock = |file: &Path| {
            let name =
                file.file_name()?.to_str()?.strip_prefix("pylock.")?.strip_suffix(".toml")?;
            // PEP 751 allows no dot in the name part of a lock file's filename.
            Some(!name.contains('.') && normalize(name) == normalize(group) && file.is_file())
        };
        let files = fs_err::read_dir(&self.dir).ok()?.flatten().map(|entry| entry.path());
        files.filter(|file| is_group_lock(file) == Some(true)).min()
    }

    /// Applies `change` to `pyproject.toml`, and leaves the file untouched if `change` fails. A
    /// lock serializes edits by concurrent processes. A missing file is treated as empty.
    pub fn edit<T>(
        &self,
        change: impl FnOnce(&mut PyprojectFile) -> Result<T, Error>,
    ) -> Result<T, Error> {
        // A failure to lock is ignored, so that editing works on file systems without locks.
        let lock = fs_err::File::open(&self.dir)?;
        let _ = lock.file().lock();
        let mut pyproject = PyprojectFile::read(self)?;
        let outcome = change(&mut pyproject)?;
        pyproject.save()?;
        Ok(outcome)
    }
}
