//! Checking each path that a package claims against the disk and the environment's bounds.

use std::{
    ffi::OsString,
    fs,
    path::{Path, PathBuf},
};

use rustc_hash::{FxHashMap, FxHashSet};

use super::{PthEdit, Removal};
use crate::bounds::Folder;

pub(super) struct Collector<'a> {
    pub removal: Removal,
    roots: Vec<PathBuf>,
    cache_tag: &'a str,
    /// Thousands of files share a few folders, so each is resolved and listed only once.
    real_folders: FxHashMap<PathBuf, Option<PathBuf>>,
    bytecode: FxHashMap<PathBuf, FxHashSet<OsString>>,
}

/// What to do with a claimed path that is a folder.
#[derive(Clone, Copy, PartialEq)]
enum Folders {
    /// A list of files gives no right to what else is in a folder that it names.
    IfEmpty,
    Whole,
}

impl<'a> Collector<'a> {
    pub(super) fn new(folder: &'a Folder) -> Self {
        Self {
            removal: Removal::default(),
            roots: folder.removable_roots(),
            cache_tag: folder.interpreter.cache_tag(),
            real_folders: FxHashMap::default(),
            bytecode: FxHashMap::default(),
        }
    }

    /// Adds a file, and its bytecode if it is Python source.
    pub(super) fn add_file(&mut self, path: &Path) {
        self.add(path, Folders::IfEmpty);
        if let (Some(folder), Some(stem)) = (path.parent(), path.file_stem())
            && path.extension() == Some("py".as_ref())
        {
            let named = |suffix: &str| OsString::from_iter([stem, suffix.as_ref()]);
            self.add_bytecode(folder, named(".pyc"));
            self.add_bytecode(folder, named(".pyo"));
            self.add_bytecode(
                &folder.join("__pycache__"),
                named(&format!(".{}.pyc", self.cache_tag)),
            );
        }
    }

    /// Adds a folder with all that it holds.
    pub(super) fn add_tree(&mut self, path: &Path) {
        self.add(path, Folders::Whole);
    }

    /// Adds the file or folder that makes the package count as installed.
    pub(super) fn add_metadata(&mut self, path: &Path) {
        self.add_tree(path);
        let Removal { files, folders, .. } = &self.removal;
        let added = |path: &PathBuf| files.contains(path) || folders.contains(path);
        let resolved = path
            .parent()
            .zip(path.file_name())
            .and_then(|(parent, name)| Some(self.real_folders.get(parent)?.as_ref()?.join(name)));
        self.removal.metadata = resolved.filter(added);
    }

    pub(super) fn add_pth_line(&mut self, file: &Path, line: String) {
        let Ok(file) = file.canonicalize() else { return };
        if self.is_inside(&file) {
            self.removal.pth_edit = Some(PthEdit { file, line });
        } else {
            self.removal.outside.insert(file);
        }
    }

    fn add_bytecode(&mut self, folder: &Path, name: OsString) {
        let names = self.bytecode.entry(folder.to_owned()).or_insert_with(|| {
            fs::read_dir(folder).into_iter().flatten().flatten().map(|e| e.file_name()).collect()
        });
        if names.contains(&name) {
            self.add(&folder.join(name), Folders::IfEmpty);
        }
    }

    fn add(&mut self, path: &Path, folders: Folders) {
        let Some(path) = self.resolve(path) else { return };
        let Ok(found) = path.symlink_metadata() else { return };
        let is_empty = || fs::read_dir(&path).is_ok_and(|mut entries| entries.next().is_none());
        if !self.is_inside(&path) {
            self.removal.outside.insert(path);
        } else if !found.is_dir() {
            self.removal.files.insert(path);
        } else if folders == Folders::Whole || (is_empty() && !self.roots.contains(&path)) {
            self.removal.folders.insert(path);
        }
    }

    /// `path` with the links in its folder resolved, if that folder exists.
    fn resolve(&mut self, path: &Path) -> Option<PathBuf> {
        let (parent, name) = (path.parent()?, path.file_name()?);
        let real = self.real_folders.entry(parent.to_owned());
        Some(real.or_insert_with(|| parent.canonicalize().ok()).as_ref()?.join(name))
    }

    fn is_inside(&self, path: &Path) -> bool {
        self.roots.iter().any(|root| path.starts_with(root))
    }
}
