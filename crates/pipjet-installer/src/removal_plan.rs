//! Reduces the thousands of files of a package to the few renames that remove all of them.

use std::{
    cmp::Reverse,
    collections::BTreeSet,
    ffi::OsStr,
    path::{Path, PathBuf},
};

use pipjet_platform::fs::{Dir, FileKind};
use pipjet_site::UninstallPathSet;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::{Destination, Error, ownership::SharedFiles};

/// How to remove one package.
#[derive(Debug, Default)]
pub(crate) struct RemovalPlan {
    /// The paths to stash: the package's files, with each directory that contains nothing else
    /// collapsed to one path.
    pub(crate) stash: Vec<PathBuf>,
    /// Directories that also contain other files. They are removed after the commit if they are
    /// empty by then.
    pub(crate) prune: Vec<PathBuf>,
}

/// The entries that are removed from one directory.
#[derive(Default)]
struct DirRemovals<'a> {
    names: FxHashSet<&'a OsStr>,
    /// Whether the package lists any of these entries directly, and not only files inside them.
    has_listed: bool,
}

impl RemovalPlan {
    pub(crate) fn new(
        paths: &UninstallPathSet,
        shared: &SharedFiles,
        destination: &Destination,
        libraries: &BTreeSet<&Path>,
    ) -> Result<Self, Error> {
        let scheme = &destination.scheme;
        // pip removes a scripts directory that it has emptied. One outside the prefix is the target
        // of a symlink, though, and removing it would break that link.
        let linked_scripts =
            (!scheme.scripts.starts_with(&scheme.data)).then_some(&*scheme.scripts);
        let permanent = libraries.iter().copied().chain([&*scheme.data]).chain(linked_scripts);
        let permanent: FxHashSet<_> =
            permanent.flat_map(Path::ancestors).map(Path::as_os_str).collect();

        let mut dirs: FxHashMap<&OsStr, DirRemovals<'_>> = FxHashMap::default();
        for path in paths.files().filter(|file| !shared.contains(file)).chain(paths.dirs()) {
            let Some((parent, name)) = path.parent().zip(path.file_name()) else { continue };
            let removals = dirs.entry(parent.as_os_str()).or_default();
            removals.names.insert(name);
            removals.has_listed = true;
        }
        let all: FxHashSet<_> =
            dirs.keys().flat_map(|&dir| Path::new(dir).ancestors()).map(Path::as_os_str).collect();
        let mut deepest_first = Vec::from_iter(all);
        deepest_first.sort_unstable_by_key(|dir| Reverse(dir.len()));

        let mut plan = Self::default();
        for dir in deepest_first {
            let path = Path::new(dir);
            let is_permanent = permanent.contains(dir);
            if let Some((parent, name)) = path.parent().zip(path.file_name())
                && !is_permanent
                && becomes_empty(path, &dirs, &permanent)?
            {
                dirs.entry(parent.as_os_str()).or_default().names.insert(name);
                continue;
            }
            plan.stash.extend(
                dirs.get(dir).into_iter().flat_map(|it| &it.names).map(|name| path.join(name)),
            );
            plan.prune.extend((!is_permanent).then(|| path.to_owned()));
        }
        plan.stash.sort_unstable();
        Ok(plan)
    }
}

/// Whether the removal leaves `path` without files. As with pip, empty subdirectories inside a
/// package do not keep it.
fn becomes_empty(
    path: &Path,
    dirs: &FxHashMap<&OsStr, DirRemovals<'_>>,
    permanent: &FxHashSet<&OsStr>,
) -> Result<bool, Error> {
    let Some(removals) = dirs.get(path.as_os_str()) else { return Ok(false) };
    let in_package = || {
        let mut ancestors =
            path.ancestors().map(Path::as_os_str).take_while(|dir| !permanent.contains(dir));
        ancestors.any(|dir| dirs.get(dir).is_some_and(|removals| removals.has_listed))
    };
    let entries = Dir::open(path).and_then(|dir| dir.entries()).map_err(Error::io("read", path))?;
    Ok(entries.iter().all(|(name, kind)| {
        removals.names.contains(name.as_os_str())
            || (*kind == FileKind::Dir && in_package() && has_no_files(&path.join(name)))
    }))
}

fn has_no_files(path: &Path) -> bool {
    let entries = Dir::open(path).and_then(|dir| dir.entries());
    entries.is_ok_and(|entries| {
        entries.iter().all(|(name, kind)| *kind == FileKind::Dir && has_no_files(&path.join(name)))
    })
}
