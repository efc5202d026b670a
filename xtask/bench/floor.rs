//! How long the unavoidable part of a case takes on this machine, with no installer involved.

use std::{
    fs, io,
    path::{Path, PathBuf},
    time::Instant,
};

use anyhow::Result;
use nix::{fcntl::AtFlags, sys::stat::fstatat, unistd::linkat};
use pipjet_platform::parallel::cores;
use pipjet_tests::Python;
use serde::Deserialize;

use crate::tree::{Dir, list, on_threads, remove};

const COMPILE_ALL: &str = "import gc, pathlib, sys, time
gc.disable()
sources = [path.read_bytes() for path in pathlib.Path(sys.argv[1]).rglob('*.py')]
start = time.process_time()
for source in sources:
    try: compile(source, '', 'exec')
    except (SyntaxError, ValueError): pass
print(time.process_time() - start)";

/// The work that no installer could do without.
#[derive(Clone, Copy, Debug, Deserialize, PartialEq)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Floor {
    /// Making each installed directory, and checking and hard-linking each file, on all cores.
    Link,
    /// The same with copies.
    Copy,
    /// Deleting each installed file and directory, on many threads.
    Unlink,
    /// Reading each installed METADATA.
    Read,
    /// Sending the bytes that pipjet asked for over the far link.
    Wire,
    /// `compile()` on each installed source, shared evenly among the cores.
    Compile,
}

impl Floor {
    /// The seconds that it takes for the packages in `site`, which stays as it is. `wire` is the
    /// time that their bytes spent on the link.
    pub(crate) fn measure(self, site: &Path, scratch: &Path, wire: f64) -> Result<f64> {
        let dirs = list(site)?;
        let copy = scratch.join("floor");
        let link = |from: &fs::File, to: &fs::File, name: &Path, _: &Path| {
            fstatat(from, name, AtFlags::empty())?;
            Ok(linkat(from, name, to, name, AtFlags::empty())?)
        };
        match self {
            Self::Wire => Ok(wire),
            Self::Link => timed(|| mirror(&dirs, site, &copy, link)),
            Self::Copy => timed(|| {
                mirror(&dirs, site, &copy, |_, _, name, dir| {
                    let path = dir.join(name);
                    fs::copy(site.join(&path), copy.join(&path)).map(drop)
                })
            }),
            Self::Unlink => {
                mirror(&dirs, site, &copy, link)?;
                timed(|| remove(&dirs, &copy))
            }
            Self::Read => {
                let is_metadata = |path: &&PathBuf| {
                    path.extension() == Some("dist-info".as_ref()) && path.iter().count() == 1
                };
                let mut infos = dirs.iter().map(|(path, _)| path).filter(is_metadata);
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

fn mirror(
    dirs: &[Dir],
    from: &Path,
    to: &Path,
    place: impl Fn(&fs::File, &fs::File, &Path, &Path) -> io::Result<()> + Sync,
) -> io::Result<()> {
    on_threads(cores(), dirs, |(dir, names)| {
        fs::create_dir_all(to.join(dir))?;
        let (source, target) = (fs::File::open(from.join(dir))?, fs::File::open(to.join(dir))?);
        names.iter().try_for_each(|name| place(&source, &target, name, dir))
    })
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
