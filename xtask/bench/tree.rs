//! Lists and deletes large trees of files, on many threads.

use std::{
    fs, io,
    path::{Path, PathBuf},
};

use nix::unistd::{UnlinkatFlags, unlinkat};
use pipjet_platform::parallel::try_map_on;

/// Where freed blocks are discarded at once, a deletion mostly waits for the disk.
const DELETING_THREADS: usize = 64;
const LARGE_FILE: u64 = 128 << 10;

/// A directory below some root, and the names of its files.
pub(crate) type Dir = (PathBuf, Vec<PathBuf>);

/// One level after another.
pub(crate) fn list(root: &Path) -> io::Result<Vec<Dir>> {
    let mut dirs = vec![Dir::default()];
    let mut next = 0;
    while let Some((path, _)) = dirs.get(next).cloned() {
        for entry in fs::read_dir(root.join(&path))? {
            let entry = entry?;
            match entry.file_type()?.is_dir() {
                true => dirs.push((path.join(entry.file_name()), Vec::new())),
                false => dirs[next].1.push(entry.file_name().into()),
            }
        }
        next += 1;
    }
    Ok(dirs)
}

/// Frees most of the space under `root`, in a small part of the time that deleting all would take.
pub(crate) fn remove_large_files(root: &Path) -> io::Result<()> {
    on_threads(DELETING_THREADS, &list(root)?, |(dir, names)| {
        names.iter().map(|name| root.join(dir).join(name)).try_for_each(|path| {
            let is_large = path.symlink_metadata()?.len() >= LARGE_FILE;
            if is_large { fs::remove_file(path) } else { Ok(()) }
        })
    })
}

/// Deletes `root` as fast as the disk allows.
pub(crate) fn remove_tree(root: &Path) -> io::Result<()> {
    remove(&list(root)?, root)
}

pub(crate) fn remove(dirs: &[Dir], root: &Path) -> io::Result<()> {
    let depth = |(path, _): &Dir| path.iter().count();
    dirs.chunk_by(|a, b| depth(a) == depth(b)).rev().try_for_each(|level| {
        on_threads(DELETING_THREADS, level, |(dir, names)| {
            let open = fs::File::open(root.join(dir))?;
            names.iter().try_for_each(|name| unlinkat(&open, name, UnlinkatFlags::NoRemoveDir))?;
            fs::remove_dir(root.join(dir))
        })
    })
}

pub(crate) fn on_threads(
    count: usize,
    dirs: &[Dir],
    work: impl Fn(&Dir) -> io::Result<()> + Sync,
) -> io::Result<()> {
    // Neighbours go to one thread, so that the threads seldom meet in a directory.
    let runs: Vec<_> = dirs.chunks((dirs.len() / count / 8).clamp(1, 16)).collect();
    try_map_on(count, &runs, |run| run.iter().try_for_each(&work)).map(drop)
}
