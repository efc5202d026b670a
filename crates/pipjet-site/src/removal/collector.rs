//! Checking each path that a package claims against the disk and the environment's bounds.

use std::{
    ffi::{OsStr, OsString},
    fs,
    path::{Path, PathBuf},
};

use super::{
    PthEdit, UninstallPathSet,
    lookup::{Lookup, RealDir},
};
use crate::InstalledDist;

pub(super) struct Collector<'a> {
    pub removal: UninstallPathSet,
    roots: &'a [PathBuf],
    /// What follows the stem in the name of a file in `__pycache__`.
    pyc_suffix: String,
    lookup: Lookup,
}

/// What to do with a claimed path that is a directory.
#[derive(Clone, Copy, PartialEq)]
enum Dirs {
    /// A list of files gives no right to what else is in a directory that it names.
    IfEmpty,
    Whole,
}

impl<'a> Collector<'a> {
    pub(super) fn new(package: &'a InstalledDist) -> Self {
        Self {
            removal: UninstallPathSet::default(),
            roots: package.dir().removable_roots(),
            pyc_suffix: format!(".{}.pyc", package.dir().interpreter.cache_tag()),
            lookup: Lookup::new(package.location()),
        }
    }

    /// Adds a file, and its bytecode if it is Python source.
    pub(super) fn add_file(&mut self, path: &Path) {
        let Some((parent, name)) = path.parent().zip(path.file_name()) else { return };
        let Some(dir) = self.lookup.dir(parent) else { return };
        self.add(&dir, name, Dirs::IfEmpty);
        let name = Path::new(name);
        let Some(stem) = name.file_stem().filter(|_| name.extension() == Some("py".as_ref()))
        else {
            return;
        };
        let named = |suffix: &str| OsString::from_iter([stem, suffix.as_ref()]);
        let pycache = self.lookup.dir(&parent.join("__pycache__"));
        let cached = pycache.as_ref().map(|pycache| (pycache, named(&self.pyc_suffix)));
        let beside = [".pyc", ".pyo"].map(|suffix| (&dir, named(suffix)));
        for (dir, name) in beside.into_iter().chain(cached) {
            if dir.may_hold(&name) {
                self.add(dir, &name, Dirs::IfEmpty);
            }
        }
    }

    /// Adds a directory with all that it holds, and returns its real path unless it has to stay.
    pub(super) fn add_tree(&mut self, path: &Path) -> Option<PathBuf> {
        let (dir, name) = (self.lookup.dir(path.parent()?)?, path.file_name()?);
        self.add(&dir, name, Dirs::Whole).then(|| dir.path.join(name))
    }

    /// Adds the file or directory that makes the package count as installed.
    pub(super) fn add_metadata(&mut self, path: &Path) {
        self.removal.metadata = self.add_tree(path);
    }

    pub(super) fn add_pth_line(&mut self, file: &Path, line: String) {
        let Ok(file) = file.canonicalize() else { return };
        if self.is_inside(&file) {
            self.removal.pth_edit = Some(PthEdit { file, line });
        } else {
            self.removal.outside.insert(file);
        }
    }

    /// Leaves each file once, and none that goes with a directory anyway.
    pub(super) fn finish(mut self) -> UninstallPathSet {
        let UninstallPathSet { files, dirs, .. } = &mut self.removal;
        files.sort_unstable_by(|a, b| a.as_os_str().cmp(b.as_os_str()));
        files.dedup_by(|a, b| a.as_os_str() == b.as_os_str());
        files.retain(|file| !dirs.iter().any(|dir| lies_in(file, dir)));
        self.removal
    }

    /// Whether the path exists and is to be removed.
    fn add(&mut self, dir: &RealDir, name: &OsStr, dirs: Dirs) -> bool {
        let Some(kind) = dir.kind_of(name) else { return false };
        let path = dir.path.join(name);
        let is_empty = || fs::read_dir(&path).is_ok_and(|mut entries| entries.next().is_none());
        if !self.is_inside(&path) {
            self.removal.outside.insert(path);
            return false;
        } else if !kind.is_dir() {
            self.removal.files.push(path);
        } else if dirs == Dirs::Whole || (is_empty() && !self.roots.contains(&path)) {
            self.removal.dirs.insert(path);
        } else {
            return false;
        }
        true
    }

    fn is_inside(&self, path: &Path) -> bool {
        self.roots.iter().any(|root| lies_in(path, root))
    }
}

/// `Path::starts_with` for paths in normal form, whose bytes can be compared as they are.
fn lies_in(path: &Path, dir: &Path) -> bool {
    let [path, dir] = [path, dir].map(|it| it.as_os_str().as_encoded_bytes());
    let is_separator = |byte: &u8| std::path::is_separator(char::from(*byte));
    path.strip_prefix(dir).is_some_and(|rest| {
        rest.first().is_none_or(is_separator) || dir.last().is_some_and(is_separator)
    })
}
