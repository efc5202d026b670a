//! The write-ahead log with which any later process can complete or roll back a transaction.
//!
//! A transaction keeps its files in one *work directory* inside the environment, so one system call
//! shows whether there is anything to recover. The work directory has three states, and each
//! transition is a single system call:
//!
//! | It contains | The environment is | Recovery                                          |
//! |-------------|--------------------|---------------------------------------------------|
//! | `journal`   | partly changed     | undoes the steps in reverse order, then cleans up |
//! | `committed` | in its new state   | cleans up                                         |
//! | neither     | in either state    | cleans up                                         |
//!
//! Each step is logged before it is performed, and truncated from the log once it is undone. Only
//! the last step is therefore ever in doubt, and the file system shows whether it happened.
//!
//! The journal is not synced. See [`lost_journal`] and [`torn_packages`] for what a power cut
//! leaves.

mod external_changes;
pub(crate) mod format;
mod listed_files;
mod lost_journal;
mod recover;
mod torn_packages;
mod undo;

use std::{
    fs::{self, File},
    io::Write,
    path::{Path, PathBuf},
};

use pipjet_durability::UnsyncedMark;
pub(crate) use recover::{Recovery, RecoveryOutcome, committed_steps, finish, recover};

use crate::{Error, disk::Disk, metadata_dir::MetadataDir};

/// The prefix of the names of all temporary files. No package may install a name that has it.
pub(crate) const RESERVED_PREFIX: &str = ".pipjet-";

/// One step of a transaction, as recorded in the journal.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum JournalStep {
    /// Packages are installed in this directory. Recovery scans it for changes by other tools.
    LibraryDir(PathBuf),
    /// This metadata directory existed when the commit started.
    ExistingMetadata(PathBuf),
    /// The package with this metadata directory is to be removed. Its RECORD lists `missing_files`
    /// that do not exist, so recovery knows that another tool removed any further ones.
    Uninstall {
        metadata: PathBuf,
        missing_files: usize,
    },
    /// `path` is moved to `stash_path`, from where a rollback restores it. `owner` is the package
    /// being removed, or empty.
    Stash {
        path: PathBuf,
        stash_path: PathBuf,
        owner: String,
    },
    /// A staged file or directory is moved into the environment.
    Install {
        staged: PathBuf,
        path: PathBuf,
    },
    /// A temporary copy is made outside the work directory.
    TempCopy(PathBuf),
    CreateDir(PathBuf),
    /// After the commit, this directory is removed if it is empty.
    Prune(PathBuf),
}

/// The work directory of one environment.
#[derive(Clone, Debug)]
pub(crate) struct WorkDir {
    /// The parent of the work directory, with symlinks resolved.
    purelib: PathBuf,
    path: PathBuf,
}

impl WorkDir {
    /// The prefix of the names of stashed files.
    pub(crate) const STASH_PREFIX: &str = "old-";

    pub(crate) fn of(purelib: &Path) -> Self {
        Self { purelib: purelib.to_owned(), path: purelib.join(".pipjet-transaction") }
    }

    pub(crate) fn path(&self) -> &Path {
        &self.path
    }

    pub(crate) fn exists(&self) -> bool {
        self.path.symlink_metadata().is_ok()
    }

    /// Whether a transaction was interrupted, or may not have reached the disk before a restart.
    pub(crate) fn needs_recovery(&self) -> bool {
        self.exists() || UnsyncedMark::after_restart(&self.purelib).is_some()
    }

    /// The path for the stash called `number`, such as `old-7`, of `path`. The name of `path` is
    /// appended to it, because a power cut may leave the names and lose the journal.
    pub(crate) fn stash_path(&self, number: &str, path: &Path) -> PathBuf {
        const MAX_NAME_BYTES: usize = 128;
        let parent = path.parent().filter(|parent| MetadataDir::at(parent).is_some());
        let names = parent.into_iter().chain([path]).filter_map(|it| it.file_name()?.to_str());
        let name = names.fold(number.to_owned(), |name, part| name + "-" + part);
        self.path.join(if name.len() <= MAX_NAME_BYTES { &name } else { number })
    }

    /// What [`Self::stash_path`] appended to the number.
    fn stashed_name(stash_path: &Path) -> &str {
        let name = stash_path.file_name().and_then(|name| name.to_str()).unwrap_or_default();
        name.splitn(3, '-').nth(2).unwrap_or_default()
    }

    /// An unused path to rename the work directory to, when it cannot or must not be deleted.
    fn unused_sibling(&self, kind: &str) -> PathBuf {
        let path = |number| self.purelib.join(format!("{RESERVED_PREFIX}{kind}-{number}"));
        path((0..u32::MAX).find(|&it| path(it).symlink_metadata().is_err()).unwrap_or_default())
    }

    fn journal(&self) -> PathBuf {
        self.path.join("journal")
    }

    fn committed(&self) -> PathBuf {
        self.path.join("committed")
    }
}

/// A journal that is open for writing.
pub(crate) struct Journal<'a> {
    work: &'a WorkDir,
    disk: &'a Disk,
    file: File,
}

impl<'a> Journal<'a> {
    pub(crate) fn create(work: &'a WorkDir, disk: &'a Disk) -> Result<Self, Error> {
        let path = work.journal();
        let file =
            disk.mutate(|| fs::File::create_new(&path)).map_err(Error::io("create", &path))?;
        let mut journal = Self { work, disk, file };
        journal.write(format::HEADER)?;
        Ok(journal)
    }

    /// Records steps that are about to be performed.
    pub(crate) fn log(
        &mut self,
        steps: impl IntoIterator<Item = JournalStep>,
    ) -> Result<(), Error> {
        let mut bytes = Vec::new();
        for step in steps {
            format::encode(&step, &self.work.purelib, &mut bytes);
        }
        self.write(&bytes)
    }

    /// Commits the transaction with one rename. After that, recovery completes it instead of
    /// rolling it back.
    pub(crate) fn commit(self) -> Result<(), Error> {
        let path = self.work.journal();
        self.disk.rename(&path, &self.work.committed()).map_err(Error::io("move", &path))
    }

    fn write(&mut self, bytes: &[u8]) -> Result<(), Error> {
        let written = self.disk.mutate(|| self.file.write_all(bytes));
        written.map_err(|error| Error::io("write", &self.work.journal())(error))
    }
}
