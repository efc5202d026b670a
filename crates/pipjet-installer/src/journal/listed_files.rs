//! The files that packages list, for removing a package without an `UninstallPathSet`. Recovery has
//! no interpreter, and the package's metadata directory may already be stashed.

use std::{
    collections::BTreeSet,
    ops::Bound,
    path::{Path, PathBuf},
};

use super::RESERVED_PREFIX;
use crate::{
    Error,
    disk::{self, Disk},
    metadata_dir::MetadataDir,
};

/// Metadata directories, and the files that they list.
#[derive(Debug, Default)]
pub(super) struct ListedFiles(BTreeSet<PathBuf>);

impl ListedFiles {
    pub(super) fn of<'a>(dirs: impl IntoIterator<Item = &'a MetadataDir>) -> Self {
        let mut listed = Self::default();
        dirs.into_iter().for_each(|dir| listed.add(dir, &dir.path));
        listed
    }

    /// Adds the package `dir`, whose metadata directory is now at `location`.
    pub(super) fn add(&mut self, dir: &MetadataDir, location: &Path) {
        dir.for_each_file_listed_in(location, |path, _| {
            self.0.insert(path.to_owned());
        });
        self.0.insert(dir.path.clone());
    }

    /// Whether `path`, or something inside it, is listed.
    pub(super) fn has_file_in(&self, path: &Path) -> bool {
        let mut from_path = self.0.range::<Path, _>((Bound::Included(path), Bound::Unbounded));
        from_path.next().is_some_and(|file| file.starts_with(path))
    }

    /// Whether `path` must stay although no file that was removed may list it: it has a listed
    /// file, or is part of a metadata directory or of pipjet's temporary files in `library`.
    pub(super) fn protects(&self, library: &Path, path: &Path) -> bool {
        let top_level = path.ancestors().find(|it| it.parent() == Some(library)).unwrap_or(path);
        let name = top_level.file_name().unwrap_or_default().as_encoded_bytes();
        self.has_file_in(path)
            || name.starts_with(RESERVED_PREFIX.as_bytes())
            || MetadataDir::at(top_level).is_some()
    }

    /// The files of the package `dir` that are not among these, with their bytecode. Its metadata
    /// directory is now at `location`, and is left out. The files may not exist.
    pub(super) fn exclusive_files(&self, dir: &MetadataDir, location: &Path) -> Vec<PathBuf> {
        let (library, mut files) = (dir.library(), BTreeSet::new());
        dir.for_each_file_listed_in(location, |path, _| {
            if !path.starts_with(&dir.path) && !self.has_file_in(path) {
                files.extend(bytecode_of(path).filter(|pyc| !self.has_file_in(pyc)));
                files.insert(path.to_owned());
            }
        });
        // A RECORD may list anything, so nothing outside the environment is touched.
        let is_inside = |path: &Path| {
            let parent = path.parent().map(pipjet_platform::path::canonicalize_existing_prefix);
            parent.is_some_and(|parent| parent.starts_with(prefix(library)))
        };
        let is_dir = |path: &Path| path.symlink_metadata().is_ok_and(|found| found.is_dir());
        files.into_iter().filter(|path| !is_dir(path) && is_inside(path)).collect()
    }
}

/// Removes the directories above `removed` that are now empty. An empty directory would still be
/// importable, as a namespace package.
pub(super) fn prune_parents(removed: &[PathBuf], library: &Path, disk: &Disk) -> Result<(), Error> {
    let is_removable = |dir: &&Path| dir.starts_with(prefix(library)) && !library.starts_with(dir);
    let parents = removed.iter().flat_map(|path| path.ancestors().skip(1).take_while(is_removable));
    for dir in BTreeSet::from_iter(parents).into_iter().rev() {
        match disk.remove_if_empty(dir) {
            Err(error) if error.is_not_permitted() => {}
            result => result?,
        }
    }
    Ok(())
}

/// The `PREFIX` of `PREFIX/lib/pythonX.Y/site-packages`. Any other library is its own prefix.
pub(super) fn prefix(library: &Path) -> &Path {
    let lib =
        library.ancestors().nth(2).filter(|lib| lib.ends_with("lib") || lib.ends_with("lib64"));
    let prefix = lib.and_then(Path::parent).filter(|prefix| prefix.parent().is_some());
    prefix.filter(|_| library.to_string_lossy().ends_with("-packages")).unwrap_or(library)
}

/// The files in `__pycache__` that were compiled from `source`.
fn bytecode_of(source: &Path) -> impl Iterator<Item = PathBuf> {
    let pycache = source.with_file_name("__pycache__");
    let name = source.file_name().unwrap_or_default().to_string_lossy();
    let stem = name.strip_suffix(".py").map(|stem| format!("{stem}."));
    let names = stem.as_ref().and_then(|_| disk::list_names(&pycache).ok()).unwrap_or_default();
    let stem = stem.unwrap_or_default();
    let names =
        names.into_iter().filter(move |it| it.as_encoded_bytes().starts_with(stem.as_bytes()));
    names.map(move |name| pycache.join(name))
}
