//! Keeps the files that a transaction removed in the cache, and brings them back.

use std::{
    fs, io,
    path::{Path, PathBuf},
};

use pipjet_cache::{HistoryStorage, NotSaved};
use pipjet_diagnostics::Result;
use pipjet_events::Interrupt;
use pipjet_installer::{MovedPath, copy_tree};
use pipjet_platform::{
    fs::{FileStamp, copy_owner},
    parallel,
    path::{join_normalized, relative, to_bytes},
};
use serde::{Deserialize, Serialize};

/// What the file system is assumed to use for each file, besides its contents.
const OVERHEAD_PER_FILE: u64 = 2048;

/// The files and directories that one transaction removed.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct SavedFiles {
    /// Where each belongs. In the cache, each is named by its index in this list.
    paths: Vec<PathBuf>,
    /// The name of their directory in the cache. Empty if there are none.
    dir: String,
    checksum: u32,
}

/// The totals for some trees.
#[derive(Clone, Copy, Default)]
struct TreeSummary {
    size: u64,
    entries: u64,
    /// Covers the name, size and modification time of each file. A saved file may be hard-linked
    /// into other environments, where it can be edited in place.
    checksum: u32,
}

impl SavedFiles {
    /// Moves `removed` into the cache, or copies it if the cache is on another file system.
    pub(crate) fn save(
        storage: &HistoryStorage,
        removed: &[MovedPath],
        base: &Path,
    ) -> Result<Self, NotSaved> {
        if removed.is_empty() {
            return Ok(Self::default());
        }
        let mut summary = TreeSummary::of(removed.iter().map(|it| it.source.clone()))?;
        let size = summary.size + summary.entries * OVERHEAD_PER_FILE;
        let name = storage.create_saved_dir(size, summary.entries)?;
        let dir = storage.saved_dir(&name);
        let saved = || (0..removed.len()).map(|index| dir.join(index.to_string()));
        let unmoved =
            removed.iter().zip(saved()).filter(|(it, to)| fs::rename(&it.source, to).is_err());
        let unmoved = Vec::from_iter(unmoved);
        if !unmoved.is_empty() {
            let copied = parallel::try_map(&unmoved, |(it, to)| copy_tree(&it.source, to));
            copied.map_err(io::Error::other).inspect_err(|_| drop(fs::remove_dir_all(&dir)))?;
            // The other file system may have rounded the modification times.
            summary = TreeSummary::of(saved())?;
        }
        let paths = removed.iter().map(|it| relative(base, &it.path)).collect();
        Ok(Self { paths, dir: name, checksum: summary.checksum })
    }

    /// Where each belongs and where it is in the cache, in the order that they were removed.
    pub(crate) fn locate(&self, storage: &HistoryStorage, base: &Path) -> Vec<MovedPath> {
        let dir = storage.saved_dir(&self.dir);
        let locate = |(index, path): (usize, &PathBuf)| MovedPath {
            path: join_normalized(base, path),
            source: dir.join(index.to_string()),
        };
        self.paths.iter().enumerate().map(locate).collect()
    }

    /// Whether the sources of `paths` are complete and unchanged copies of these files.
    pub(crate) fn match_sources(&self, paths: &[MovedPath]) -> bool {
        TreeSummary::of(paths.iter().map(|it| it.source.clone()))
            .is_ok_and(|it| it.checksum == self.checksum)
    }

    /// Removes them from the cache. After an error they are evicted later.
    pub(crate) fn discard(&self, storage: &HistoryStorage) {
        if !self.dir.is_empty() {
            let _ = fs::remove_dir_all(storage.saved_dir(&self.dir));
        }
    }
}

/// Links or copies the sources of `saved` into `work_dir`. They stay in the cache too, in case the
/// transaction is rolled back.
pub(crate) fn stage(
    saved: &[MovedPath],
    work_dir: &Path,
    interrupt: &Interrupt,
) -> Result<Vec<MovedPath>> {
    parallel::try_map(
        &Vec::from_iter(saved.iter().enumerate()),
        |(index, MovedPath { path, source })| {
            let staged = work_dir.join(format!("restored-{index}"));
            link_tree(source, &staged, interrupt)?;
            Ok(MovedPath { path: path.clone(), source: staged })
        },
    )
}

fn link_tree(from: &Path, to: &Path, interrupt: &Interrupt) -> Result<()> {
    interrupt.check().map_err(|_| pipjet_diagnostics::Diagnostic::interrupted())?;
    let metadata = fs_err::symlink_metadata(from)?;
    if !metadata.is_dir() {
        let is_linked = metadata.is_file() && fs::hard_link(from, to).is_ok();
        return if is_linked { Ok(()) } else { Ok(copy_tree(from, to)?) };
    }
    fs_err::create_dir(to)?;
    for entry in fs_err::read_dir(from)? {
        let name = entry?.file_name();
        link_tree(&from.join(&name), &to.join(&name), interrupt)?;
    }
    copy_owner(&metadata, to);
    Ok(fs_err::set_permissions(to, metadata.permissions())?)
}

impl TreeSummary {
    fn of(roots: impl Iterator<Item = PathBuf>) -> io::Result<Self> {
        let summaries = parallel::try_map(&Vec::from_iter(roots), |root| {
            let mut summary = Self::default();
            summary.add_tree(root, root).map(|()| summary)
        })?;
        Ok(summaries.into_iter().fold(Self::default(), Self::plus))
    }

    fn add_tree(&mut self, root: &Path, path: &Path) -> io::Result<()> {
        let (stamp, mut hasher) = (FileStamp::of_entry(path)?, crc32fast::Hasher::new());
        hasher.update(to_bytes(path.strip_prefix(root).unwrap_or(path)));
        let size = if stamp.is_file() { stamp.size } else { 0 };
        if stamp.is_file() {
            hasher.update(&size.to_le_bytes());
            hasher.update(&stamp.modified.seconds.to_le_bytes());
            hasher.update(&stamp.modified.nanos.to_le_bytes());
        }
        *self = self.plus(Self { size, entries: 1, checksum: hasher.finalize() });
        if stamp.is_dir() {
            fs::read_dir(path)?.try_for_each(|entry| self.add_tree(root, &entry?.path()))?;
        }
        Ok(())
    }

    /// The checksums are added, so that the order of directory entries does not matter.
    fn plus(self, other: Self) -> Self {
        Self {
            size: self.size + other.size,
            entries: self.entries + other.entries,
            checksum: self.checksum.wrapping_add(other.checksum),
        }
    }
}
