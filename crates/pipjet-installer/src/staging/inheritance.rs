//! Gives staged files the group and ACL that they would get if they were created in place.
//!
//! The work directory is in `purelib`, so staged files inherit from that. A directory such as `bin`
//! may have other settings, and a rename into it would not apply them.

use std::{fs, io, path::Path};

use pipjet_platform::fs::{CopyAttributes, Dir, FileStamp, InheritedAttributes, set_mode};
use rustc_hash::FxHashMap;

use super::{LAUNCHER_PERMISSIONS, StagedWheel, Stager, StagingJob};
use crate::{Error, lock::LockedState};

/// Copies each item of `wheel` whose destination passes on other attributes than the work directory
/// does, into a directory that passes on the same.
pub(super) fn inherit_from_destinations(
    wheel: &mut StagedWheel,
    job: &StagingJob<'_>,
    stager: &Stager,
    locked: &LockedState,
) -> Result<(), Error> {
    let mut by_parent = FxHashMap::default();
    for (number, item) in wheel.items.iter_mut().chain([&mut wheel.dist_info]).enumerate() {
        let Some(parent) = item.path.parent().filter(|it| *it != locked.destination.purelib())
        else {
            continue;
        };
        // The contents of a directory such as `share` are merged into the one that exists.
        let parent = if item.path.is_dir() { &item.path } else { parent };
        let inherited = by_parent.entry(parent.to_owned()).or_insert_with(|| {
            let nearest = parent.ancestors().find_map(|dir| InheritedAttributes::of(dir).ok());
            nearest.filter(|inherited| inherited != stager.linker.inherited())
        });
        let (Some(inherited), Some((from, name))) =
            (inherited, item.staged.parent().zip(item.staged.file_name()))
        else {
            continue;
        };
        let dir = locked.work.path().join(format!("inherit-{}-{number}", job.number));
        locked.disk.create_dir(&dir)?;
        // This fails for a user who is not in the destination's group. The item then stays as it
        // is.
        if inherited.apply_to(&dir).is_ok() {
            let is_launcher = parent == locked.destination.scheme.scripts
                && job.layout.launchers.iter().any(|it| item.path.ends_with(&*it.name));
            let copy = || match is_launcher {
                true => copy_launcher(&item.staged, &dir.join(name)),
                false => copy(&Dir::open(from)?, &Dir::open(&dir)?, &name.to_string_lossy()),
            };
            locked.disk.mutate(copy).map_err(Error::io("write", &item.path))?;
            item.staged = dir.join(name);
        }
    }
    Ok(())
}

/// pip adds permissions to the mode that a launcher is created with.
fn copy_launcher(from: &Path, to: &Path) -> io::Result<()> {
    fs::write(to, fs::read(from)?)?;
    set_mode(to, FileStamp::of(to)?.permissions() | LAUNCHER_PERMISSIONS)
}

/// Copies the file or directory `name`. Files keep their mtimes, and executables their modes.
fn copy(from: &Dir, to: &Dir, name: &str) -> io::Result<()> {
    let stamp = from.stamp(name)?;
    if !stamp.is_dir() {
        let attributes =
            CopyAttributes { mode: stamp.permissions(), mtime: stamp.modified.seconds };
        return from.copy(name, to, attributes);
    }
    to.create_dir(name)?;
    let (from, to) = (from.open_dir(name)?, to.open_dir(name)?);
    from.entries()?.iter().try_for_each(|(name, _)| copy(&from, &to, &name.to_string_lossy()))
}
