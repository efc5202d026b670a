//! Finds a project, and edits its `pyproject.toml` without disturbing it.
//!
//! This crate knows where requirements are written, but not whether they can be met.

mod error;
mod line_ends;
mod list;
mod manifest;
mod splice;

use std::path::{Path, PathBuf};

pub use error::{CODES, Error, NAMESAKE_IN_LOCK, NOT_A_DEPENDENCY};
pub use manifest::{Addition, Manifest, Section};
use pipjet_metadata::normalize;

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

    /// The nearest project at or above `dir`, which is absolute. A file that only holds the
    /// settings of tools hides none above it.
    pub fn find(dir: &Path) -> Option<Self> {
        let mut all = dir.ancestors().map(Self::at).filter(|project| project.file().is_file());
        let nearest = all.clone().next();
        all.find(|it| !Manifest::read(it).is_ok_and(|it| it.is_only_settings())).or(nearest)
    }

    /// As [`Self::find`], for a command that cannot do without.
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

    /// The lock file of `group`, if there is one, however either spells the name.
    pub fn lock_of(&self, group: &str) -> Option<PathBuf> {
        let locks_group = |file: &Path| {
            let name =
                file.file_name()?.to_str()?.strip_prefix("pylock.")?.strip_suffix(".toml")?;
            // A name with a further dot is not that of a lock file.
            Some(!name.contains('.') && normalize(name) == normalize(group) && file.is_file())
        };
        let files = fs_err::read_dir(&self.dir).ok()?.flatten().map(|entry| entry.path());
        files.filter(|file| locks_group(file) == Some(true)).min()
    }

    /// Changes `pyproject.toml`, or leaves it as it was if `change` fails. Changes by several
    /// processes take turns, and a missing file counts as empty.
    pub fn edit<T>(
        &self,
        change: impl FnOnce(&mut Manifest) -> Result<T, Error>,
    ) -> Result<T, Error> {
        // Where the file system has no locks, this works all the same for one process at a time.
        let turn = fs_err::File::open(&self.dir)?;
        let _ = turn.file().lock();
        let mut manifest = Manifest::read(self)?;
        let outcome = change(&mut manifest)?;
        manifest.save()?;
        Ok(outcome)
    }
}
