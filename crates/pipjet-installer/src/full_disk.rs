//! Uninstalls packages from a disk that has no room for a journal.
//!
//! Each package's `.dist-info` is renamed to a hidden name, which takes no space and uninstalls the
//! package as far as any installer can see. Its `RECORD` then serves as the journal: the files that
//! it lists are deleted, by the next command if this one is killed, and the directory goes last.

use std::{
    collections::BTreeSet,
    ffi::OsStr,
    io::ErrorKind,
    path::{Path, PathBuf},
    slice,
};

use pipjet_platform::fs::is_write_denied;
use pipjet_site::{InstalledDist, MetadataFormat};

use crate::{
    Error, LockedDestination, Uninstall, disk,
    lock::LockedState,
    metadata_dir::find_metadata_dirs,
    ownership::{Overwrites, SharedFiles},
    removal_plan::RemovalPlan,
};

/// A hidden `.dist-info` has this name, followed by a number.
const HIDDEN_PREFIX: &str = ".pipjet-uninstalled-";

impl LockedDestination {
    /// Removes `removals` without using any space, if their transaction failed with `error` because
    /// the disk is full. Otherwise returns `error`.
    pub fn uninstall_if_disk_full(
        &self,
        removals: &[Uninstall],
        error: Error,
    ) -> Result<(), Error> {
        let locked = &*self.0;
        let purelib = locked.destination.purelib();
        let has_record_here = |removal: &Uninstall| {
            removal.package.format() == MetadataFormat::DistInfo
                && removal.paths.metadata_path().and_then(Path::parent) == Some(purelib)
        };
        if !is_disk_full(&error) || !removals.iter().all(has_record_here) {
            return Err(error);
        }
        locked.require_lock()?;
        check_permissions(removals)?;
        hide_metadata(locked, removals)?;
        delete_hidden(locked)
    }

    /// Deletes the files that such an uninstall left when it was killed. No installed package
    /// depends on them, so a failure is only a warning.
    pub fn finish_uninstall(&self) {
        let locked = &*self.0;
        if !locked.leftovers.get().into_iter().flatten().any(|name| is_hidden_metadata(name)) {
            return;
        }
        let dir = locked.destination.purelib().display();
        locked.events.warn(match locked.require_lock().and_then(|()| delete_hidden(locked)) {
            Ok(()) => format!("Finished an interrupted change to {dir}"),
            Err(error) => format!("An interrupted change to {dir} awaits recovery. {error}"),
        });
    }
}

/// Whether `name` in `purelib` shows that an uninstall has yet to delete its files.
fn is_hidden_metadata(name: &OsStr) -> bool {
    name.as_encoded_bytes().starts_with(HIDDEN_PREFIX.as_bytes())
}

/// Deletes the packages whose metadata is hidden, apart from the files that an installed package
/// lists. That includes a version that pip has installed since.
fn delete_hidden(locked: &LockedState) -> Result<(), Error> {
    let LockedState { destination, disk, events, .. } = locked;
    let libraries: BTreeSet<&Path> = destination.libraries().collect();
    let installed = find_metadata_dirs(libraries.iter().copied())?;
    let names = disk::list_names(destination.purelib())?;
    for name in names.iter().filter(|name| is_hidden_metadata(name)) {
        let hidden = destination.purelib().join(name);
        // `RECORD` is missing if a kill came while this directory itself was being deleted.
        if hidden.join("RECORD").exists() {
            let package = InstalledDist::hidden(&destination.python, hidden.clone());
            let paths = package.uninstall_paths();
            let paths =
                paths.map_err(|it| Error::io("read", &hidden)(std::io::Error::other(it)))?;
            let removal = Uninstall { package, paths };
            let shared = SharedFiles::find(slice::from_ref(&removal), &installed);
            let mut plan = RemovalPlan::new(&removal.paths, &shared, destination, &libraries)?;
            plan.stash.retain(|path| *path != hidden);
            disk.remove_all(&plan.stash)?;
            plan.prune.iter().try_for_each(|dir| disk.remove_if_empty(dir))?;
            for overwritten in shared.overwritten_packages(&Overwrites::default()) {
                events.warn(overwritten.warning());
            }
        }
        disk.remove_all(&[hidden])?;
    }
    Ok(())
}

/// A deletion cannot be rolled back, so one that would be refused must be found beforehand.
fn check_permissions(removals: &[Uninstall]) -> Result<(), Error> {
    let paths = removals.iter().flat_map(|it| it.paths.files().chain(it.paths.dirs()));
    let dirs: BTreeSet<_> = paths.filter_map(Path::parent).collect();
    match dirs.into_iter().find(|dir| is_write_denied(dir)) {
        Some(dir) => Err(Error::io("write to", dir)(ErrorKind::PermissionDenied.into())),
        None => Ok(()),
    }
}

/// Hides the metadata of all of `removals`, or of none.
fn hide_metadata(locked: &LockedState, removals: &[Uninstall]) -> Result<(), Error> {
    let purelib = locked.destination.purelib();
    let names = (0..u32::MAX).map(|number| purelib.join(format!("{HIDDEN_PREFIX}{number}")));
    let unused = names.filter(|path| path.symlink_metadata().is_err());
    let mut renamed: Vec<(&Path, PathBuf)> = Vec::new();
    for (path, hidden) in removals.iter().filter_map(|it| it.paths.metadata_path()).zip(unused) {
        if let Err(error) = locked.disk.rename(path, &hidden) {
            renamed.iter().for_each(|(path, hidden)| _ = locked.disk.rename(hidden, path));
            return Err(Error::io("move", path)(error));
        }
        renamed.push((path, hidden));
    }
    Ok(())
}

fn is_disk_full(error: &Error) -> bool {
    let Error::Io { reason, .. } = error else { return false };
    matches!(reason.kind(), ErrorKind::StorageFull | ErrorKind::QuotaExceeded)
}
