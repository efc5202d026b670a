//! Writes the files of a new tree, with four system calls for each: open, write, set mtime, close.

use std::{
    fs::File,
    io::{self, ErrorKind, Write},
    path::{Path, PathBuf},
    time::{Duration, SystemTime},
};

use pipjet_platform::fs::{Dir, FileStamp, set_file_mode};
use sha2::{Digest, Sha256};

use crate::{
    Store, checksummed,
    manifest::{FileManifest, WrittenFile, with_parents},
    validation::{STATUS, TreeStatus},
};

/// The root of a tree that is being written. All its directories have been created.
pub(crate) struct TreeRoot {
    path: PathBuf,
    store: Store,
    /// All the files get the same mtime.
    mtime: u32,
}

impl TreeRoot {
    pub(crate) fn create<'a>(
        path: &Path,
        dirs: impl Iterator<Item = &'a str>,
        store: &Store,
    ) -> io::Result<Self> {
        fs_err::create_dir(path)?;
        let root = open_dir(path)?;
        for dir in with_parents(dirs).skip(1) {
            match root.create_dir(dir) {
                // On a case-insensitive file system, two names may refer to the same directory.
                Err(error) if error.kind() == ErrorKind::AlreadyExists => {}
                result => result.map_err(|error| write_error(&path.join(dir), error))?,
            }
        }
        Ok(Self { path: path.into(), store: store.clone(), mtime: store.unused_mtime() })
    }

    /// Writes the tree's status beside it, and returns its manifest.
    pub(crate) fn finish(&self, written: Vec<WrittenFile<'_>>) -> io::Result<FileManifest> {
        if !self.store.is_temporary() {
            let root = FileStamp::of(&self.path)?;
            let status = TreeStatus::of_new_tree(&root, self.store.superblock_id());
            fs_err::write(self.path.with_file_name(STATUS), checksummed::encode(&status)?)?;
        }
        Ok(FileManifest::new(written, self.mtime.into()))
    }
}

/// Writes files into a [`TreeRoot`]. Each thread has its own.
pub(crate) struct TreeWriter<'a> {
    tree_root: &'a TreeRoot,
    /// The mode that the first new file got. It is read back because a default ACL can override the
    /// umask.
    plain_mode: Option<u32>,
    dir: Option<(&'a str, Dir)>,
}

/// A file that is being written.
pub(crate) struct NewFile<'a> {
    tree_root: &'a TreeRoot,
    file: File,
    hasher: Sha256,
    written: WrittenFile<'a>,
}

impl<'a> TreeWriter<'a> {
    pub(crate) fn new(tree_root: &'a TreeRoot) -> Self {
        Self { tree_root, plain_mode: None, dir: None }
    }

    /// Creates a file. Returns `None` if the file system treats the name as that of an earlier
    /// file, as a case-insensitive one may.
    pub(crate) fn create(
        &mut self,
        dir: &'a str,
        name: &'a str,
    ) -> io::Result<Option<NewFile<'a>>> {
        let open = match self.dir.take() {
            Some((path, open)) if path == dir => open,
            _ => open_dir(&self.tree_root.path.join(dir))?,
        };
        let created = self.dir.insert((dir, open)).1.create_file(name);
        self.start(dir, name, created)
    }

    /// Like [`Self::create`], but keeps no directory open. Use it for files that are not grouped by
    /// directory.
    pub(crate) fn create_by_path(
        &mut self,
        dir: &'a str,
        name: &'a str,
    ) -> io::Result<Option<NewFile<'a>>> {
        self.start(dir, name, File::create_new(self.tree_root.path.join(dir).join(name)))
    }

    fn start(
        &mut self,
        dir: &'a str,
        name: &'a str,
        created: io::Result<File>,
    ) -> io::Result<Option<NewFile<'a>>> {
        let tree_root = self.tree_root;
        let file = match created {
            Err(error) if error.kind() == ErrorKind::AlreadyExists => return Ok(None),
            file => {
                file.map_err(|error| write_error(&tree_root.path.join(dir).join(name), error))?
            }
        };
        let mode = self.plain_mode.map_or_else(|| mode_of(&file), Ok)?;
        self.plain_mode = Some(mode);
        let written = WrittenFile { dir, name, size: 0, mode, executable: false, sha256: [0; 32] };
        Ok(Some(NewFile { tree_root, file, hasher: Sha256::new(), written }))
    }
}

impl<'a> NewFile<'a> {
    pub(crate) fn append(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.hasher.update(bytes);
        self.written.size += bytes.len() as u64;
        self.file.write_all(bytes).map_err(|error| self.failure(error))
    }

    pub(crate) fn make_executable(&mut self) -> io::Result<()> {
        // Some file systems ignore or reject a change of mode, so the mode is read back and
        // recorded.
        let _ = set_file_mode(&self.file, self.tree_root.store.umask().file_mode(true));
        self.written.mode = mode_of(&self.file).map_err(|error| self.failure(error))?;
        self.written.executable = true;
        Ok(())
    }

    pub(crate) fn finish(self) -> WrittenFile<'a> {
        let mtime = SystemTime::UNIX_EPOCH + Duration::from_secs(self.tree_root.mtime.into());
        // Some file systems refuse or ignore this. Validation finds that out.
        let _ = self.file.set_modified(mtime);
        WrittenFile { sha256: self.hasher.finalize().into(), ..self.written }
    }

    fn failure(&self, error: io::Error) -> io::Error {
        write_error(&self.tree_root.path.join(self.written.dir).join(self.written.name), error)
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

fn write_error(path: &Path, error: io::Error) -> io::Error {
    io::Error::new(error.kind(), format!("failed to write `{}`: {error}", path.display()))
}
