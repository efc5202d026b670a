//! Brings an environment to its old state or its new one, and removes the work directory.
//!
//! Every transaction ends here, whether it succeeded, failed or was killed, so the crash recovery
//! code is exercised by every commit.

use std::{fs, path::Path, slice};

use pipjet_events::Events;

use super::{
    JournalStep, RESERVED_PREFIX, WorkDir,
    external_changes::ExternalChanges,
    format::{self, DecodeError, JournalRecord},
    undo::undo,
};
use crate::{
    Error,
    disk::{self, Disk},
};

/// What [`recover`] found.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum RecoveryOutcome {
    /// The environment was consistent, and only temporary files remained.
    CleanedUp,
    RolledBack,
    Completed,
}

/// Completes or rolls back the transaction that owns `work`. The caller must hold the lock.
pub(crate) fn recover(
    work: &WorkDir,
    disk: &Disk,
    events: &Events,
) -> Result<RecoveryOutcome, Error> {
    if let Some(records) = read(work, &work.journal())? {
        roll_back(work, &records, disk, events)?;
        clean_up(work, &[], disk, events)?;
        Ok(RecoveryOutcome::RolledBack)
    } else if let Some(records) = read(work, &work.committed())? {
        clean_up(work, &records, disk, events)?;
        Ok(RecoveryOutcome::Completed)
    } else {
        clean_up(work, &[], disk, events)?;
        Ok(RecoveryOutcome::CleanedUp)
    }
}

/// The steps of the transaction that has just been committed in `work`.
pub(crate) fn committed_steps(work: &WorkDir) -> Result<Vec<JournalStep>, Error> {
    let records = read(work, &work.committed())?.unwrap_or_default();
    Ok(records.into_iter().map(|record| record.step).collect())
}

fn read(work: &WorkDir, path: &Path) -> Result<Option<Vec<JournalRecord>>, Error> {
    let bytes = match fs::read(path) {
        Err(error) if disk::is_not_found(&error) => return Ok(None),
        result => result.map_err(Error::io("read", path))?,
    };
    let dir = work.path.clone();
    format::decode(&bytes, &work.purelib).map(Some).map_err(|problem| match problem {
        DecodeError::Version(version) => Error::JournalVersion { dir, version },
        DecodeError::Damaged => Error::JournalDamaged { dir },
    })
}

fn roll_back(
    work: &WorkDir,
    records: &[JournalRecord],
    disk: &Disk,
    events: &Events,
) -> Result<(), Error> {
    let external = ExternalChanges::find(records)?;
    external.report(events);
    let path = work.journal();
    let file = fs::File::options().write(true).open(&path).map_err(Error::io("write", &path))?;
    for JournalRecord { offset, step } in records.iter().rev() {
        if !matches!(
            step,
            JournalStep::LibraryDir(_) | JournalStep::ExistingMetadata(_) | JournalStep::Prune(_)
        ) {
            undo(step, &external, disk)?;
            disk.mutate(|| file.set_len(*offset)).map_err(Error::io("write", &path))?;
        }
    }
    // A stashed file that remains has lost its journal record, which only a power cut can cause.
    let names = disk::list_names(&work.path)?;
    if names
        .iter()
        .any(|name| name.as_encoded_bytes().starts_with(WorkDir::STASH_PREFIX.as_bytes()))
    {
        events.warn(format!(
            "The machine went down during a change to {}, and part of the journal was lost. \
             Install the same packages again with --force-reinstall.",
            work.purelib.display()
        ));
    }
    disk.mutate(|| fs::remove_file(&path)).map_err(Error::io("remove", &path))
}

/// Deletes the transaction's temporary files. The environment is already consistent, so if some
/// cannot be deleted (as on NFS while a program has them open), the work directory is renamed and a
/// warning is emitted.
fn clean_up(
    work: &WorkDir,
    committed: &[JournalRecord],
    disk: &Disk,
    events: &Events,
) -> Result<(), Error> {
    let attempt = || delete_leftovers(work, committed, disk);
    let Err(error) = attempt().or_else(|_| attempt()) else { return Ok(()) };
    let names =
        (0..u32::MAX).map(|number| work.purelib.join(format!("{RESERVED_PREFIX}trash-{number}")));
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

fn delete_leftovers(work: &WorkDir, committed: &[JournalRecord], disk: &Disk) -> Result<(), Error> {
    let steps = || committed.iter().map(|record| &record.step);
    let mut leftovers: Vec<_> =
        disk::list_names(&work.path)?.iter().map(|name| work.path.join(name)).collect();
    let journal = work.committed();
    leftovers.retain(|path| *path != journal);
    leftovers.extend(steps().filter_map(|step| match step {
        JournalStep::Stash { stash_path, .. } if !stash_path.starts_with(&work.path) => {
            Some(stash_path.clone())
        }
        _ => None,
    }));
    // A path that was stashed by copying, after the rename failed, is in the journal twice.
    leftovers.dedup();
    disk.remove_all(&leftovers)?;
    for step in steps() {
        if let JournalStep::Prune(dir) = step {
            match disk.remove_if_empty(dir) {
                Err(error) if error.is_not_permitted() => {}
                result => result?,
            }
        }
    }
    disk.remove_all(slice::from_ref(&work.path))
}
