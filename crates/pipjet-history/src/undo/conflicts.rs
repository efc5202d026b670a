//! Describes what has changed since a command, so that undoing it would lose something.

use std::{
    collections::{BTreeMap, BTreeSet},
    fs, io,
    path::{Path, PathBuf},
};

use pipjet_context::{Context, display_path};
use pipjet_diagnostics::Result;
use pipjet_inspect::verify_packages;
use pipjet_installer::MovedPath;
use pipjet_metadata::PackageName;
use pipjet_platform::path::join_normalized;
use pipjet_site::{InstalledDist, InstalledPackages};
use rustc_hash::FxHashSet;

use super::{MAX_LISTED, removals::source_of_bytecode};
use crate::{
    entry::{FileChanges, HistoryEntry},
    fingerprint::{FileFingerprint, PackageFingerprint},
};

/// The packages that have been installed, removed or replaced since. `now` are their fingerprints.
pub(super) fn in_packages(
    entry: &HistoryEntry,
    changes: &FileChanges,
    now: &BTreeMap<PackageName, PackageFingerprint>,
    installed: &InstalledPackages,
) -> Vec<String> {
    let mut conflicts = Vec::new();
    for change in &entry.changes {
        let name = PackageName::lenient(&change.name);
        if now.get(&name) == changes.after.get(&name) {
            continue;
        }
        let Some(package) = installed.get(&name) else {
            conflicts.push(format!("{} was uninstalled", change.name));
            continue;
        };
        let by = package.installer().map(|tool| format!(" by {tool}")).unwrap_or_default();
        conflicts.push(match &change.new_version {
            Some(left) if *left == package.raw_version() => {
                format!("{package} was installed again{by}")
            }
            Some(left) => {
                format!("{} {left} was replaced with {}{by}", change.name, package.raw_version())
            }
            None => format!("{package} was installed{by}"),
        });
    }
    conflicts
}

/// The files that have been edited or overwritten since the command installed `packages`.
pub(super) fn in_files(
    context: &Context,
    changes: &FileChanges,
    installed: &InstalledPackages,
    packages: &[&InstalledDist],
    purelib: &Path,
) -> Result<Vec<String>> {
    let (mut conflicts, mut listed) = (Vec::new(), BTreeSet::new());
    let checked = verify_packages(context, installed, packages)?;
    // Two packages of one command may have a file at the same path, which can match only one.
    let matches_another = |path: &String| {
        let mut others =
            checked.iter().filter(|it| it.damaged_files.iter().all(|file| file.path != *path));
        others.any(|it| it.package.hashed_files().iter().any(|(listed, _)| listed == path))
    };
    for integrity in &checked {
        let package = &integrity.package;
        for file in integrity
            .damaged_files
            .iter()
            .filter(|file| !matches_another(&file.path))
            .take(MAX_LISTED + 1)
        {
            conflicts.push(format!("{} of {package} {}", file.path, file.damage));
            listed.insert(join_normalized(purelib, Path::new(&file.path)));
        }
        let others = integrity.overwritten_by.keys().filter(|it| !changes.after.contains_key(*it));
        conflicts.extend(others.map(|other| format!("{other} has overwritten files of {package}")));
    }
    for (path, fingerprint) in &changes.overwritten {
        let path = join_normalized(purelib, path);
        if FileFingerprint::of(&path).as_ref() != Some(fingerprint)
            && source_of_bytecode(&path).is_none()
            && !listed.contains(&path)
        {
            conflicts.push(format!("{} was changed", display_path(&path)));
        }
    }
    Ok(conflicts)
}

/// The files that have appeared where something else is to be restored.
pub(super) fn in_the_way(
    restore: &[MovedPath],
    remove: &[(PathBuf, String)],
) -> io::Result<Vec<String>> {
    let removed = FxHashSet::from_iter(remove.iter().map(|(path, _)| path.as_path()));
    let (mut conflicts, mut pending) = (Vec::new(), Vec::new());
    pending.extend(restore.iter().map(|it| (it.source.clone(), it.path.clone())));
    while let Some((source, path)) = pending.pop() {
        if path.symlink_metadata().is_err() || path.ancestors().any(|it| removed.contains(it)) {
            continue;
        }
        if path.is_dir() && fs_err::symlink_metadata(&source)?.is_dir() {
            for entry in fs_err::read_dir(&source)? {
                let name = entry?.file_name();
                pending.push((source.join(&name), path.join(&name)));
            }
        } else if source_of_bytecode(&path).is_none() && !has_same_contents(&source, &path) {
            conflicts.push(format!("{} is in the way", display_path(&path)));
        }
    }
    conflicts.sort();
    Ok(conflicts)
}

fn has_same_contents(a: &Path, b: &Path) -> bool {
    let size = |path: &Path| path.metadata().ok().filter(fs::Metadata::is_file).map(|it| it.len());
    size(a).is_some() && size(a) == size(b) && fs::read(a).ok() == fs::read(b).ok()
}
