//! Moves files into and out of the environment, logging each step before it is taken.

use std::{
    fs,
    io::{self, ErrorKind},
    path::{Path, PathBuf},
};

use crate::{
    Error,
    disk::{self, inspect},
    environment::Locked,
    journal::{Journal, RESERVED_PREFIX, Step, WorkDir},
};

/// A file that was already there when a package brought its own.
#[derive(Debug)]
pub(crate) struct Overwritten {
    pub(crate) path: PathBuf,
    pub(crate) bytes: Bytes,
}

/// How two files compare.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Bytes {
    Same,
    Different,
}

/// The only thing that changes an environment.
pub(crate) struct Mover<'a> {
    environment: &'a Locked,
    journal: Journal<'a>,
    names_used: usize,
}

impl<'a> Mover<'a> {
    pub(crate) fn start(environment: &'a Locked) -> Result<Self, Error> {
        let journal = Journal::create(&environment.work, &environment.disk)?;
        Ok(Self { environment, journal, names_used: 0 })
    }

    pub(crate) fn log(&mut self, steps: impl IntoIterator<Item = Step>) -> Result<(), Error> {
        self.environment.interrupt.check()?;
        self.journal.log(steps)
    }

    pub(crate) fn commit(self) -> Result<(), Error> {
        self.environment.interrupt.check()?;
        self.journal.commit()
    }

    /// Moves `staged` to `path`: whole where nothing is, else merging directories and replacing
    /// files.
    pub(crate) fn place(
        &mut self,
        staged: &Path,
        path: &Path,
        overwritten: &mut Vec<Overwritten>,
    ) -> Result<(), Error> {
        if path
            .file_name()
            .is_some_and(|name| name.as_encoded_bytes().starts_with(RESERVED_PREFIX.as_bytes()))
        {
            return Err(Error::ReservedName { path: path.to_owned() });
        }
        let Some(existing) = inspect(path)? else { return self.move_in(staged, path) };
        match (staged.is_dir(), existing.is_dir()) {
            (true, _) if path.is_dir() => disk::children(staged)?
                .iter()
                .try_for_each(|name| self.place(&staged.join(name), &path.join(name), overwritten)),
            (true, _) => {
                Err(Error::io("create the directory", path)(ErrorKind::NotADirectory.into()))
            }
            (false, true) => Err(Error::io("write", path)(ErrorKind::IsADirectory.into())),
            (false, false) => {
                overwritten
                    .push(Overwritten { path: path.to_owned(), bytes: compare(staged, path) });
                self.shelve(path, "")?;
                self.move_in(staged, path)
            }
        }
    }

    /// Makes `path` and the directories above it, where they are missing.
    pub(crate) fn create_dirs(&mut self, path: &Path) -> Result<(), Error> {
        if inspect(path)?.is_some() {
            return Ok(());
        }
        if let Some(parent) = path.parent() {
            self.create_dirs(parent)?;
        }
        self.log([Step::CreateDir(path.to_owned())])?;
        self.environment.disk.create_dir(path)
    }

    /// Moves `path` out of the way, to be deleted after the commit. If it is gone, all is well.
    pub(crate) fn shelve(&mut self, path: &Path, owner: &str) -> Result<(), Error> {
        let disk = &self.environment.disk;
        let step = |shelf: &Path| Step::Shelve {
            path: path.to_owned(),
            shelf: shelf.to_owned(),
            owner: owner.to_owned(),
        };
        let name = self.fresh_name(WorkDir::SHELF_PREFIX);
        // A rename cannot leave its file system, so the second choice is next to the path itself.
        let nearby = beside(path, &name);
        for shelf in [&self.environment.work.path().join(&name), &nearby] {
            self.log([step(shelf)])?;
            match disk.rename(path, shelf) {
                Err(error) if error.kind() == ErrorKind::CrossesDevices => {}
                Err(error) if disk::is_absent(&error) && inspect(path)?.is_none() => return Ok(()),
                // A mount point stays, and is emptied.
                Err(error) if error.kind() == ErrorKind::ResourceBusy && path.is_dir() => {
                    let names = disk::children(path)?;
                    return names.iter().try_for_each(|name| self.shelve(&path.join(name), owner));
                }
                result => return result.map_err(Error::io("remove", path)),
            }
        }
        // overlayfs will not rename a directory from a lower layer of an image. It would rename the
        // files, but syncs each one as it copies it up, which is far slower than a plain copy.
        let copy = self.copy_beside(path, path)?;
        self.log([step(&nearby)])?;
        disk.rename(&copy, &nearby).map_err(Error::io("remove", path))?;
        disk.remove_all(&[path.to_owned()])
    }

    fn copy_beside(&mut self, source: &Path, path: &Path) -> Result<PathBuf, Error> {
        let copy = beside(path, &self.fresh_name("copy-"));
        self.log([Step::Scratch(copy.clone())])?;
        self.environment.disk.copy_all(source, &copy)?;
        Ok(copy)
    }

    fn move_in(&mut self, staged: &Path, path: &Path) -> Result<(), Error> {
        let result = match self.rename_in(staged, path)? {
            Err(error) if error.kind() == ErrorKind::CrossesDevices => {
                let copy = self.copy_beside(staged, path)?;
                self.rename_in(&copy, path)?
            }
            result => result,
        };
        result.map_err(Error::io("write", path))
    }

    fn rename_in(&mut self, staged: &Path, path: &Path) -> Result<io::Result<()>, Error> {
        self.log([Step::Place { staged: staged.to_owned(), path: path.to_owned() }])?;
        Ok(self.environment.disk.rename(staged, path))
    }

    /// An unused path in the work directory.
    pub(crate) fn fresh_path(&mut self) -> PathBuf {
        self.environment.work.path().join(self.fresh_name("new-"))
    }

    fn fresh_name(&mut self, prefix: &str) -> String {
        self.names_used += 1;
        format!("{prefix}{}", self.names_used)
    }
}

/// Several environments can share a directory such as `bin`, so the name includes the process.
fn beside(path: &Path, name: &str) -> PathBuf {
    path.with_file_name(format!("{RESERVED_PREFIX}{}-{name}", std::process::id()))
}

fn compare(first: &Path, second: &Path) -> Bytes {
    use io::BufRead;

    let same = || -> io::Result<bool> {
        let existing = fs::metadata(second)?;
        if !existing.is_file() || existing.len() != fs::metadata(first)?.len() {
            return Ok(false);
        }
        let mut first = io::BufReader::new(fs::File::open(first)?);
        let mut second = io::BufReader::new(fs::File::open(second)?);
        loop {
            let (left, right) = (first.fill_buf()?, second.fill_buf()?);
            let length = left.len().min(right.len());
            if length == 0 || left[..length] != right[..length] {
                return Ok(length == 0);
            }
            first.consume(length);
            second.consume(length);
        }
    };
    if same().unwrap_or(false) { Bytes::Same } else { Bytes::Different }
}
