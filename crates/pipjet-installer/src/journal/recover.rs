//! Brings an environment to its old state or its new one, and removes the work directory.
//!
//! Every transaction ends here, whether it succeeded, failed or was killed, so the code that
//! rolls back and cleans up after a crash is also that of every other run.

use std::{fs, path::Path, slice};

use pipjet_durability::UnsyncedMark;
use pipjet_events::Events;
use pipjet_metadata::PackageName;

use super::{
    JournalStep, WorkDir,
    external_changes::ExternalChanges,
    format::{self, DecodeError, JournalRecord},
    lost_journal, torn_packages,
    undo::undo,
};
use crate::{
    Error,
    disk::{self, Disk},
};

/// What [`recover`] did.
pub(crate) struct Recovery {
    pub(crate) outcome: RecoveryOutcome,
    /// The packages from an index that were removed because of a power cut.
    pub(crate) lost: Vec<PackageName>,
}

/// What became of the interrupted transaction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum RecoveryOutcome {
    /// There was no transaction, or what became of it has been reported already.
    Checked,
    /// The environment was consistent, and only temporary files remained.
    CleanedUp,
    RolledBack,
    Completed,
}

/// Completes or rolls back the transaction that another process left in `work`, and repairs what a
/// power cut has damaged. The caller must hold the lock.
pub(crate) fn recover(work: &WorkDir, disk: &Disk, events: &Events) -> Result<Recovery, Error> {
    let mut lost = Vec::new();
    let mark = UnsyncedMark::after_restart(&work.purelib);
    let outcome = if !work.exists() {
        RecoveryOutcome::Checked
    } else if let Some(records) = read(work, &work.committed())? {
        if mark.is_some() {
            lost_journal::prune_emptied_dirs(work, disk)?;
        }
        clean_up(work, &records, disk, events)?;
        RecoveryOutcome::Completed
    } else {
        let journal = read(work, &work.journal())?;
        let records = journal.as_deref().unwrap_or_default();
        let is_lost = (mark.is_some() && records.is_empty())
            || lost_journal::has_unrecorded_stash(work, records)?;
        if is_lost && lost_journal::set_aside(work, &mut lost, disk, events)? {
            RecoveryOutcome::Checked
        } else if is_lost || journal.is_none() {
            clean_up(work, &[], disk, events)?;
            RecoveryOutcome::CleanedUp
        } else {
            let external = ExternalChanges::find(work, records)?;
            external.report(events);
            external.report_reverted(events);
            roll_back(work, records, &external, disk)?;
            clean_up(work, &[], disk, events)?;
            RecoveryOutcome::RolledBack
        }
    };
    if let Some(mark) = mark {
        torn_packages::remove(&work.purelib, mark, &mut lost, disk, events)?;
    }
    Ok(Recovery { outcome, lost })
}

/// Ends this process's own transaction: rolls it back unless it was committed, and cleans up.
pub(crate) fn finish(work: &WorkDir, disk: &Disk, events: &Events) -> Result<(), Error> {
    if let Some(records) = read(work, &work.journal())? {
        let external = ExternalChanges::find(work, &records)?;
        external.report(events);
        roll_back(work, &records, &external, disk)?;
    }
    clean_up(work, &read(work, &work.committed())?.unwrap_or_default(), disk, events)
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
    external: &ExternalChanges,
    disk: &Disk,
) -> Result<(), Error> {
    let path = work.journal();
    let file = fs::File::options().write(true).open(&path).map_err(Error::io("write", &path))?;
    external.remove_superseded(work, disk)?;
    for JournalRecord { offset, step } in records.iter().rev() {
        if !matches!(
            step,
            JournalStep::LibraryDir(_)
                | JournalStep::ExistingMetadata(_)
                | JournalStep::Uninstall { .. }
                | JournalStep::Prune(_)
        ) {
            undo(step, external, disk)?;
            disk.mutate(|| file.set_len(*offset)).map_err(Error::io("write", &path))?;
        }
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
    let trash = work.unused_sibling("trash");
    if disk.rename(&work.path, &trash).is_err() {
        return Err(error);
    }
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
