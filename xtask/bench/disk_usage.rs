//! Measures how much disk space a run takes.

use std::{
    os::unix::fs::MetadataExt,
    path::Path,
    sync::mpsc::{self, RecvTimeoutError},
    thread,
    time::Duration,
};

use anyhow::Result;
use nix::sys::statvfs::statvfs;

use crate::file_tree;

const SAMPLING_INTERVAL: Duration = Duration::from_millis(20);
/// The unit of `st_blocks` and `ru_oublock`.
pub(crate) const BLOCK_BYTES: u64 = 512;

pub(crate) fn free_bytes(dir: &Path) -> Result<u64> {
    let stats = statvfs(dir)?;
    Ok(u64::try_from(u128::from(stats.blocks_available()) * u128::from(stats.fragment_size()))?)
}

/// Runs `work`, and also returns the most by which the free space around `dir` fell meanwhile.
pub(crate) fn peak_during<T>(dir: &Path, work: impl FnOnce() -> Result<T>) -> Result<(T, u64)> {
    let before = free_bytes(dir)?;
    let (running, ended) = mpsc::channel::<()>();
    thread::scope(|scope| {
        let sampler = scope.spawn(move || {
            let mut least = before;
            while ended.recv_timeout(SAMPLING_INTERVAL) == Err(RecvTimeoutError::Timeout) {
                least = least.min(free_bytes(dir)?);
            }
            anyhow::Ok(least.min(free_bytes(dir)?))
        });
        let result = work();
        drop(running);
        let least = sampler.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))?;
        Ok((result?, before - least))
    })
}

/// The space that the files under `root` take.
pub(crate) fn tree_bytes(root: &Path) -> Result<u64> {
    let mut blocks = 0;
    for (dir, names) in file_tree::list(root)? {
        for name in names {
            blocks += root.join(&dir).join(name).symlink_metadata()?.blocks();
        }
    }
    Ok(blocks * BLOCK_BYTES)
}
