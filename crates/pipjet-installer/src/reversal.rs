//! What is needed to reverse a transaction after it has been committed.

use std::path::{Path, PathBuf};

use rustc_hash::FxHashSet;

use crate::{
    Error, Uninstall,
    disk::{Disk, metadata_if_exists},
    journal::{self, JournalStep},
    lock::LockedState,
    metadata_dir::find_metadata_dirs,
    mover::JournaledMover,
};

/// The net effect of a committed transaction on the file system.
#[derive(Debug, Default)]
pub struct CommittedPaths {
    /// The files and whole directories that it installed, in order.
    pub added: Vec<PathBuf>,
    /// The directories that it created in order to install into them, outermost first.
    pub created_dirs: Vec<PathBuf>,
    /// What it removed or overwrote, in order. The sources are about to be deleted, and may be
    /// moved elsewhere first.
    pub removed: Vec<MovedPath>,
}

/// A file or directory that belongs at `path`, and is at `source` for now.
#[derive(Debug)]
pub struct MovedPath {
    /// Its path in the environment.
    pub path: PathBuf,
    /// Where it is.
    pub source: PathBuf,
}

/// The changes that reverse an earlier transaction.
#[derive(Debug, Default)]
pub struct Reversal {
    /// The packages that `remove` takes away.
    pub packages: Vec<Uninstall>,
    /// The paths to remove, in order, each with the name of its package or else an empty string.
    pub remove: Vec<(PathBuf, String)>,
    /// The paths to put back, in order. Their sources must be in the transaction's work directory.
    pub restore: Vec<MovedPath>,
    /// The directories to remove if they end up empty, innermost first.
    pub prune: Vec<PathBuf>,
}

impl CommittedPaths {
    pub(crate) fn read(locked: &LockedState) -> Result<Self, Error> {
        let (mut paths, mut added) = (Self::default(), FxHashSet::default());
        for step in journal::committed_steps(&locked.work)? {
            match step {
                JournalStep::Install { path, .. } if added.insert(path.clone()) => {
                    paths.added.push(path);
                }
                // One package may overwrite a file that another has just installed. That file was
                // not there before the transaction.
                JournalStep::Stash { path, .. }
                    if path.ancestors().any(|it| added.contains(it)) => {}
                // A stash that had to be retried is in the journal once for each attempt.
                JournalStep::Stash { path, stash_path: source, .. }
                    if metadata_if_exists(&source)?.is_some()
                        && paths.removed.last().is_none_or(|last| last.source != source) =>
                {
                    paths.removed.push(MovedPath { path, source });
                }
                JournalStep::CreateDir(path) => paths.created_dirs.push(path),
                _ => {}
            }
        }
        Ok(paths)
    }
}

/// Performs every step of `reversal` and commits the journal.
pub(crate) fn commit(locked: &LockedState, reversal: &Reversal) -> Result<(), Error> {
    let installed = find_metadata_dirs(locked.destination.libraries())?;
    let mut mover = JournaledMover::start(locked)?;
    mover.log_initial_state(locked.destination.libraries(), installed, &reversal.packages)?;
    for (path, owner) in &reversal.remove {
        mover.stash(path, owner)?;
    }
    mover.log(reversal.prune.iter().cloned().map(JournalStep::Prune))?;
    for MovedPath { path, source } in &reversal.restore {
        path.parent().map_or(Ok(()), |parent| mover.create_dirs(parent))?;
        mover.install(source, path, &mut Vec::new())?;
    }
    mover.commit()
}

/// Copies a file or a tree with its symlinks, modes, owners and modification times.
pub fn copy_tree(from: &Path, to: &Path) -> Result<(), Error> {
    Disk::default().copy_all(from, to)
}
