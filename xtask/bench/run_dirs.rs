//! Creates a directory for each run, and delays deleting it so that later runs are not slowed.
//!
//! ext4 without a journal avoids inodes that were freed in the last five seconds, which slows every
//! `mkdir` and `creat` after a large deletion. So used directories are kept while there is disk
//! space, and a deletion is followed by a pause.

use std::{path::PathBuf, thread, time::Duration};

use anyhow::Result;
use nix::unistd::sync;
use tempfile::TempDir;

use crate::{disk_usage::free_bytes, file_tree};

const PAUSE_AFTER_DELETION: Duration = Duration::from_secs(6);

/// Below this much free disk space, the large files of earlier runs are deleted. If that does not
/// free enough, their whole directories are.
const MIN_FREE_BYTES: u64 = 16 << 30;

/// The directories of the runs so far. All of them are deleted when this is dropped.
pub(crate) struct RunDirs {
    parent: PathBuf,
    intact: Vec<DeleteOnDrop>,
    without_large_files: Vec<DeleteOnDrop>,
}

struct DeleteOnDrop(PathBuf);

impl RunDirs {
    pub(crate) fn new(parent: PathBuf) -> Self {
        Self { parent, intact: Vec::new(), without_large_files: Vec::new() }
    }

    /// Creates an empty directory, which the next call may delete if the disk is short of space.
    pub(crate) fn create(&mut self) -> Result<PathBuf> {
        if free_bytes(&self.parent)? < MIN_FREE_BYTES && !self.intact.is_empty() {
            self.remove_large_files()?;
            if free_bytes(&self.parent)? < MIN_FREE_BYTES {
                self.without_large_files.clear();
            }
            pause_after_deletion();
        }
        let path = TempDir::with_prefix_in("run-", &self.parent)?.keep();
        self.delete_later(path.clone());
        Ok(path)
    }

    /// Frees most of the disk space and page cache that the runs so far have taken.
    pub(crate) fn remove_large_files(&mut self) -> Result<()> {
        self.intact.iter().try_for_each(|dir| file_tree::remove_large_files(&dir.0))?;
        self.without_large_files.append(&mut self.intact);
        Ok(())
    }

    pub(crate) fn delete_later(&mut self, dir: PathBuf) {
        self.intact.push(DeleteOnDrop(dir));
    }
}

impl Drop for DeleteOnDrop {
    fn drop(&mut self) {
        if let Err(error) = file_tree::remove_tree(&self.0) {
            eprintln!("warning: {} was not removed: {error}", self.0.display());
        }
    }
}

pub(crate) fn pause_after_deletion() {
    sync();
    thread::sleep(PAUSE_AFTER_DELETION);
}
