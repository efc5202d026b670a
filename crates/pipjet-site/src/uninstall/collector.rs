//! Collects the paths that a package lists, keeping those that exist and are inside the
//! environment.

use std::{
    ffi::{OsStr, OsString},
    fs,
    path::{Path, PathBuf},
};

use super::{
    PthEdit, UninstallPathSet,
    dir_cache::{DirCache, ResolvedDir},
};
use crate::InstalledDist;

pub(super) struct PathCollector<'a> {
    pub path_set: UninstallPathSet,
    roots: &'a [PathBuf],
    dir_cache: DirCache,
}

/// How to treat a listed path that is a directory.
#[derive(Clone, Copy, PartialEq)]
enum DirRemoval {
    /// Remove it only if it is empty, because its contents may belong to another package.
    IfEmpty,
    Recursive,
}

impl<'a> PathCollector<'a> {
    pub(super) fn new(package: &'a InstalledDist) -> Self {
        Self {
            path_set: UninstallPathSet::default(),
            roots: package.dir().removable_roots(),
            dir_cache: DirCache::new(package.location()),
        }
    }

    /// Adds a file, and all its bytecode if it is Python source. pip leaves that of other
    /// optimization levels, which a later version of the module could be mistaken for.
    pub(super) fn add_file(&mut self, path: &Path) {
        let Some((parent, name)) = path.parent().zip(path.file_name()) else { return };
        let Some(dir) = self.dir_cache.dir(parent) else { return };
        self.add(&dir, name, DirRemoval::IfEmpty);
        let name = Path::new(name);
        let Some(stem) = name.file_stem().filter(|_| name.extension() == Some("py".as_ref()))
        else {
            return;
        };
        for name in [".pyc", ".pyo"].map(|suffix| OsString::from_iter([stem, suffix.as_ref()])) {
            if dir.may_contain(&name) {
                self.add(&dir, &name, DirRemoval::IfEmpty);
            }
        }
        if let Some(pycache) = self.dir_cache.dir(&parent.join("__pycache__")) {
            for name in pycache.pycs_of(&stem.to_string_lossy()) {
                self.add(&pycache, name, DirRemoval::IfEmpty);
            }
        }
    }

    /// Adds a file that RECORD lists, or counts it as missing.
    pub(super) fn add_recorded_file(&mut self, path: &Path) {
        let before = self.path_set.files.len();
        self.add_file(path);
        let was_added =
            self.path_set.files.get(before).is_some_and(|it| it.file_name() == path.file_name());
        let is_missing = !was_added
            && path.extension().is_none_or(|it| it != "pyc")
            && path.symlink_metadata().is_err();
        self.path_set.missing_files += usize::from(is_missing);
    }

    /// Adds a directory recursively. Returns its canonical path, or `None` if it will not be
    /// removed.
    pub(super) fn add_tree(&mut self, path: &Path) -> Option<PathBuf> {
        let (dir, name) = (self.dir_cache.dir(path.parent()?)?, path.file_name()?);
        self.add(&dir, name, DirRemoval::Recursive).then(|| dir.path.join(name))
    }

    /// Adds the file or directory that makes the package appear installed.
    pub(super) fn add_metadata(&mut self, path: &Path) {
        self.path_set.metadata_path = self.add_tree(path);
    }

    pub(super) fn add_pth_line(&mut self, file: &Path, line: String) {
        let Ok(file) = file.canonicalize() else { return };
        if self.is_inside(&file) {
            self.path_set.pth_edit = Some(PthEdit { file, line });
        } else {
            self.path_set.outside.insert(file);
        }
    }

    /// Drops duplicate files, and files inside a directory that is removed recursively.
    pub(super) fn finish(mut self) -> UninstallPathSet {
        let UninstallPathSet { files, dirs, .. } = &mut self.path_set;
        files.sort_unstable_by(|a, b| a.as_os_str().cmp(b.as_os_str()));
        files.dedup_by(|a, b| a.as_os_str() == b.as_os_str());
        files.retain(|file| !dirs.iter().any(|dir| is_within(file, dir)));
        self.path_set
    }

    /// Adds the entry `name` of `dir` if it exists and may be removed, and returns whether it did.
    fn add(&mut self, dir: &ResolvedDir, name: &OsStr, dir_removal: DirRemoval) -> bool {
        let Some(kind) = dir.kind_of(name) else { return false };
        let path = dir.path.join(name);
        let is_empty = || fs::read_dir(&path).is_ok_and(|mut entries| entries.next().is_none());
        if !self.is_inside(&path) {
            self.path_set.outside.insert(path);
            return false;
        } else if !kind.is_dir() {
            self.path_set.files.push(path);
        } else if dir_removal == DirRemoval::Recursive
            || (is_empty() && !self.roots.contains(&path))
        {
            self.path_set.dirs.insert(path);
        } else {
            return false;
        }
        true
    }

    fn is_inside(&self, path: &Path) -> bool {
        self.roots.iter().any(|root| is_within(path, root))
    }
}

/// A faster `Path::starts_with` for normalised paths, which can be compared bytewise.
fn is_within(path: &Path, dir: &Path) -> bool {
    let [path, dir] = [path, dir].map(|it| it.as_os_str().as_encoded_bytes());
    let is_separator = |byte: &u8| std::path::is_separator(char::from(*byte));
    path.strip_prefix(dir).is_some_and(|rest| {
        rest.first().is_none_or(is_separator) || dir.last().is_some_and(is_separator)
    })
}
