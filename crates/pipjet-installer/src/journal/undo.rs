//! Undoes one step. Undoing is idempotent, and does nothing if the step was never performed.

use std::{fs, path::Path};

use super::{JournalStep, external_changes::ExternalChanges};
use crate::{
    Error,
    disk::{self, Disk, metadata_if_exists},
};

pub(super) fn undo(
    step: &JournalStep,
    external: &ExternalChanges,
    disk: &Disk,
) -> Result<(), Error> {
    match step {
        JournalStep::Install { staged, path } => {
            if metadata_if_exists(staged)?.is_some() || metadata_if_exists(path)?.is_none() {
                Ok(())
            } else if external.has_added_file_in(path) {
                remove_except_external(path, external, disk)
            } else {
                disk.rename(path, staged).map_err(Error::io("remove", path))
            }
        }
        JournalStep::Stash { path, stash_path, owner } => {
            // A stash without an owner may be a whole entry of a `--target` directory.
            let is_replaced = owner.is_empty() && external.has_added_file_in(path);
            if !is_replaced && !external.is_superseded(owner) {
                restore(stash_path, path, disk)?;
            }
            disk.remove_all(std::slice::from_ref(stash_path))
        }
        JournalStep::TempCopy(path) => disk.remove_all(std::slice::from_ref(path)),
        JournalStep::CreateDir(path) if metadata_if_exists(path)?.is_some() => {
            disk.remove_if_empty(path)
        }
        JournalStep::CreateDir(_)
        | JournalStep::LibraryDir(_)
        | JournalStep::ExistingMetadata(_)
        | JournalStep::Uninstall { .. }
        | JournalStep::Prune(_) => Ok(()),
    }
}

/// Removes `path`, except for what another tool has since installed there.
fn remove_except_external(
    path: &Path,
    external: &ExternalChanges,
    disk: &Disk,
) -> Result<(), Error> {
    if !external.has_added_file_in(path) {
        return disk.remove_all(&[path.to_owned()]);
    }
    disk::list_names(path)?
        .iter()
        .try_for_each(|name| remove_except_external(&path.join(name), external, disk))
}

/// Moves `stash_path` back to `path`, without overwriting anything that exists there.
fn restore(stash_path: &Path, path: &Path, disk: &Disk) -> Result<(), Error> {
    let Some(stashed) = metadata_if_exists(stash_path)? else { return Ok(()) };
    match metadata_if_exists(path)? {
        None => disk
            .mutate(|| path.parent().map_or(Ok(()), fs::create_dir_all))
            .and_then(|()| disk.rename(stash_path, path))
            .map_err(Error::io("restore", path)),
        Some(found) if found.is_dir() && stashed.is_dir() => disk::list_names(stash_path)?
            .iter()
            .try_for_each(|name| restore(&stash_path.join(name), &path.join(name), disk)),
        Some(_) => Ok(()),
    }
}
