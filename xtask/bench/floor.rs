//! How long the unavoidable part of a case takes on this machine, with no installer involved.

use std::{
    fs, io,
    num::NonZero,
    path::{Path, PathBuf},
    sync::atomic::{AtomicUsize, Ordering},
    thread,
    time::Instant,
};

use anyhow::Result;
use nix::{
    fcntl::AtFlags,
    sys::stat::fstatat,
    unistd::{UnlinkatFlags, linkat, unlinkat},
};
use pipjet_tests::Python;
use serde::Deserialize;

const COMPILE_ALL: &str = "import gc, pathlib, sys, time
gc.disable()
sources = [path.read_bytes() for path in pathlib.Path(sys.argv[1]).rglob('*.py')]
start = time.process_time()
for source in sources:
    try: compile(source, '', 'exec')
    except (SyntaxError, ValueError): pass
print(time.process_time() - start)";

/// Where freed blocks are discarded at once, a deletion mostly waits for the disk.
const DELETING_THREADS: usize = 64;
const LARGE_FILE: u64 = 128 << 10;

/// The work that no installer could do without.
#[derive(Clone, Copy, Debug, Deserialize, PartialEq)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Floor {
    /// Making each installed folder, and checking and hard-linking each file, on all cores.
    Link,
    /// The same with copies.
    Copy,
    /// Deleting each installed file and folder, on many threads.
    Unlink,
    /// Reading each installed METADATA.
    Read,
    /// Sending the bytes that pipjet asked for over the far link.
    Wire,
    /// `compile()` on each installed source, shared evenly among the cores.
    Compile,
}

/// A folder below some root, and the names of its files.
type Folder = (PathBuf, Vec<PathBuf>);

impl Floor {
    /// The seconds that it takes for the packages in `site`, which stays as it is. `wire` is the
    /// time that their bytes spent on the link.
    pub(crate) fn measure(self, site: &Path, scratch: &Path, wire: f64) -> Result<f64> {
        let folders = list(site)?;
        let copy = scratch.join("floor");
        let link = |from: &fs::File, to: &fs::File, name: &Path, _: &Path| {
            fstatat(from, name, AtFlags::empty())?;
            Ok(linkat(from, name, to, name, AtFlags::empty())?)
        };
        match self {
            Self::Wire => Ok(wire),
            Self::Link => timed(|| mirror(&folders, site, &copy, link)),
            Self::Copy => timed(|| {
                mirror(&folders, site, &copy, |_, _, name, folder| {
                    let path = folder.join(name);
                    fs::copy(site.join(&path), copy.join(&path)).map(drop)
                })
            }),
            Self::Unlink => {
                mirror(&folders, site, &copy, link)?;
                timed(|| remove(&folders, &copy))
            }
            Self::Read => {
                let is_metadata = |path: &&PathBuf| {
                    path.extension() == Some("dist-info".as_ref()) && path.iter().count() == 1
                };
                let mut infos = folders.iter().map(|(path, _)| path).filter(is_metadata);
                timed(|| {
                    infos.try_for_each(|it| fs::read(site.join(it).join("METADATA")).map(drop))
                })
            }
            Self::Compile => {
                let mut python = xtask::command(&Python::host().executable);
                let seconds = xtask::output(python.args(["-Wignore", "-c", COMPILE_ALL]).arg(site));
                Ok(wire.max(seconds?.trim().parse::<f64>()? / cores() as f64))
            }
        }
    }
}

fn timed(work: impl FnOnce() -> io::Result<()>) -> Result<f64> {
    nix::unistd::sync();
    let start = Instant::now();
    work()?;
    Ok(start.elapsed().as_secs_f64())
}

/// One level after another.
fn list(root: &Path) -> io::Result<Vec<Folder>> {
    let mut folders = vec![Folder::default()];
    let mut next = 0;
    while let Some((path, _)) = folders.get(next).cloned() {
        for entry in fs::read_dir(root.join(&path))? {
            let entry = entry?;
            match entry.file_type()?.is_dir() {
                true => folders.push((path.join(entry.file_name()), Vec::new())),
                false => folders[next].1.push(entry.file_name().into()),
            }
        }
        next += 1;
    }
    Ok(folders)
}

fn mirror(
    folders: &[Folder],
    from: &Path,
    to: &Path,
    place: impl Fn(&fs::File, &fs::File, &Path, &Path) -> io::Result<()> + Sync,
) -> io::Result<()> {
    on_threads(cores(), folders, |(folder, names)| {
        fs::create_dir_all(to.join(folder))?;
        let (source, target) =
            (fs::File::open(from.join(folder))?, fs::File::open(to.join(folder))?);
        names.iter().try_for_each(|name| place(&source, &target, name, folder))
    })
}

/// Frees most of the space under `root`, in a small part of the time that deleting all would take.
pub(crate) fn remove_large_files(root: &Path) -> io::Result<()> {
    on_threads(DELETING_THREADS, &list(root)?, |(folder, names)| {
        names.iter().map(|name| root.join(folder).join(name)).try_for_each(|path| {
            let is_large = path.symlink_metadata()?.len() >= LARGE_FILE;
            if is_large { fs::remove_file(path) } else { Ok(()) }
        })
    })
}

/// Deletes `root` as fast as the disk allows.
pub(crate) fn remove_tree(root: &Path) -> io::Result<()> {
    remove(&list(root)?, root)
}

fn remove(folders: &[Folder], root: &Path) -> io::Result<()> {
    let depth = |(path, _): &Folder| path.iter().count();
    folders.chunk_by(|a, b| depth(a) == depth(b)).rev().try_for_each(|level| {
        on_threads(DELETING_THREADS, level, |(folder, names)| {
            let open = fs::File::open(root.join(folder))?;
            names.iter().try_for_each(|name| unlinkat(&open, name, UnlinkatFlags::NoRemoveDir))?;
            fs::remove_dir(root.join(folder))
        })
    })
}

fn on_threads(
    count: usize,
    folders: &[Folder],
    work: impl Fn(&Folder) -> io::Result<()> + Sync,
) -> io::Result<()> {
    // Neighbours go to one thread, so that the threads seldom meet in a folder.
    let runs: Vec<_> = folders.chunks((folders.len() / count / 8).clamp(1, 16)).collect();
    let next = AtomicUsize::new(0);
    let worker = || {
        let taken = std::iter::from_fn(|| runs.get(next.fetch_add(1, Ordering::Relaxed)).copied());
        taken.flatten().try_for_each(&work)
    };
    thread::scope(|scope| {
        let threads: Vec<_> = (0..count.min(runs.len())).map(|_| scope.spawn(worker)).collect();
        let join = |thread: thread::ScopedJoinHandle<'_, _>| {
            thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        };
        threads.into_iter().try_for_each(join)
    })
}

fn cores() -> usize {
    thread::available_parallelism().map_or(1, NonZero::get)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_floor_does_all_of_its_work_and_spares_the_source() {
        let site = tempfile::tempdir().unwrap();
        fs::create_dir_all(site.path().join("a/b")).unwrap();
        fs::write(site.path().join("a/b/c.py"), "c = 1").unwrap();
        for (floor, is_left) in [(Floor::Link, true), (Floor::Copy, true), (Floor::Unlink, false)] {
            let scratch = tempfile::tempdir().unwrap();
            floor.measure(site.path(), scratch.path(), 0.0).unwrap();
            assert_eq!(scratch.path().join("floor/a/b/c.py").exists(), is_left, "{floor:?}");
            assert!(site.path().join("a/b/c.py").exists());
        }
    }
}
