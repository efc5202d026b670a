//! Hashes the files of stored trees, and restores their mtimes, modes and owners.

use std::{
    fs::File,
    io::{self, ErrorKind, Read},
    path::{Path, PathBuf},
    sync::OnceLock,
    time::{Duration, SystemTime},
};

use pipjet_events::Interrupt;
use pipjet_platform::{
    fs::{FileStamp, Owner, set_file_mode},
    parallel,
};
use pipjet_timeline::Track;
use sha2::{Digest, Sha256};

use super::{
    is_owned_by,
    status::{Attributes, Durability, TreeStatus},
};
use crate::{Error, StoreTempDir, StoredFile, StoredTree, error::is_damage};

const BUFFER_SIZE: u64 = 256 << 10;

/// A tree that is being hashed.
pub(super) struct Rehash<'a> {
    pub(super) tree: &'a StoredTree,
    /// The stamp of its root, from before any file was read.
    pub(super) root: FileStamp,
    pub(super) owners: [Owner; 2],
    pub(super) status: Option<TreeStatus>,
    /// Where copies are written. Set before the first file is replaced, to `None` if none may be.
    temp_dir: OnceLock<Option<StoreTempDir>>,
    /// A file that is missing or has other contents.
    damaged: OnceLock<PathBuf>,
}

/// Returns, for each tree, the state of its attributes or the path of a damaged file.
pub(super) fn rehash_all(
    trees: &[Rehash<'_>],
    interrupt: &Interrupt,
) -> Result<Vec<Result<Attributes, PathBuf>>, Error> {
    if trees.is_empty() {
        return Ok(Vec::new());
    }
    let _span = pipjet_timeline::span(Track::Hash, || format!("{} cached trees", trees.len()));
    // The files of all trees are spread over the threads, since one tree may have most of them.
    let mut files = Vec::new();
    for rehash in trees {
        for dir in rehash.tree.dirs() {
            files.extend(dir.files().map(|file| (rehash, dir.path(), file)));
        }
    }
    let numbered = Vec::from_iter(files.iter().enumerate());
    let stamps = parallel::try_map(&numbered, |&(number, &(rehash, dir, file))| {
        rehash.check(&rehash.tree.root().join(dir).join(file.name()), file, number, interrupt)
    })?;

    let mut checked = files.iter().zip(stamps).map(|((.., file), stamp)| (*file, stamp));
    let outcome = |rehash: &Rehash<'_>| {
        let (mut are_kept, mut latest_mtime) = (true, (i64::MIN, 0));
        let count = rehash.tree.dirs().map(|dir| dir.files().len()).sum();
        for (file, stamp) in checked.by_ref().take(count) {
            let Some(stamp) = stamp else { continue };
            are_kept &= file.is_intact(&stamp) && is_owned_by(rehash.owners, &stamp);
            latest_mtime = latest_mtime.max((stamp.modified.seconds, stamp.modified.nanos));
        }
        match rehash.damaged.get() {
            Some(path) => Err(path.clone()),
            None if are_kept => Ok(Attributes::Kept),
            None => Ok(Attributes::Lost { latest_mtime }),
        }
    };
    Ok(trees.iter().map(outcome).collect())
}

impl<'a> Rehash<'a> {
    pub(super) fn new(
        tree: &'a StoredTree,
        root: FileStamp,
        owners: [Owner; 2],
        status: Option<TreeStatus>,
    ) -> Self {
        Self { tree, root, owners, status, temp_dir: OnceLock::new(), damaged: OnceLock::new() }
    }

    pub(super) fn has_replaced_files(&self) -> bool {
        self.temp_dir.get().is_some()
    }

    /// Returns the file's stamp after any repair, or `None` if the tree is damaged. `number` is
    /// unique to the file.
    fn check(
        &self,
        path: &Path,
        file: StoredFile<'_>,
        number: usize,
        interrupt: &Interrupt,
    ) -> Result<Option<FileStamp>, Error> {
        if self.damaged.get().is_some() {
            return Ok(None);
        }
        let result = self.restore(path, file, number, interrupt);
        interrupt.check()?;
        match result {
            Ok(Some(stamp)) => Ok(Some(stamp)),
            Err(error) if !is_damage(&error) => {
                let message = format!("failed to check `{}`: {error}", path.display());
                Err(io::Error::new(error.kind(), message).into())
            }
            _ => {
                self.damaged.get_or_init(|| path.into());
                Ok(None)
            }
        }
    }

    /// Returns `None` if the file has other contents, or cannot be replaced.
    fn restore(
        &self,
        path: &Path,
        file: StoredFile<'_>,
        number: usize,
        interrupt: &Interrupt,
    ) -> io::Result<Option<FileStamp>> {
        let stamp = FileStamp::of_entry(path)?;
        if !stamp.is_file() || stamp.size != file.size() {
            return Ok(None);
        }
        let mtime = SystemTime::UNIX_EPOCH + Duration::from_secs(file.mtime() as u32 as u64);
        let has_access = stamp.permissions() == file.mode() && is_owned_by(self.owners, &stamp);
        // Some file systems ignore or refuse each change below. The stamp that is returned shows
        // it.
        if has_access && (file.is_intact(&stamp) || stamp.link_count == 1) {
            let mut stored = File::open(path)?;
            if !has_contents(&mut stored, file, interrupt)? {
                return Ok(None);
            } else if file.is_intact(&stamp) {
                return Ok(Some(stamp));
            }
            let _ = stored.set_modified(mtime);
        } else {
            // The copy is hashed and not the original, which another user may be able to edit.
            let Some(temp_dir) = self.temp_dir() else { return Ok(None) };
            let temp = temp_dir.path().join(number.to_string());
            io::copy(&mut File::open(path)?, &mut File::create_new(&temp)?)?;
            let mut copy = File::open(&temp)?;
            if !has_contents(&mut copy, file, interrupt)? {
                return Ok(None);
            }
            let _ = (set_file_mode(&copy, file.mode()), copy.set_modified(mtime));
            std::fs::rename(temp, path)?;
        }
        FileStamp::of_entry(path).map(Some)
    }

    /// The copies will not be synced, so a status that says otherwise must first be gone from the
    /// disk.
    fn temp_dir(&self) -> Option<&StoreTempDir> {
        let create = || {
            if self.status.as_ref().is_some_and(|status| status.durability == Durability::Synced) {
                let status = TreeStatus::path(self.tree);
                match std::fs::remove_file(&status) {
                    Err(error) if error.kind() != ErrorKind::NotFound => return None,
                    _ => File::open(status.parent()?).and_then(|dir| dir.sync_all()).ok()?,
                }
            }
            self.tree.store().temp_dir().ok()
        };
        self.temp_dir.get_or_init(create).as_ref()
    }
}

fn has_contents(open: &mut File, file: StoredFile<'_>, interrupt: &Interrupt) -> io::Result<bool> {
    let mut buffer = vec![0; file.size().clamp(1, BUFFER_SIZE) as usize];
    let (mut hasher, mut rest) = (Sha256::new(), open.take(file.size()));
    loop {
        interrupt.check().map_err(io::Error::other)?;
        match rest.read(&mut buffer)? {
            0 => return Ok(Some(hasher.finalize().into()) == file.raw_sha256()),
            length => hasher.update(&buffer[..length]),
        }
    }
}
