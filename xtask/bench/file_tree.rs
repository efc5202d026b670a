//! Lists and deletes large trees of files, on many threads.

use std::{
    fs, io,
    path::{Path, PathBuf},
};

use nix::unistd::{UnlinkatFlags, unlinkat};
use pipjet_platform::parallel::try_map_on;

/// Far more than the cores: on a file system that discards freed blocks at once, a deletion mostly
/// waits for the disk.
const DELETING_THREADS: usize = 64;
const LARGE_FILE_BYTES: u64 = 128 << 10;

/// A directory below some root, and the names of its files.
pub(crate) type DirFiles = (PathBuf, Vec<PathBuf>);

/// Lists `root` breadth first, so that the directories are sorted by depth.
pub(crate) fn list(root: &Path) -> io::Result<Vec<DirFiles>> {
    let mut dirs = vec![DirFiles::default()];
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
    for_each_in_parallel(DELETING_THREADS, &list(root)?, |(dir, names)| {
        names.iter().map(|name| root.join(dir).join(name)).try_for_each(|path| {
            let is_large = path.symlink_metadata()?.len() >= LARGE_FILE_BYTES;
            if is_large { fs::remove_file(path) } else { Ok(()) }
        })
    })
}

/// Deletes `root` as fast as the disk allows.
pub(crate) fn remove_tree(root: &Path) -> io::Result<()> {
    remove(&list(root)?, root)
}

pub(crate) fn remove(dirs: &[DirFiles], root: &Path) -> io::Result<()> {
    let depth = |(path, _): &DirFiles| path.iter().count();
    dirs.chunk_by(|a, b| depth(a) == depth(b)).rev().try_for_each(|level| {
        for_each_in_parallel(DELETING_THREADS, level, |(dir, names)| {
            let open = fs::File::open(root.join(dir))?;
            names.iter().try_for_each(|name| unlinkat(&open, name, UnlinkatFlags::NoRemoveDir))?;
            fs::remove_dir(root.join(dir))
        })
    })
}

pub(crate) fn for_each_in_parallel(
    count: usize,
    dirs: &[DirFiles],
    work: impl Fn(&DirFiles) -> io::Result<()> + Sync,
) -> io::Result<()> {
    // Adjacent directories go to one thread, so that threads seldom contend for a parent directory.
    let batches: Vec<_> = dirs.chunks((dirs.len() / count / 8).clamp(1, 16)).collect();
    try_map_on(count, &batches, |batch| batch.iter().try_for_each(&work)).map(drop)
}
