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

use crate::file_tree::{DirFiles, for_each_in_parallel, list, remove};

const COMPILE_ALL: &str = "import gc, pathlib, sys, time
gc.disable()
sources = [path.read_bytes() for path in pathlib.Path(sys.argv[1]).rglob('*.py')]
start = time.process_time()
for source in sources:
    try: compile(source, '', 'exec')
    except (SyntaxError, ValueError): pass
print(time.process_time() - start)";

/// A lower bound on a case's time: the work that every installer must do.
#[derive(Clone, Copy, Debug, Deserialize, PartialEq)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Floor {
    /// Creating each installed directory, and checking and hard-linking each file, on all cores.
    Link,
    /// As `Link`, but copying each file.
    Copy,
    /// Deleting each installed file and directory, on many threads.
    Unlink,
    /// Reading each installed METADATA.
    Read,
    /// Sending the bytes that pipjet requested over the simulated link.
    Transfer,
    /// `compile()` on each installed source, divided evenly among the cores, or `Transfer` if that
    /// takes longer.
    Compile,
}

impl Floor {
    /// The seconds that the work takes for the packages in `site`, which is not modified.
    /// `transfer_seconds` is the time that downloading them takes at full bandwidth.
    pub(crate) fn measure(
        self,
        site: &Path,
        temp_dir: &Path,
        transfer_seconds: f64,
    ) -> Result<f64> {
        let dirs = list(site)?;
        let copy = temp_dir.join("floor");
        let link = |from: &fs::File, to: &fs::File, name: &Path, _: &Path| {
            fstatat(from, name, AtFlags::empty())?;
            Ok(linkat(from, name, to, name, AtFlags::empty())?)
        };
        match self {
            Self::Transfer => Ok(transfer_seconds),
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
                Ok(transfer_seconds.max(seconds?.trim().parse::<f64>()? / cores() as f64))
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
    dirs: &[DirFiles],
    from: &Path,
    to: &Path,
    install_file: impl Fn(&fs::File, &fs::File, &Path, &Path) -> io::Result<()> + Sync,
) -> io::Result<()> {
    for_each_in_parallel(cores(), dirs, |(dir, names)| {
        fs::create_dir_all(to.join(dir))?;
        let (source, target) = (fs::File::open(from.join(dir))?, fs::File::open(to.join(dir))?);
        names.iter().try_for_each(|name| install_file(&source, &target, name, dir))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_floor_does_all_of_its_work_and_leaves_the_source_intact() {
        let site = tempfile::tempdir().unwrap();
        fs::create_dir_all(site.path().join("a/b")).unwrap();
        fs::write(site.path().join("a/b/c.py"), "c = 1").unwrap();
        for (floor, copy_remains) in
            [(Floor::Link, true), (Floor::Copy, true), (Floor::Unlink, false)]
        {
            let temp_dir = tempfile::tempdir().unwrap();
            floor.measure(site.path(), temp_dir.path(), 0.0).unwrap();
            assert_eq!(temp_dir.path().join("floor/a/b/c.py").exists(), copy_remains, "{floor:?}");
            assert!(site.path().join("a/b/c.py").exists());
        }
    }
}
