//! Recovers a transaction whose renames reached the disk before a power cut, but whose journal did
//! not.
//!
//! It cannot be rolled back, since nothing says where the stashed files came from. The packages
//! that it left without a metadata directory are instead removed entirely, so that installing them
//! again gives a whole environment. Every file is moved into the work directory, which is then
//! kept.

use std::{
    ffi::OsStr,
    fs,
    io::ErrorKind,
    path::{Path, PathBuf},
};

use pipjet_durability::RenamePeriod;
use pipjet_events::Events;
use pipjet_metadata::PackageName;
use pipjet_platform::path::relative;

use super::{
    JournalStep, RESERVED_PREFIX, WorkDir,
    format::JournalRecord,
    listed_files::{ListedFiles, prune_parents},
};
use crate::{
    Error,
    disk::{self, Disk, metadata_if_exists},
    metadata_dir::{MetadataDir, find_metadata_dirs, labels},
};

/// Whether the work directory has a stashed file that `records` do not mention.
pub(super) fn has_unrecorded_stash(
    work: &WorkDir,
    records: &[JournalRecord],
) -> Result<bool, Error> {
    let mut stashes = stashes(work)?;
    for JournalRecord { step, .. } in records {
        if let JournalStep::Stash { stash_path, .. } = step
            && let Ok(index) = stashes.binary_search(stash_path)
        {
            stashes.remove(index);
        }
    }
    Ok(!stashes.is_empty())
}

/// Leaves each package either whole or absent. Returns whether the work directory was kept.
pub(super) fn set_aside(
    work: &WorkDir,
    lost: &mut Vec<PackageName>,
    disk: &Disk,
    events: &Events,
) -> Result<bool, Error> {
    let library = &work.purelib;
    gather_stashes(work, disk)?;
    let installed = ListedFiles::of(&find_metadata_dirs([library.as_path()])?);
    let is_needed = |path: &Path| installed.protects(library, path);
    let set_aside_renamed = |period: Option<RenamePeriod>| {
        let renamed = period.map(|it| it.renamed_into(library, &is_needed));
        move_to_work_dir(&renamed.unwrap_or_default(), work, disk)
    };
    let mut removed = Vec::new();
    for stash in stashes(work)? {
        let named = MetadataDir::at(&library.join(WorkDir::stashed_name(&stash)));
        // A stash may have only a number for a name.
        let is_dist_info = ["METADATA", "RECORD"].iter().all(|name| stash.join(name).is_file());
        let unnamed = is_dist_info.then(|| MetadataDir { path: library.join("_.dist-info") });
        let Some(dir) = named.clone().or(unnamed) else { continue };
        move_to_work_dir(&installed.exclusive_files(&dir, &stash), work, disk)?;
        set_aside_renamed(RenamePeriod::of_lost_record(&stash))?;
        lost.extend(named.iter().filter_map(|dir| dir.name_on_index(&stash)));
        removed.extend(named);
    }
    set_aside_renamed(RenamePeriod::of_journal(&work.journal()))?;

    let stashes = stashes(work)?;
    if stashes.is_empty() {
        return Ok(false);
    }
    let names = disk::list_names(work.path())?;
    let mut staged: Vec<_> = names.iter().map(|name| work.path.join(name)).collect();
    staged.retain(|path| stashes.binary_search(path).is_err());
    disk.remove_all(&staged)?;
    let kept = work.unused_sibling("recovered");
    disk.rename(work.path(), &kept).map_err(Error::io("move", work.path()))?;
    let packages = match labels(&removed) {
        labels if labels.is_empty() => labels,
        labels => format!(" It had removed {labels}."),
    };
    events.warn(format!(
        "The machine went down during a change to {}, and the journal was lost.{packages} Run that \
         command again. The files that were moved aside are kept in {}, which you can then delete.",
        library.display(),
        kept.display()
    ));
    Ok(true)
}

/// Does what the [`JournalStep::Prune`] steps of a committed journal would have done.
pub(super) fn prune_emptied_dirs(work: &WorkDir, disk: &Disk) -> Result<(), Error> {
    let Some(period) = RenamePeriod::of_committed_journal(&work.committed()) else { return Ok(()) };
    let mut emptied = period.emptied_dirs(&work.purelib);
    emptied.retain(|dir| !dir.starts_with(work.path()));
    emptied.iter().try_for_each(|dir| disk.remove_if_empty(dir))?;
    prune_parents(&emptied, &work.purelib, disk)
}

/// Collects the stashes that are beside the work directory, and puts back those that a change of
/// install reason took out of a `.dist-info`, since that package stays installed.
fn gather_stashes(work: &WorkDir, disk: &Disk) -> Result<(), Error> {
    for name in disk::list_names(&work.purelib)? {
        let text = name.to_string_lossy();
        let parts = text.strip_prefix(RESERVED_PREFIX).and_then(|rest| rest.split_once('-'));
        if let Some((process, stash)) = parts.filter(|it| it.1.starts_with(WorkDir::STASH_PREFIX)) {
            let (from, to) =
                (work.purelib.join(&name), work.path.join(format!("{stash}.{process}")));
            disk.rename(&from, &to).map_err(Error::io("move", &from))?;
        }
    }
    for stash in stashes(work)? {
        if let Some((dir, file)) = WorkDir::stashed_name(&stash).rsplit_once(".dist-info-") {
            let dir = work.purelib.join(format!("{dir}.dist-info"));
            if dir.is_dir() {
                disk.rename(&stash, &dir.join(file)).map_err(Error::io("restore", &dir))?;
            }
        }
    }
    Ok(())
}

fn move_to_work_dir(paths: &[PathBuf], work: &WorkDir, disk: &Disk) -> Result<(), Error> {
    let root = work.path.join(format!("{}files", WorkDir::STASH_PREFIX));
    for path in paths {
        if metadata_if_exists(path)?.is_none() {
            continue;
        }
        let inside = relative(&work.purelib, path);
        let mut to = root.join(PathBuf::from_iter(inside.iter().filter(|it| *it != "..")));
        while metadata_if_exists(&to)?.is_some() {
            to.as_mut_os_string().push("~");
        }
        let parent = to.parent().unwrap_or(&root);
        disk.mutate(|| fs::create_dir_all(parent)).map_err(Error::io("create", parent))?;
        match disk.rename(path, &to) {
            Err(error) if error.kind() == ErrorKind::CrossesDevices => {
                disk.copy_all(path, &to)?;
                disk.remove_all(std::slice::from_ref(path))?;
            }
            result => result.map_err(Error::io("move", path))?,
        }
    }
    prune_parents(paths, &work.purelib, disk)
}

/// The stashes in the work directory, sorted.
fn stashes(work: &WorkDir) -> Result<Vec<PathBuf>, Error> {
    let is_stash = |it: &OsStr| it.as_encoded_bytes().starts_with(WorkDir::STASH_PREFIX.as_bytes());
    let names = disk::list_names(work.path())?;
    Ok(names.iter().filter(|name| is_stash(name)).map(|name| work.path.join(name)).collect())
}
