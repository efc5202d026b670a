//! Reports what a `cache` command removed, in pip's terms: files and directories.

use std::{ffi::OsString, path::PathBuf};

use pipjet_events::Events;
use pipjet_store::RemovalStats;

/// What was removed from the cache.
#[derive(Clone, Copy, Debug)]
pub struct Removed {
    /// The number of packages, pages and environments.
    pub entries: usize,
    /// The number of their files.
    pub files: usize,
    /// The number of directories.
    pub dirs: usize,
    /// The size of the files in bytes.
    pub size: u64,
}

/// The paths that existed before a removal.
#[derive(Default)]
pub(crate) struct Listing {
    files: Vec<PathBuf>,
    dirs: Vec<PathBuf>,
}

impl Listing {
    /// Lists the directories `roots` and all that is in them. Symlinks are not followed.
    pub(crate) fn of(roots: impl IntoIterator<Item = PathBuf>) -> Self {
        let (mut listing, mut pending) = (Self::default(), Vec::from_iter(roots));
        while let Some(dir) = pending.pop() {
            let Ok(entries) = std::fs::read_dir(&dir) else { continue };
            // The command's own lock files come and go, and were never part of the cache.
            let is_lock = |name: OsString| name.to_string_lossy().starts_with(".pipjet-lock");
            for entry in entries.flatten().filter(|entry| !is_lock(entry.file_name())) {
                match entry.file_type().is_ok_and(|kind| kind.is_dir()) {
                    true => pending.push(entry.path()),
                    false => listing.files.push(entry.path()),
                }
            }
            listing.dirs.push(dir);
        }
        listing
    }

    /// Counts the paths that are now gone, and names each for `--verbose`.
    pub(crate) fn removed(self, stats: RemovalStats, events: &Events) -> Removed {
        let [files, dirs] = [self.files, self.dirs].map(|mut paths| {
            paths.retain(|path| path.symlink_metadata().is_err());
            paths.iter().for_each(|path| events.detail(format!("Removed {}", path.display())));
            paths.len()
        });
        Removed { entries: stats.entries, files, dirs, size: stats.size }
    }
}
