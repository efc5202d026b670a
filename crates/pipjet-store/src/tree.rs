//! A directory of stored files, and the manifest that describes it.

use std::{
    collections::BTreeSet,
    ops::Range,
    path::{Path, PathBuf},
    sync::Arc,
};

use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};
use pipjet_platform::fs::{FileStamp, FileTime};
use serde::{Deserialize, Serialize};

use crate::Store;

/// The length of a SHA-256 in unpadded base64.
const HASH_LENGTH: usize = 43;

/// The files of a wheel, or their bytecode, laid out as in the wheel. Cheap to clone.
#[derive(Clone, Debug)]
pub struct StoredTree {
    root: PathBuf,
    listing: Arc<Listing>,
    /// Keeps the store locked, and a temporary one in existence.
    store: Store,
}

/// The cheapest way in which a [`StoredTree`]'s files may be put into an environment.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TransferMethod {
    /// The store is temporary, so they may be moved out (once), or linked in any environment.
    Move,
    /// They may be hard-linked.
    Link,
    /// They were stored under another umask. Clone or copy them, and give each the mode that
    /// [`StoredTree::install_mode`] says.
    Copy,
}

impl StoredTree {
    pub(crate) fn new(store: &Store, root: PathBuf, listing: Arc<Listing>) -> Self {
        Self { root, listing, store: store.clone() }
    }

    /// The directory that holds the files.
    pub fn root(&self) -> &Path {
        &self.root
    }

    /// Every directory, sorted by path, so each comes after its parent. The first is the root.
    /// A directory may hold only other directories, but none but the root is ever empty.
    pub fn dirs(&self) -> impl ExactSizeIterator<Item = StoredDir<'_>> + Clone {
        self.listing.dirs.iter().map(|row| StoredDir { listing: &self.listing, row })
    }

    /// The directory at `path`, relative to the root.
    pub fn dir(&self, path: &str) -> Option<StoredDir<'_>> {
        let listing = &*self.listing;
        let found = listing.dirs.binary_search_by(|row| listing.text(&row.path).cmp(path));
        found.ok().map(|index| StoredDir { listing, row: &listing.dirs[index] })
    }

    /// The file at `path`, relative to the root.
    pub fn file(&self, path: &str) -> Option<StoredFile<'_>> {
        let (dir, name) = path.rsplit_once('/').unwrap_or(("", path));
        self.dir(dir)?.file(name)
    }

    /// The number of files in all directories.
    pub fn file_count(&self) -> usize {
        self.listing.files.len()
    }

    /// How the files may be put into an environment.
    pub fn cheapest_transfer(&self) -> TransferMethod {
        let umask = self.store.umask();
        if self.listing.files.iter().any(|row| row.mode != umask.file_mode(row.executable)) {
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

    /// The path of the first file that is missing or changed, at one system call per file.
    /// An installer need not call this, since it checks each file as it links.
    pub fn find_modified_file(&self) -> Option<PathBuf> {
        self.dirs().find_map(|dir| {
            let base = self.root.join(dir.path());
            let mut paths = dir.files().map(|file| (file, base.join(file.name())));
            let is_intact = |file: &StoredFile<'_>, path: &Path| {
                FileStamp::of_entry(path).is_ok_and(|status| file.is_intact(&status))
            };
            paths.find(|(file, path)| !is_intact(file, path)).map(|(_, path)| path)
        })
    }

    pub(crate) fn store(&self) -> &Store {
        &self.store
    }

    pub(crate) fn listing(&self) -> &Arc<Listing> {
        &self.listing
    }
}

/// One directory of a [`StoredTree`].
#[derive(Clone, Copy, Debug)]
pub struct StoredDir<'a> {
    listing: &'a Listing,
    row: &'a DirRow,
}

impl<'a> StoredDir<'a> {
    /// Its path from the root, with `/` between the parts. Empty for the root itself.
    pub fn path(self) -> &'a str {
        self.listing.text(&self.row.path)
    }

    /// The files directly in it, sorted by name.
    pub fn files(self) -> impl ExactSizeIterator<Item = StoredFile<'a>> + Clone {
        self.rows().iter().map(move |row| StoredFile { listing: self.listing, row })
    }

    /// The file called `name` directly in it.
    pub fn file(self, name: &str) -> Option<StoredFile<'a>> {
        let file = |row| StoredFile { listing: self.listing, row };
        let index = self.rows().binary_search_by(|row| file(row).name().cmp(name)).ok()?;
        Some(file(&self.rows()[index]))
    }

    fn rows(self) -> &'a [FileRow] {
        &self.listing.files[self.row.files.clone()]
    }
}

/// One file of a [`StoredTree`].
#[derive(Clone, Copy, Debug)]
pub struct StoredFile<'a> {
    listing: &'a Listing,
    row: &'a FileRow,
}

impl<'a> StoredFile<'a> {
    /// Its name within its directory.
    pub fn name(self) -> &'a str {
        self.listing.text(&self.row.name)
    }

    /// Its size in bytes.
    pub fn size(self) -> u64 {
        self.row.size
    }

    /// Its modification time, in whole seconds since 1970. A copy must be given the same, or its
    /// timestamp pyc goes stale.
    pub fn mtime(self) -> i64 {
        self.listing.mtime
    }

    /// Its permission bits in the store.
    pub fn mode(self) -> u32 {
        self.row.mode
    }

    /// Whether the wheel marks it as executable.
    pub fn is_executable(self) -> bool {
        self.row.executable
    }

    /// Its SHA-256 as RECORD has it after `sha256=`: URL-safe base64 without padding.
    pub fn sha256(self) -> &'a str {
        self.listing.text(&self.row.hash())
    }

    /// Whether `status` is that of a regular file with the size, time and mode that were stored. If
    /// not, or if the file is missing, call [`StoredWheel::discard`](crate::StoredWheel::discard).
    pub fn is_intact(self, status: &FileStamp) -> bool {
        status.is_file()
            && status.size == self.size()
            && status.modified == (FileTime { seconds: self.mtime(), nanos: 0 })
            && status.permissions() == self.mode()
    }

    pub(crate) fn raw_sha256(self) -> Option<[u8; 32]> {
        URL_SAFE_NO_PAD.decode(self.sha256()).ok()?.try_into().ok()
    }
}

/// A tree's manifest. All text is in one string, so loading it takes three allocations.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Listing {
    pub(crate) mtime: i64,
    text: String,
    dirs: Vec<DirRow>,
    files: Vec<FileRow>,
}

#[derive(Debug, Serialize, Deserialize)]
struct DirRow {
    path: Range<usize>,
    files: Range<usize>,
}

#[derive(Debug, Serialize, Deserialize)]
struct FileRow {
    /// The hash follows the name in the text.
    name: Range<usize>,
    size: u64,
    mode: u32,
    executable: bool,
}

impl FileRow {
    fn hash(&self) -> Range<usize> {
        self.name.end..self.name.end.saturating_add(HASH_LENGTH)
    }
}

/// A file that has just been written, on its way into a [`Listing`].
#[derive(Debug)]
pub(crate) struct Written<'a> {
    pub(crate) dir: &'a str,
    pub(crate) name: &'a str,
    pub(crate) size: u64,
    pub(crate) mode: u32,
    pub(crate) executable: bool,
    pub(crate) sha256: [u8; 32],
}

impl Listing {
    pub(crate) fn new(mut written: Vec<Written<'_>>, mtime: i64) -> Self {
        written.sort_unstable_by_key(|file| (file.dir, file.name));
        let mut listing = Self { mtime, ..Self::default() };
        listing.files.reserve_exact(written.len());
        let mut rest = written.iter().peekable();
        for dir in with_parents(written.iter().map(|file| file.dir)) {
            let (path, first) = (listing.push_text(dir), listing.files.len());
            while let Some(file) = rest.next_if(|file| file.dir == dir) {
                let Written { name, size, mode, executable, sha256, .. } = *file;
                let name = listing.push_text(name);
                URL_SAFE_NO_PAD.encode_string(sha256, &mut listing.text);
                listing.files.push(FileRow { name, size, mode, executable });
            }
            listing.dirs.push(DirRow { path, files: first..listing.files.len() });
        }
        listing
    }

    /// Whether every range points at something, so that no accessor can panic.
    pub(crate) fn is_sound(&self) -> bool {
        let has_text = |range: &Range<usize>| self.text.get(range.clone()).is_some();
        let has_files = |range: &Range<usize>| self.files.get(range.clone()).is_some();
        self.dirs.iter().all(|row| has_text(&row.path) && has_files(&row.files))
            && self.files.iter().all(|row| has_text(&row.name) && has_text(&row.hash()))
    }

    /// The size of all files together.
    pub(crate) fn size(&self) -> u64 {
        self.files.iter().map(|row| row.size).fold(0, u64::saturating_add)
    }

    fn text(&self, range: &Range<usize>) -> &str {
        &self.text[range.clone()]
    }

    fn push_text(&mut self, text: &str) -> Range<usize> {
        self.text.push_str(text);
        self.text.len() - text.len()..self.text.len()
    }
}

/// `dirs` and all above them, once each and sorted. The root comes first.
pub(crate) fn with_parents<'a>(
    dirs: impl IntoIterator<Item = &'a str>,
) -> impl Iterator<Item = &'a str> {
    let mut all = BTreeSet::from([""]);
    for mut dir in dirs {
        while all.insert(dir) {
            dir = dir.rsplit_once('/').map_or("", |(parent, _)| parent);
        }
    }
    all.into_iter()
}
