//! The write-ahead log that lets any later process finish or undo a transaction.
//!
//! A transaction keeps all that it needs in one *work directory* inside the environment, so one
//! system call tells whether there is anything to recover. The work directory is in one of three
//! states, and moves between them by single system calls:
//!
//! | It holds    | The environment is | Recovery                                   |
//! |-------------|--------------------|--------------------------------------------|
//! | `journal`   | part-way           | undoes the steps, last first, then sweeps  |
//! | `committed` | new                | sweeps                                     |
//! | neither     | old or new         | sweeps                                     |
//!
//! Each step is logged before it is taken, and cut from the log once it is undone. So only the last
//! step is ever in doubt, and the disk shows whether that one happened.

pub(crate) mod format;
mod outsiders;
mod recover;
mod undo;

use std::{
    fs::{self, File},
    io::Write,
    path::{Path, PathBuf},
};

pub(crate) use recover::{Recovered, recover};

use crate::{Error, disk::Disk};

/// What the names of all temporary files start with. No package may install such a name.
pub(crate) const RESERVED_PREFIX: &str = ".pipjet-";

/// One entry of the journal.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Step {
    /// This directory is one that packages are installed in.
    Library(PathBuf),
    /// This metadata directory was there at the start.
    Found(PathBuf),
    /// `path` is moved out of the way. `owner` is the package being removed, or empty.
    Shelve {
        path: PathBuf,
        shelf: PathBuf,
        owner: String,
    },
    /// A staged file or directory is moved into the environment.
    Place {
        staged: PathBuf,
        path: PathBuf,
    },
    /// A temporary copy is made outside the work directory.
    Scratch(PathBuf),
    CreateDir(PathBuf),
    /// After the commit, this directory is removed if it is empty.
    Prune(PathBuf),
}

/// The work directory of one environment.
#[derive(Clone, Debug)]
pub(crate) struct WorkDir {
    /// The directory that holds it, without links.
    home: PathBuf,
    path: PathBuf,
}

impl WorkDir {
    /// What the names of shelved files in it start with.
    pub(crate) const SHELF_PREFIX: &str = "old-";

    pub(crate) fn of(home: &Path) -> Self {
        Self { home: home.to_owned(), path: home.join(".pipjet-transaction") }
    }

    pub(crate) fn path(&self) -> &Path {
        &self.path
    }

    pub(crate) fn exists(&self) -> bool {
        self.path.symlink_metadata().is_ok()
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
        let file = disk.step(|| fs::File::create_new(&path)).map_err(Error::io("create", &path))?;
        let mut journal = Self { work, disk, file };
        journal.write(format::HEADER)?;
        Ok(journal)
    }

    /// Records steps that are about to be taken.
    pub(crate) fn log(&mut self, steps: impl IntoIterator<Item = Step>) -> Result<(), Error> {
        let mut bytes = Vec::new();
        for step in steps {
            format::encode(&step, &self.work.home, &mut bytes);
        }
        self.write(&bytes)
    }

    /// The point of no return.
    pub(crate) fn commit(self) -> Result<(), Error> {
        let path = self.work.journal();
        self.disk.rename(&path, &self.work.committed()).map_err(Error::io("move", &path))
    }

    fn write(&mut self, bytes: &[u8]) -> Result<(), Error> {
        let written = self.disk.step(|| self.file.write_all(bytes));
        written.map_err(|error| Error::io("write", &self.work.journal())(error))
    }
}
