//! Turns the thousands of files of a package into the few renames that take them all away.

use std::{
    cmp::Reverse,
    collections::BTreeSet,
    ffi::OsStr,
    path::{Path, PathBuf},
};

use pipjet_site::Removal;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::{
    Destination, Error,
    ownership::Shared,
    sys::{Folder, Kind},
};

/// How to remove one package.
#[derive(Debug, Default)]
pub(crate) struct Clearance {
    /// Its files, and the folders that hold nothing else.
    pub(crate) shelve: Vec<PathBuf>,
    /// Folders that hold other things now, and go if those do too.
    pub(crate) prune: Vec<PathBuf>,
}

/// What goes from one folder.
#[derive(Default)]
struct Leaving<'a> {
    names: FxHashSet<&'a OsStr>,
    /// Whether any of them is listed itself, rather than being a folder of listed files.
    has_listed: bool,
}

impl Clearance {
    pub(crate) fn plan(
        removal: &Removal,
        shared: &Shared,
        destination: &Destination,
        libraries: &BTreeSet<&Path>,
    ) -> Result<Self, Error> {
        let scheme = &destination.scheme;
        // pip removes a scripts folder that it has emptied, but one elsewhere is a link's target.
        let linked_scripts =
            (!scheme.scripts.starts_with(&scheme.data)).then_some(&*scheme.scripts);
        let permanent = libraries.iter().copied().chain([&*scheme.data]).chain(linked_scripts);
        let permanent: FxHashSet<_> =
            permanent.flat_map(Path::ancestors).map(Path::as_os_str).collect();

        let mut folders: FxHashMap<&OsStr, Leaving<'_>> = FxHashMap::default();
        for path in removal.files().filter(|file| !shared.contains(file)).chain(removal.folders()) {
            let Some((parent, name)) = path.parent().zip(path.file_name()) else { continue };
            let leaving = folders.entry(parent.as_os_str()).or_default();
            leaving.names.insert(name);
            leaving.has_listed = true;
        }
        let all: FxHashSet<_> = folders
            .keys()
            .flat_map(|&folder| Path::new(folder).ancestors())
            .map(Path::as_os_str)
            .collect();
        let mut deepest_first = Vec::from_iter(all);
        deepest_first.sort_unstable_by_key(|folder| Reverse(folder.len()));

        let mut clearance = Self::default();
        for folder in deepest_first {
            let path = Path::new(folder);
            let is_permanent = permanent.contains(folder);
            if let Some((parent, name)) = path.parent().zip(path.file_name())
                && !is_permanent
                && all_leaves(path, &folders, &permanent)?
            {
                folders.entry(parent.as_os_str()).or_default().names.insert(name);
                continue;
            }
            clearance.shelve.extend(
                folders
                    .get(folder)
                    .into_iter()
                    .flat_map(|it| &it.names)
                    .map(|name| path.join(name)),
            );
            clearance.prune.extend((!is_permanent).then(|| path.to_owned()));
        }
        clearance.shelve.sort_unstable();
        Ok(clearance)
    }
}

/// Whether nothing would be left in `path`. As with pip, a package's empty folders go too.
fn all_leaves(
    path: &Path,
    folders: &FxHashMap<&OsStr, Leaving<'_>>,
    permanent: &FxHashSet<&OsStr>,
) -> Result<bool, Error> {
    let Some(leaving) = folders.get(path.as_os_str()) else { return Ok(false) };
    let in_package = || {
        let mut above =
            path.ancestors().map(Path::as_os_str).take_while(|folder| !permanent.contains(folder));
        above.any(|folder| folders.get(folder).is_some_and(|leaving| leaving.has_listed))
    };
    let entries =
        Folder::open(path).and_then(|folder| folder.entries()).map_err(Error::io("read", path))?;
    Ok(entries.iter().all(|(name, kind)| {
        leaving.names.contains(name.as_os_str())
            || (*kind == Kind::Folder && in_package() && has_no_files(&path.join(name)))
    }))
}

fn has_no_files(path: &Path) -> bool {
    let entries = Folder::open(path).and_then(|folder| folder.entries());
    entries.is_ok_and(|entries| {
        entries.iter().all(|(name, kind)| *kind == Kind::Folder && has_no_files(&path.join(name)))
    })
}
