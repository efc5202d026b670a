//! Brings an environment to its old state or its new one, and removes the work directory.
//!
//! Every transaction ends here, whether it succeeded, failed or was killed, so the code that runs
//! after a crash is the code that runs every day.

use std::{fs, path::Path, slice};

use pipjet_events::Events;

use super::{
    RESERVED_PREFIX, Step, WorkDir,
    format::{self, Entry, Unreadable},
    outsiders::Outsiders,
    undo::undo,
};
use crate::{
    Error,
    disk::{self, Disk},
};

/// What [`recover`] found.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Recovered {
    /// The environment was whole, and only temporary files were left.
    Leftovers,
    Undone,
    Finished,
}

/// Ends the transaction that owns `work`. The caller holds the lock.
pub(crate) fn recover(work: &WorkDir, disk: &Disk, events: &Events) -> Result<Recovered, Error> {
    if let Some(entries) = read(work, &work.journal())? {
        roll_back(work, &entries, disk, events)?;
        sweep(work, &[], disk, events)?;
        Ok(Recovered::Undone)
    } else if let Some(entries) = read(work, &work.committed())? {
        sweep(work, &entries, disk, events)?;
        Ok(Recovered::Finished)
    } else {
        sweep(work, &[], disk, events)?;
        Ok(Recovered::Leftovers)
    }
}

fn read(work: &WorkDir, path: &Path) -> Result<Option<Vec<Entry>>, Error> {
    let bytes = match fs::read(path) {
        Err(error) if disk::is_absent(&error) => return Ok(None),
        result => result.map_err(Error::io("read", path))?,
    };
    let dir = work.path.clone();
    format::decode(&bytes, &work.home).map(Some).map_err(|problem| match problem {
        Unreadable::Version(version) => Error::JournalVersion { dir, version },
        Unreadable::Damaged => Error::JournalDamaged { dir },
    })
}

fn roll_back(work: &WorkDir, entries: &[Entry], disk: &Disk, events: &Events) -> Result<(), Error> {
    let outsiders = Outsiders::find(entries)?;
    outsiders.report(events);
    let path = work.journal();
    let file = fs::File::options().write(true).open(&path).map_err(Error::io("write", &path))?;
    for Entry { offset, step } in entries.iter().rev() {
        if !matches!(step, Step::Library(_) | Step::Found(_) | Step::Prune(_)) {
            undo(step, &outsiders, disk)?;
            disk.step(|| file.set_len(*offset)).map_err(Error::io("write", &path))?;
        }
    }
    // Only a power cut can lose the record of a step that was taken.
    let names = disk::children(&work.path)?;
    if names
        .iter()
        .any(|name| name.as_encoded_bytes().starts_with(WorkDir::SHELF_PREFIX.as_bytes()))
    {
        events.warn(format!(
            "The machine went down during a change to {}, and part of the journal was lost. \
             Install the same packages again with --force-reinstall.",
            work.home.display()
        ));
    }
    disk.step(|| fs::remove_file(&path)).map_err(Error::io("remove", &path))
}

/// Deletes what the transaction no longer needs. The environment is whole by now, so files that
/// will not go (as on NFS, while a program has them open) are set aside with a warning.
fn sweep(work: &WorkDir, committed: &[Entry], disk: &Disk, events: &Events) -> Result<(), Error> {
    let attempt = || delete_leftovers(work, committed, disk);
    let Err(error) = attempt().or_else(|_| attempt()) else { return Ok(()) };
    let names =
        (0..u32::MAX).map(|number| work.home.join(format!("{RESERVED_PREFIX}trash-{number}")));
    let trash = names.into_iter().find(|path| path.symlink_metadata().is_err());
    let Some(trash) = trash.filter(|trash| disk.rename(&work.path, trash).is_ok()) else {
        return Err(error);
    };
    events.warn(format!(
        "{error}. The environment is whole, and {} can be deleted.",
        trash.display()
    ));
    Ok(())
}

fn delete_leftovers(work: &WorkDir, committed: &[Entry], disk: &Disk) -> Result<(), Error> {
    let steps = || committed.iter().map(|entry| &entry.step);
    let mut leftovers: Vec<_> =
        disk::children(&work.path)?.iter().map(|name| work.path.join(name)).collect();
    let journal = work.committed();
    leftovers.retain(|path| *path != journal);
    leftovers.extend(steps().filter_map(|step| match step {
        Step::Shelve { shelf, .. } if !shelf.starts_with(&work.path) => Some(shelf.clone()),
        _ => None,
    }));
    // A shelf that was filled at the second attempt is in the journal twice.
    leftovers.dedup();
    disk.remove_all(&leftovers)?;
    for step in steps() {
        if let Step::Prune(dir) = step {
            match disk.remove_if_empty(dir) {
                Err(error) if error.is_refusal() => {}
                result => result?,
            }
        }
    }
    disk.remove_all(slice::from_ref(&work.path))
}
