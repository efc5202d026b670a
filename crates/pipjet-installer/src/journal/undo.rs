//! Reverses one step. Each reversal may be repeated, and does nothing if the step never happened.

use std::{fs, path::Path};

use super::{Step, outsiders::Outsiders};
use crate::{
    Error,
    disk::{self, Disk, inspect},
};

pub(super) fn undo(step: &Step, outsiders: &Outsiders, disk: &Disk) -> Result<(), Error> {
    match step {
        Step::Place { staged, path } => {
            if inspect(staged)?.is_some() || inspect(path)?.is_none() {
                Ok(())
            } else if outsiders.own_any_of(path) {
                remove_around(path, outsiders, disk)
            } else {
                disk.rename(path, staged).map_err(Error::io("remove", path))
            }
        }
        Step::Shelve { path, shelf, owner } => {
            if !outsiders.replaced(owner) && !outsiders.removed_the_dir_of(path) {
                restore(shelf, path, disk)?;
            }
            disk.remove_all(std::slice::from_ref(shelf))
        }
        Step::Scratch(path) => disk.remove_all(std::slice::from_ref(path)),
        Step::CreateDir(path) if inspect(path)?.is_some() => disk.remove_if_empty(path),
        Step::CreateDir(_) | Step::Library(_) | Step::Found(_) | Step::Prune(_) => Ok(()),
    }
}

/// Removes `path`, except for what another tool has since installed there.
fn remove_around(path: &Path, outsiders: &Outsiders, disk: &Disk) -> Result<(), Error> {
    if !outsiders.own_any_of(path) {
        return disk.remove_all(&[path.to_owned()]);
    }
    disk::children(path)?
        .iter()
        .try_for_each(|name| remove_around(&path.join(name), outsiders, disk))
}

/// Moves `shelf` back, overwriting nothing.
fn restore(shelf: &Path, path: &Path, disk: &Disk) -> Result<(), Error> {
    let Some(shelved) = inspect(shelf)? else { return Ok(()) };
    match inspect(path)? {
        None => disk
            .step(|| path.parent().map_or(Ok(()), fs::create_dir_all))
            .and_then(|()| disk.rename(shelf, path))
            .map_err(Error::io("restore", path)),
        Some(found) if found.is_dir() && shelved.is_dir() => disk::children(shelf)?
            .iter()
            .try_for_each(|name| restore(&shelf.join(name), &path.join(name), disk)),
        Some(_) => Ok(()),
    }
}
