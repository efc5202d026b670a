//! Finds what to remove in order to undo an install.
//!
//! A transaction installs whole directories, and others may have added files to them since: Python
//! its bytecode, another package its part of a namespace, or the user anything. Only the
//! transaction's own files and their bytecode are removed.

use std::{
    fs, io,
    path::{Path, PathBuf},
};

use pipjet_installer::MovedPath;
use pipjet_platform::path::{canonicalize_existing_prefix, join_normalized};
use pipjet_site::{InstalledDist, InstalledPackages};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::entry::FileChanges;

const BYTECODE_DIR: &str = "__pycache__";

#[derive(Default)]
pub(super) struct Removals {
    /// Each with the name of its package, if it has one. Metadata directories come first.
    pub(super) paths: Vec<(PathBuf, String)>,
    /// The directories to remove if they end up empty.
    pub(super) prune: Vec<PathBuf>,
}

/// Who lists which files.
#[derive(Default)]
struct Owners<'a> {
    /// The files and metadata directories of the packages that the transaction changed.
    own: FxHashMap<PathBuf, &'a str>,
    /// The files of all other packages, except those that will be restored.
    others: FxHashSet<PathBuf>,
}

impl Removals {
    /// `added` are the absolute paths that the transaction installed, in order.
    pub(super) fn plan(
        installed: &InstalledPackages,
        changes: &FileChanges,
        added: &[PathBuf],
        restore: &[MovedPath],
    ) -> io::Result<Self> {
        let restored = FxHashSet::from_iter(restore.iter().map(|it| it.path.as_path()));
        let (owners, mut removals) = (Owners::read(installed, changes, &restored), Self::default());
        for path in added.iter().rev() {
            let Ok(metadata) = path.symlink_metadata() else { continue };
            let owner = owners.own.get(path).copied();
            if metadata.is_dir() && owner.is_none() {
                let whole = removals.add_contents(path, &owners)?;
                removals.paths.extend(whole.map(|owner| (path.clone(), owner.into())));
            } else if !owners.others.contains(path) {
                removals.paths.push((path.clone(), owner.unwrap_or_default().into()));
                // The bytecode beside a module that was overwritten may be that of the original.
                if !restored.contains(path.as_path()) {
                    removals.add_bytecode_of(path, owner.unwrap_or_default());
                }
            }
        }
        Ok(removals)
    }

    /// If all of `dir` is to be removed, returns the package of its files. Otherwise adds the parts
    /// that are to be removed.
    fn add_contents<'a>(&mut self, dir: &Path, owners: &Owners<'a>) -> io::Result<Option<&'a str>> {
        let (mut removable, mut is_whole) = (Vec::new(), true);
        for entry in fs_err::read_dir(dir)? {
            let (path, is_dir) = entry.and_then(|it| Ok((it.path(), it.file_type()?.is_dir())))?;
            let owner = match owners.of_removable(&path) {
                None if is_dir => self.add_contents(&path, owners)?,
                owner => owner,
            };
            is_whole &= owner.is_some();
            removable.extend(owner.map(|owner| (path, owner)));
        }
        if is_whole {
            return Ok(Some(removable.first().map_or("", |(_, owner)| owner)));
        }
        self.paths.extend(removable.into_iter().map(|(path, owner)| (path, owner.into())));
        Ok(None)
    }

    /// Adds the bytecode that Python has cached for the module at `source` since it was installed.
    fn add_bytecode_of(&mut self, source: &Path, owner: &str) {
        if source.extension().is_none_or(|extension| extension != "py") {
            return;
        }
        let dir = source.with_file_name(BYTECODE_DIR);
        let files = fs::read_dir(&dir).into_iter().flatten().flatten().map(|entry| entry.path());
        for file in files.filter(|file| source_of_bytecode(file).is_some_and(|it| it == source)) {
            self.paths.push((file, owner.into()));
            if self.prune.last() != Some(&dir) {
                self.prune.push(dir.clone());
            }
        }
    }
}

impl<'a> Owners<'a> {
    fn read(
        installed: &'a InstalledPackages,
        changes: &FileChanges,
        restored: &FxHashSet<&Path>,
    ) -> Self {
        let mut owners = Self::default();
        for package in installed.iter().chain(installed.shadowed()) {
            if changes.after.contains_key(package.name()) {
                let metadata = canonicalize_existing_prefix(package.metadata_path());
                let paths = files_of(package).into_iter().chain([metadata]);
                owners.own.extend(paths.map(|path| (path, package.name().as_str())));
            } else {
                owners.others.extend(files_of(package));
            }
        }
        owners.others.retain(|path| !restored.contains(path.as_path()));
        owners
    }

    /// The package of `path`, if it is to be removed.
    fn of_removable(&self, path: &Path) -> Option<&'a str> {
        let source = source_of_bytecode(path).filter(|_| !self.own.contains_key(path));
        let listed = source.as_deref().unwrap_or(path);
        self.own.get(listed).copied().filter(|_| !self.others.contains(listed))
    }
}

/// The absolute paths in the RECORD of `package`, with the symlinks of its location resolved.
fn files_of(package: &InstalledDist) -> Vec<PathBuf> {
    let base = canonicalize_existing_prefix(package.location());
    let text = package.read_text("RECORD").unwrap_or_default();
    pipjet_record::rows(&text).map(|row| join_normalized(&base, Path::new(&*row.path))).collect()
}

/// `pkg/mod.py` for `pkg/__pycache__/mod.cpython-312.pyc`.
pub(super) fn source_of_bytecode(path: &Path) -> Option<PathBuf> {
    let dir = path.parent().filter(|dir| dir.ends_with(BYTECODE_DIR))?;
    let (module, _) = path.file_name()?.to_str()?.strip_suffix(".pyc")?.split_once('.')?;
    Some(dir.with_file_name(format!("{module}.py")))
}
