//! Sets up the newest Pythons, which most machines lack, at `target/pythons/NAME/bin/python3`.

use std::path::{Path, PathBuf};

use anyhow::Result;
use fs_err as fs;
use xtask::{command, is_on_path, run, target};

use super::python::installed_programs;

/// Each Python's name, as in `python3.14t`, and its package on conda-forge. Tests that need one
/// report a skip if it is missing.
const RECENT: [(&str, &str); 3] = [
    ("3.14", "python=3.14=*_cp314"),
    ("3.14t", "python=3.14=*_cp314t"),
    ("3.15", "python=3.15=*_cp315"),
];

/// Prints the name of a final release of CPython, and its real path.
const DESCRIBE: &str = "import os, sys, venv; v = sys.version_info\n\
    assert sys.implementation.name == 'cpython' and v.releaselevel == 'final'\n\
    print('%d.%d' % v[:2] + 't' * ('t' in sys.abiflags), os.path.realpath(sys.executable))";

/// Links each Python from this machine, or else installs it with micromamba. Returns the `bin`
/// directories of those that are then available.
pub(super) fn ensure() -> Result<Vec<PathBuf>> {
    let mut dirs = Vec::new();
    for (name, package) in RECENT {
        let prefix = target().join("pythons").join(name);
        let python = prefix.join("bin/python3");
        if !python.exists() {
            set_up(name, package, &prefix)?;
        }
        dirs.extend(python.exists().then(|| prefix.join("bin")));
    }
    Ok(dirs)
}

fn set_up(name: &str, package: &str, prefix: &Path) -> Result<()> {
    if prefix.exists() {
        fs::remove_dir_all(prefix)?;
    }
    if let Some(python) = find(name) {
        fs::create_dir_all(prefix.join("bin"))?;
        for link in ["python3".into(), format!("python{name}")] {
            fs::os::unix::fs::symlink(&python, prefix.join("bin").join(link))?;
        }
    } else if is_on_path("micromamba") {
        let mut create = command("micromamba");
        create.args(["create", "-y", "-q", "-p"]).arg(prefix).args(["-c", "conda-forge", package]);
        if let Err(error) = run(&mut create) {
            eprintln!("warning: {error:#}");
        }
    }
    Ok(())
}

/// A free-threaded installation has a `python3.14` too, so the name of a program is not enough.
fn find(name: &str) -> Option<PathBuf> {
    let programs = installed_programs().into_iter();
    programs.filter(|program| program.ends_with(format!("python{name}"))).find_map(|program| {
        let output = command(program).args(["-I", "-c", DESCRIBE]).output().ok()?;
        let stdout = String::from_utf8(output.stdout).ok()?;
        Some(stdout.trim_end().strip_prefix(name)?.strip_prefix(' ')?.into())
    })
}
