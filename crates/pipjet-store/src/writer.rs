//! Writes the files of a new tree, at four system calls each: open, write, set the time, close.

use std::{
    fs::File,
    io::{self, ErrorKind, Write},
    path::{Path, PathBuf},
    time::{Duration, SystemTime},
};

use pipjet_platform::fs::{Dir, FileStamp, Umask, set_file_mode};
use sha2::{Digest, Sha256};

use crate::tree::{Written, with_parents};

/// The root of a tree that is being written, with all its directories in place.
pub(crate) struct Destination {
    path: PathBuf,
    umask: Umask,
    mtime: u32,
}

impl Destination {
    pub(crate) fn create<'a>(
        path: &Path,
        dirs: impl Iterator<Item = &'a str>,
        umask: Umask,
    ) -> io::Result<Self> {
        fs_err::create_dir(path)?;
        let root = open_dir(path)?;
        for dir in with_parents(dirs).skip(1) {
            match root.create_dir(dir) {
                // Two names are one directory where letter case is ignored.
                Err(error) if error.kind() == ErrorKind::AlreadyExists => {}
                result => result.map_err(|error| naming(&path.join(dir), error))?,
            }
        }
        // One time for every file. Whole even seconds survive any file system, container layer and
        // CI cache, and a time in the past differs from that of even the promptest edit.
        let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs() as u32;
        Ok(Self { path: path.into(), umask, mtime: now.saturating_sub(2) & !1 })
    }

    pub(crate) fn mtime(&self) -> i64 {
        self.mtime.into()
    }
}

/// One thread's means of writing into a [`Destination`].
pub(crate) struct Writer<'a> {
    destination: &'a Destination,
    /// The mode that new files are seen to get, which a default ACL can change.
    plain_mode: Option<u32>,
    dir: Option<(&'a str, Dir)>,
}

/// A file that is being written.
pub(crate) struct NewFile<'a> {
    destination: &'a Destination,
    file: File,
    hasher: Sha256,
    written: Written<'a>,
}

impl<'a> Writer<'a> {
    pub(crate) fn new(destination: &'a Destination) -> Self {
        Self { destination, plain_mode: None, dir: None }
    }

    /// Starts a file. `None` if the file system takes its name for that of an earlier one.
    pub(crate) fn create(
        &mut self,
        dir: &'a str,
        name: &'a str,
    ) -> io::Result<Option<NewFile<'a>>> {
        let open = match self.dir.take() {
            Some((path, open)) if path == dir => open,
            _ => open_dir(&self.destination.path.join(dir))?,
        };
        let created = self.dir.insert((dir, open)).1.create_file(name);
        self.start(dir, name, created)
    }

    /// Like [`Self::create`], for files that come in no order: it keeps no directory open.
    pub(crate) fn create_by_path(
        &mut self,
        dir: &'a str,
        name: &'a str,
    ) -> io::Result<Option<NewFile<'a>>> {
        self.start(dir, name, File::create_new(self.destination.path.join(dir).join(name)))
    }

    fn start(
        &mut self,
        dir: &'a str,
        name: &'a str,
        created: io::Result<File>,
    ) -> io::Result<Option<NewFile<'a>>> {
        let destination = self.destination;
        let file = match created {
            Err(error) if error.kind() == ErrorKind::AlreadyExists => return Ok(None),
            file => file.map_err(|error| naming(&destination.path.join(dir).join(name), error))?,
        };
        let mode = self.plain_mode.map_or_else(|| mode_of(&file), Ok)?;
        self.plain_mode = Some(mode);
        let written = Written { dir, name, size: 0, mode, executable: false, sha256: [0; 32] };
        Ok(Some(NewFile { destination, file, hasher: Sha256::new(), written }))
    }
}

impl<'a> NewFile<'a> {
    pub(crate) fn append(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.hasher.update(bytes);
        self.written.size += bytes.len() as u64;
        self.file.write_all(bytes).map_err(|error| self.failure(error))
    }

    pub(crate) fn make_executable(&mut self) -> io::Result<()> {
        // Some file systems ignore or refuse modes, so what counts is the one that is read back.
        let _ = set_file_mode(&self.file, self.destination.umask.file_mode(true));
        self.written.mode = mode_of(&self.file).map_err(|error| self.failure(error))?;
        self.written.executable = true;
        Ok(())
    }

    pub(crate) fn finish(self) -> io::Result<Written<'a>> {
        let mtime = SystemTime::UNIX_EPOCH + Duration::from_secs(self.destination.mtime.into());
        self.file.set_modified(mtime).map_err(|error| self.failure(error))?;
        Ok(Written { sha256: self.hasher.finalize().into(), ..self.written })
    }

    fn failure(&self, error: io::Error) -> io::Error {
        naming(&self.destination.path.join(self.written.dir).join(self.written.name), error)
    }
}

fn open_dir(path: &Path) -> io::Result<Dir> {
    Dir::open(path).map_err(|error| {
        io::Error::new(error.kind(), format!("failed to open file `{}`: {error}", path.display()))
    })
}

fn mode_of(file: &File) -> io::Result<u32> {
    Ok(FileStamp::of_open(file)?.permissions())
}

fn naming(path: &Path, error: io::Error) -> io::Error {
    io::Error::new(error.kind(), format!("failed to write `{}`: {error}", path.display()))
}
