//! Determines the paths that uninstalling a package would remove. The installer removes them.

mod collector;
mod dir_cache;
mod rules;
mod summary;

use std::{
    collections::BTreeSet,
    path::{Path, PathBuf},
};

pub use summary::{SummaryDetail, SummarySection};

/// The paths that are removed when a package is uninstalled.
///
/// All of them exist, are absolute, and are inside the environment once symlinks are resolved. The
/// last component is never resolved, so a symlink is removed and its target is kept.
#[derive(Clone, Debug, Default)]
pub struct UninstallPathSet {
    /// Sorted bytewise, for binary search.
    files: Vec<PathBuf>,
    dirs: BTreeSet<PathBuf>,
    outside: BTreeSet<PathBuf>,
    shared: BTreeSet<PathBuf>,
    metadata_path: Option<PathBuf>,
    pth_edit: Option<PthEdit>,
    notices: Vec<String>,
    missing_files: usize,
}

/// A line to remove from `easy-install.pth`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PthEdit {
    /// The path of the `.pth` file.
    pub file: PathBuf,
    /// The line, without its ending.
    pub line: String,
}

impl UninstallPathSet {
    /// Whether there is nothing to remove. [`Self::notices`] then explains why.
    pub fn is_empty(&self) -> bool {
        self.files.is_empty() && self.dirs.is_empty()
    }

    /// The files and symlinks to remove, sorted. Those inside [`Self::dirs`] are not included.
    pub fn files(&self) -> impl Iterator<Item = &Path> {
        self.files.iter().map(PathBuf::as_path)
    }

    fn has_file(&self, path: &Path) -> bool {
        self.files.binary_search_by_key(&path.as_os_str(), |file| file.as_os_str()).is_ok()
    }

    /// The directories to remove recursively, including the metadata directory.
    pub fn dirs(&self) -> impl Iterator<Item = &Path> {
        let is_outermost = |f: &&Path| !f.ancestors().skip(1).any(|up| self.dirs.contains(up));
        self.dirs.iter().map(PathBuf::as_path).filter(is_outermost)
    }

    /// The file or directory, among those to remove, that makes the package appear installed.
    pub fn metadata_path(&self) -> Option<&Path> {
        self.metadata_path.as_deref()
    }

    /// The number of files that RECORD lists, other than bytecode, that do not exist.
    pub fn missing_files(&self) -> usize {
        self.missing_files
    }

    /// The change to `easy-install.pth`, for an egg or a `setup.py develop` install.
    pub fn pth_edit(&self) -> Option<&PthEdit> {
        self.pth_edit.as_ref()
    }

    /// pip's messages about a package that it skips without failing.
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
