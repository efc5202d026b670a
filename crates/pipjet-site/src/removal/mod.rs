//! What uninstalling a package would remove. Nothing here removes it.

mod collector;
mod lookup;
mod rules;

use std::{
    collections::BTreeSet,
    path::{Path, PathBuf},
};

/// The paths that go when a package is uninstalled.
///
/// All exist, are absolute, and lie in the environment's own directories once links are resolved.
/// The last part of a path is never resolved: a link is removed, not what it points to.
#[derive(Clone, Debug, Default)]
pub struct UninstallPathSet {
    /// Sorted by their bytes.
    files: Vec<PathBuf>,
    pub(crate) dirs: BTreeSet<PathBuf>,
    pub(crate) outside: BTreeSet<PathBuf>,
    pub(crate) shared: BTreeSet<PathBuf>,
    metadata: Option<PathBuf>,
    pth_edit: Option<PthEdit>,
    notices: Vec<String>,
}

/// A line to take out of `easy-install.pth`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PthEdit {
    /// The file.
    pub file: PathBuf,
    /// The line, without its ending.
    pub line: String,
}

impl UninstallPathSet {
    /// Whether the package stays. [`Self::notices`] then says why.
    pub fn is_empty(&self) -> bool {
        self.files.is_empty() && self.dirs.is_empty()
    }

    /// The files and links to remove, apart from those in [`Self::dirs`]. They are sorted.
    pub fn files(&self) -> impl Iterator<Item = &Path> {
        self.files.iter().map(PathBuf::as_path)
    }

    pub(crate) fn has_file(&self, path: &Path) -> bool {
        self.files.binary_search_by_key(&path.as_os_str(), |file| file.as_os_str()).is_ok()
    }

    /// The directories to remove with all that they hold, the metadata directory among them.
    pub fn dirs(&self) -> impl Iterator<Item = &Path> {
        let is_outermost = |f: &&Path| !f.ancestors().skip(1).any(|up| self.dirs.contains(up));
        self.dirs.iter().map(PathBuf::as_path).filter(is_outermost)
    }

    /// The one of those files or directories whose absence makes the package count as uninstalled.
    pub fn metadata_path(&self) -> Option<&Path> {
        self.metadata.as_deref()
    }

    /// The change to `easy-install.pth`, for an egg or a `setup.py develop` install.
    pub fn pth_edit(&self) -> Option<&PthEdit> {
        self.pth_edit.as_ref()
    }

    /// pip's lines about a package that it leaves in place without failing.
    pub fn notices(&self) -> &[String] {
        &self.notices
    }
}

impl PthEdit {
    /// The file's `contents` without the line.
    pub fn apply(&self, contents: &[u8]) -> Vec<u8> {
        let lines = contents.split_inclusive(|&byte| byte == b'\n');
        lines
            .filter(|line| line.trim_ascii_end() != self.line.as_bytes())
            .flatten()
            .copied()
            .collect()
    }
}
