//! Turns the thousands of files of a package into the few renames that take them all away.

use std::{
    cmp::Reverse,
    collections::BTreeSet,
    ffi::OsStr,
    path::{Path, PathBuf},
};

use pipjet_platform::fs::{Dir, FileKind};
use pipjet_site::UninstallPathSet;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::{Destination, Error, ownership::Shared};

/// How to remove one package.
#[derive(Debug, Default)]
pub(crate) struct Clearance {
    /// Its files, and the directories that hold nothing else.
    pub(crate) shelve: Vec<PathBuf>,
    /// Directories that hold other things now, and go if those do too.
    pub(crate) prune: Vec<PathBuf>,
}

/// What goes from one directory.
#[derive(Default)]
struct Leaving<'a> {
    names: FxHashSet<&'a OsStr>,
    /// Whether any of them is listed itself, rather than being a directory of listed files.
    has_listed: bool,
}

impl Clearance {
    pub(crate) fn plan(
        removal: &UninstallPathSet,
        shared: &Shared,
        destination: &Destination,
        libraries: &BTreeSet<&Path>,
    ) -> Result<Self, Error> {
        let scheme = &destination.scheme;
        // pip removes a scripts directory that it has emptied, but one elsewhere is a link's
        // target.
        let linked_scripts =
            (!scheme.scripts.starts_with(&scheme.data)).then_some(&*scheme.scripts);
        let permanent = libraries.iter().copied().chain([&*scheme.data]).chain(linked_scripts);
        let permanent: FxHashSet<_> =
            permanent.flat_map(Path::ancestors).map(Path::as_os_str).collect();

        let mut dirs: FxHashMap<&OsStr, Leaving<'_>> = FxHashMap::default();
        for path in removal.files().filter(|file| !shared.contains(file)).chain(removal.dirs()) {
            let Some((parent, name)) = path.parent().zip(path.file_name()) else { continue };
            let leaving = dirs.entry(parent.as_os_str()).or_default();
            leaving.names.insert(name);
            leaving.has_listed = true;
        }
        let all: FxHashSet<_> =
            dirs.keys().flat_map(|&dir| Path::new(dir).ancestors()).map(Path::as_os_str).collect();
        let mut deepest_first = Vec::from_iter(all);
        deepest_first.sort_unstable_by_key(|dir| Reverse(dir.len()));

        let mut clearance = Self::default();
        for dir in deepest_first {
            let path = Path::new(dir);
            let is_permanent = permanent.contains(dir);
            if let Some((parent, name)) = path.parent().zip(path.file_name())
                && !is_permanent
                && all_leaves(path, &dirs, &permanent)?
            {
                dirs.entry(parent.as_os_str()).or_default().names.insert(name);
                continue;
            }
            clearance.shelve.extend(
                dirs.get(dir).into_iter().flat_map(|it| &it.names).map(|name| path.join(name)),
            );
            clearance.prune.extend((!is_permanent).then(|| path.to_owned()));
        }
        clearance.shelve.sort_unstable();
        Ok(clearance)
    }
}

/// Whether nothing would be left in `path`. As with pip, a package's empty directories go too.
fn all_leaves(
    path: &Path,
    dirs: &FxHashMap<&OsStr, Leaving<'_>>,
    permanent: &FxHashSet<&OsStr>,
) -> Result<bool, Error> {
    let Some(leaving) = dirs.get(path.as_os_str()) else { return Ok(false) };
    let in_package = || {
        let mut above =
            path.ancestors().map(Path::as_os_str).take_while(|dir| !permanent.contains(dir));
        above.any(|dir| dirs.get(dir).is_some_and(|leaving| leaving.has_listed))
    };
    let entries = Dir::open(path).and_then(|dir| dir.entries()).map_err(Error::io("read", path))?;
    Ok(entries.iter().all(|(name, kind)| {
        leaving.names.contains(name.as_os_str())
            || (*kind == FileKind::Dir && in_package() && has_no_files(&path.join(name)))
    }))
}

fn has_no_files(path: &Path) -> bool {
    let entries = Dir::open(path).and_then(|dir| dir.entries());
    entries.is_ok_and(|entries| {
        entries.iter().all(|(name, kind)| *kind == FileKind::Dir && has_no_files(&path.join(name)))
    })
}
