//! Writes the files of a new tree, with four system calls for each: open, write, set mtime, close.

use std::{
    fs::File,
    io::{self, ErrorKind, Write},
    path::{Path, PathBuf},
    time::{Duration, SystemTime},
};

use pipjet_platform::fs::{Dir, FileStamp, set_file_mode};
use rustc_hash::FxHashSet;
use sha2::{Digest, Sha256};

use crate::{
    Store, checksummed,
    manifest::{FileManifest, WrittenFile, with_parents},
    validation::{STATUS, TreeStatus},
};

/// The root of a tree that is being written.
#[derive(Debug)]
pub(crate) struct TreeRoot {
    path: PathBuf,
    store: Store,
    /// All the files get the same mtime.
    mtime: u32,
}

impl TreeRoot {
    pub(crate) fn create(path: &Path, store: &Store) -> io::Result<Self> {
        fs_err::create_dir(path)?;
        Ok(Self { path: path.into(), store: store.clone(), mtime: store.unused_mtime() })
    }

    pub(crate) fn path(&self) -> &Path {
        &self.path
    }

    pub(crate) fn mtime(&self) -> i64 {
        self.mtime.into()
    }

    /// Creates `dirs` and their ancestors.
    pub(crate) fn create_dirs<'a>(&self, dirs: impl Iterator<Item = &'a str>) -> io::Result<()> {
        let root = open_dir(&self.path)?;
        with_parents(dirs).skip(1).try_for_each(|dir| self.created(dir, root.create_dir(dir)))
    }

    /// Like [`NewFile::make_executable`], for a file that has been closed.
    pub(crate) fn make_executable(&self, written: &mut WrittenFile<'_>) -> io::Result<()> {
        let file = fs_err::File::open(self.path_of(written))?;
        self.set_executable(file.file(), written)
    }

    /// Writes the tree's status beside it, and returns its manifest.
    pub(crate) fn finish(&self, written: Vec<WrittenFile<'_>>) -> io::Result<FileManifest> {
        if !self.store.is_temporary() {
            let root = FileStamp::of(&self.path)?;
            let status = TreeStatus::of_new_tree(&root, self.store.superblock_id());
            fs_err::write(self.path.with_file_name(STATUS), checksummed::encode(&status)?)?;
        }
        Ok(FileManifest::new(written, self.mtime()))
    }

    fn created(&self, dir: &str, result: io::Result<()>) -> io::Result<()> {
        match result {
            // On a case-insensitive file system, two names may refer to the same directory.
            Err(error) if error.kind() == ErrorKind::AlreadyExists => Ok(()),
            result => result.map_err(|error| write_error(&self.path.join(dir), error)),
        }
    }

    fn set_executable(&self, file: &File, written: &mut WrittenFile<'_>) -> io::Result<()> {
        // Some file systems ignore or reject a change of mode, so the mode is read back and
        // recorded.
        let _ = set_file_mode(file, self.store.umask().file_mode(true));
        written.mode = mode_of(file).map_err(|error| write_error(&self.path_of(written), error))?;
        written.executable = true;
        Ok(())
    }

    fn path_of(&self, file: &WrittenFile<'_>) -> PathBuf {
        self.path.join(file.dir).join(file.name)
    }
}

/// Writes files into a [`TreeRoot`]. Each thread has its own.
pub(crate) struct TreeWriter<'a> {
    tree_root: &'a TreeRoot,
    /// The mode that the first new file got. It is read back because a default ACL can override the
    /// umask.
    plain_mode: Option<u32>,
    dir: Option<(String, Dir)>,
    /// The directories that [`Self::create_dir_all`] has created.
    created_dirs: FxHashSet<String>,
}

/// A file that is being written.
pub(crate) struct NewFile<'a, 'n> {
    tree_root: &'a TreeRoot,
    file: File,
    hasher: Sha256,
    written: WrittenFile<'n>,
}

impl<'a> TreeWriter<'a> {
    pub(crate) fn new(tree_root: &'a TreeRoot) -> Self {
        Self { tree_root, plain_mode: None, dir: None, created_dirs: FxHashSet::default() }
    }

    /// Creates `dir` and its ancestors, for a tree whose directories are not known in advance.
    pub(crate) fn create_dir_all(&mut self, dir: &str) -> io::Result<()> {
        if dir.is_empty() || self.created_dirs.contains(dir) {
            return Ok(());
        }
        self.create_dir_all(dir.rsplit_once('/').map_or("", |(parent, _)| parent))?;
        self.created_dirs.insert(dir.into());
        self.tree_root.created(dir, std::fs::create_dir(self.tree_root.path.join(dir)))
    }

    /// Creates a file. Returns `None` if the file system treats the name as that of an earlier
    /// file, as a case-insensitive one may.
    pub(crate) fn create<'n>(
        &mut self,
        dir: &'n str,
        name: &'n str,
    ) -> io::Result<Option<NewFile<'a, 'n>>> {
        let open = match self.dir.take() {
            Some(open) if open.0 == dir => open,
            _ => (dir.into(), open_dir(&self.tree_root.path.join(dir))?),
        };
        let created = self.dir.insert(open).1.create_file(name);
        self.start(dir, name, created)
    }

    /// Like [`Self::create`], but keeps no directory open. Use it for files that are not grouped by
    /// directory.
    pub(crate) fn create_by_path<'n>(
        &mut self,
        dir: &'n str,
        name: &'n str,
    ) -> io::Result<Option<NewFile<'a, 'n>>> {
        self.start(dir, name, File::create_new(self.tree_root.path.join(dir).join(name)))
    }

    fn start<'n>(
        &mut self,
        dir: &'n str,
        name: &'n str,
        created: io::Result<File>,
    ) -> io::Result<Option<NewFile<'a, 'n>>> {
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

impl<'n> NewFile<'_, 'n> {
    pub(crate) fn append(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.hasher.update(bytes);
        self.written.size += bytes.len() as u64;
        self.file.write_all(bytes).map_err(|error| self.failure(error))
    }

    pub(crate) fn make_executable(&mut self) -> io::Result<()> {
        self.tree_root.set_executable(&self.file, &mut self.written)
    }

    pub(crate) fn finish(self) -> WrittenFile<'n> {
        let mtime = SystemTime::UNIX_EPOCH + Duration::from_secs(self.tree_root.mtime.into());
        // Some file systems refuse or ignore this. Validation finds that out.
        let _ = self.file.set_modified(mtime);
        WrittenFile { sha256: self.hasher.finalize().into(), ..self.written }
    }

    fn failure(&self, error: io::Error) -> io::Error {
        write_error(&self.tree_root.path_of(&self.written), error)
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
