//! Read access to a directory of stored files through its manifest.

use std::{
    path::{Path, PathBuf},
    sync::Arc,
};

use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};
use pipjet_platform::fs::{FileStamp, FileTime};
use sha2::{Digest, Sha256};

use crate::{
    Store,
    manifest::{DirRow, FileManifest, FileRow},
};

/// The files of a wheel, or their bytecode, laid out as in the wheel. Cheap to clone.
#[derive(Clone, Debug)]
pub struct StoredTree {
    root: PathBuf,
    manifest: Arc<FileManifest>,
    /// Keeps the store locked, and keeps a temporary store from being deleted.
    store: Store,
    /// Whether this process wrote the files.
    is_new: bool,
}

/// The cheapest permitted method of transferring a [`StoredTree`]'s files into an environment.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TransferMethod {
    /// The store is temporary, so the files may be moved out once, or hard-linked into any
    /// environment.
    Move,
    /// The files may be hard-linked.
    Link,
    /// The files were stored under a different umask, or lack their mtime. They must be cloned or
    /// copied, and given the mode from [`StoredTree::install_mode`].
    Copy,
}

impl StoredTree {
    /// A tree that was found in the store.
    pub(crate) fn loaded(store: &Store, root: PathBuf, manifest: FileManifest) -> Self {
        Self { root, manifest: Arc::new(manifest), store: store.clone(), is_new: false }
    }

    /// A tree that this process has just added to the store.
    pub(crate) fn written(store: &Store, root: PathBuf, manifest: FileManifest) -> Self {
        Self { is_new: true, ..Self::loaded(store, root, manifest) }
    }

    /// The directory that holds the files.
    pub fn root(&self) -> &Path {
        &self.root
    }

    /// Every directory, sorted by path, so the root is first and each directory follows its parent.
    /// Only the root can be empty, but a directory may contain only subdirectories.
    pub fn dirs(&self) -> impl ExactSizeIterator<Item = StoredDir<'_>> + Clone {
        self.manifest.dirs.iter().map(|row| StoredDir { manifest: &self.manifest, row })
    }

    /// The directory at `path`, relative to the root.
    pub fn dir(&self, path: &str) -> Option<StoredDir<'_>> {
        let manifest = &*self.manifest;
        let found = manifest.dirs.binary_search_by(|row| manifest.text(&row.path).cmp(path));
        found.ok().map(|index| StoredDir { manifest, row: &manifest.dirs[index] })
    }

    /// The file at `path`, relative to the root.
    pub fn file(&self, path: &str) -> Option<StoredFile<'_>> {
        let (dir, name) = path.rsplit_once('/').unwrap_or(("", path));
        self.dir(dir)?.file(name)
    }

    /// The modification time of every file. See [`StoredFile::mtime`].
    pub fn mtime(&self) -> i64 {
        self.manifest.mtime
    }

    /// The number of files in all directories.
    pub fn file_count(&self) -> usize {
        self.manifest.files.len()
    }

    /// The cheapest method of transferring the files that their recorded modes permit.
    pub fn cheapest_transfer(&self) -> TransferMethod {
        let umask = self.store.umask();
        if self.manifest.files.iter().any(|row| row.mode != umask.file_mode(row.executable)) {
            TransferMethod::Copy
        } else if self.store.is_temporary() {
            TransferMethod::Move
        } else {
            TransferMethod::Link
        }
    }

    /// The permission bits that pip would give `file` under this process's umask.
    pub fn install_mode(&self, file: StoredFile<'_>) -> u32 {
        self.store.umask().file_mode(file.is_executable())
    }

    /// The path of the first file that is missing or modified. This makes one system call per file.
    /// The installer does not need it, because it checks each file while linking.
    pub fn find_modified_file(&self) -> Option<PathBuf> {
        self.dirs().find_map(|dir| {
            let base = self.root.join(dir.path());
            let mut paths = dir.files().map(|file| (file, base.join(file.name())));
            let is_intact = |file: &StoredFile<'_>, path: &Path| {
                FileStamp::of_entry(path).is_ok_and(|stamp| file.is_intact(&stamp))
            };
            paths.find(|(file, path)| !is_intact(file, path)).map(|(_, path)| path)
        })
    }

    pub(crate) fn is_new(&self) -> bool {
        self.is_new
    }

    pub(crate) fn store(&self) -> &Store {
        &self.store
    }

    pub(crate) fn manifest(&self) -> &Arc<FileManifest> {
        &self.manifest
    }
}

/// One directory of a [`StoredTree`].
#[derive(Clone, Copy, Debug)]
pub struct StoredDir<'a> {
    manifest: &'a FileManifest,
    row: &'a DirRow,
}

impl<'a> StoredDir<'a> {
    /// Its path relative to the root, separated by `/`. Empty for the root itself.
    pub fn path(self) -> &'a str {
        self.manifest.text(&self.row.path)
    }

    /// The files directly in it, sorted by name.
    pub fn files(self) -> impl ExactSizeIterator<Item = StoredFile<'a>> + Clone {
        self.rows().iter().map(move |row| StoredFile { manifest: self.manifest, row })
    }

    /// The file called `name` directly in it.
    pub fn file(self, name: &str) -> Option<StoredFile<'a>> {
        let file = |row| StoredFile { manifest: self.manifest, row };
        let index = self.rows().binary_search_by(|row| file(row).name().cmp(name)).ok()?;
        Some(file(&self.rows()[index]))
    }

    fn rows(self) -> &'a [FileRow] {
        &self.manifest.files[self.row.files.clone()]
    }
}

/// One file of a [`StoredTree`].
#[derive(Clone, Copy, Debug)]
pub struct StoredFile<'a> {
    manifest: &'a FileManifest,
    row: &'a FileRow,
}

impl<'a> StoredFile<'a> {
    /// Its name within its directory.
    pub fn name(self) -> &'a str {
        self.manifest.text(&self.row.name)
    }

    /// Its size in bytes.
    pub fn size(self) -> u64 {
        self.row.size
    }

    /// Its modification time, in whole seconds since 1970. A copy must get the same time, or Python
    /// treats its timestamp-based pyc as stale.
    pub fn mtime(self) -> i64 {
        self.manifest.mtime
    }

    /// Its permission bits in the store.
    pub fn mode(self) -> u32 {
        self.row.mode
    }

    /// Whether the wheel marks it as executable.
    pub fn is_executable(self) -> bool {
        self.row.executable
    }

    /// Its SHA-256 as RECORD stores it after `sha256=`: URL-safe base64 without padding.
    pub fn sha256(self) -> &'a str {
        self.manifest.text(&self.row.hash())
    }

    /// Whether `bytes` are what was stored.
    pub fn has_contents(self, bytes: &[u8]) -> bool {
        self.raw_sha256() == Some(Sha256::digest(bytes).into())
    }

    /// Whether `stamp` describes a regular file with the stored size, mtime and mode.
    pub(crate) fn is_intact(self, stamp: &FileStamp) -> bool {
        stamp.is_file()
            && stamp.size == self.size()
            && stamp.modified == (FileTime { seconds: self.mtime(), nanos: 0 })
            && stamp.permissions() == self.mode()
    }

    pub(crate) fn raw_sha256(self) -> Option<[u8; 32]> {
        URL_SAFE_NO_PAD.decode(self.sha256()).ok()?.try_into().ok()
    }
}
