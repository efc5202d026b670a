//! The tests of the Python package, in `python/tests`.

use std::{
    collections::BTreeMap,
    env,
    ops::RangeInclusive,
    panic::resume_unwind,
    path::{Path, PathBuf},
    thread,
};

use anyhow::{Context, Result, ensure};
use xtask::{command, run, target};

use super::skips::SkipLog;

/// The minor version of the oldest Python 3 that the package supports.
const OLDEST: u32 = 8;
/// The first minor version with sub-interpreters. Some tests apply only from it on, and one only
/// before it.
const FIRST_WITH_SUBINTERPRETERS: u32 = 12;
/// The minor versions for which every real package of the tests has a wheel.
const WITH_REAL_WHEELS: RangeInclusive<u32> = 9..=12;

const NO_PYTHON: &str = "found no CPython 3.8 or later to run python/tests on";

/// Prints the minor version and the real path of a final release of CPython 3.
const DESCRIBE: &str = "import os, sys, venv; v = sys.version_info\n\
    assert sys.implementation.name == 'cpython' and v.releaselevel == 'final'\n\
    print(v.minor, os.path.realpath(sys.executable))";

/// The supported Pythons of this machine, by minor version.
pub(super) struct Pythons(BTreeMap<u32, PathBuf>);

impl Pythons {
    /// Searches `dirs`, pyenv's installations and `PATH`.
    pub(super) fn find(dirs: &[PathBuf]) -> Self {
        let mut found = BTreeMap::new();
        for program in dirs.iter().flat_map(|dir| entries(dir)).chain(installed_programs()) {
            let name = program.file_name().unwrap_or_default().to_string_lossy();
            let minor = name.strip_prefix("python3.").and_then(|minor| minor.parse().ok());
            if minor.is_some_and(|minor| minor >= OLDEST && !found.contains_key(&minor)) {
                found.extend(describe(&program));
            }
        }
        Self(found)
    }

    /// Runs the tests that need no index, on the oldest and on the newest at once.
    pub(super) fn test(&self, binary: &Path, skips: &SkipLog) -> Result<()> {
        // pytest deselects the tests for other versions, so it cannot notice that none ran them.
        if self.0.range(FIRST_WITH_SUBINTERPRETERS..).next().is_none() {
            skips.add("the tests of sub-interpreters", "found no Python 3.12 or later")?;
        }
        if self.0.range(..FIRST_WITH_SUBINTERPRETERS).next().is_none() {
            skips.add("the test without sub-interpreters", "found no Python 3.8 to 3.11")?;
        }
        let mut each = self.0.iter();
        let oldest = each.next().context(NO_PYTHON)?;
        thread::scope(|scope| {
            let test = |python| pytest(binary, python, "not real_index", skips);
            let on_newest = each.next_back().map(|newest| scope.spawn(move || test(newest)));
            let on_oldest = test(oldest);
            let on_newest = on_newest.map(|it| it.join().unwrap_or_else(|it| resume_unwind(it)));
            on_oldest.and(on_newest.unwrap_or(Ok(())))
        })
    }

    /// Runs the tests on real packages.
    pub(super) fn test_on_real_index(&self, binary: &Path, skips: &SkipLog) -> Result<()> {
        let fitting = self.0.range(WITH_REAL_WHEELS).next_back();
        if fitting.is_none() {
            skips.add("the tests on numpy", "found no Python 3.9 to 3.12")?;
        }
        let python = fitting.or(self.0.first_key_value()).context(NO_PYTHON)?;
        pytest(binary, python, "real_index", skips)
    }
}

/// The programs of pyenv's installations and of `PATH`.
pub(super) fn installed_programs() -> Vec<PathBuf> {
    let pyenv = env::var_os("PYENV_ROOT").map(PathBuf::from);
    let pyenv = pyenv.or_else(|| Some(env::home_dir()?.join(".pyenv")));
    let versions = pyenv.iter().flat_map(|root| entries(&root.join("versions")));
    let path = env::var_os("PATH").unwrap_or_default();
    let dirs = versions.map(|version| version.join("bin")).chain(env::split_paths(&path));
    dirs.flat_map(|dir| entries(&dir)).collect()
}

fn pytest(
    binary: &Path,
    (minor, python): (&u32, &PathBuf),
    marker: &str,
    skips: &SkipLog,
) -> Result<()> {
    let venv = target().join(format!("pytest/3.{minor}"));
    if !venv.join("bin/pytest").exists() {
        // pipjet installs pytest, because the oracle's pip does not run on the older Pythons, each
        // of which needs its own last compatible pytest.
        let mut install = command(binary);
        install.args(["install", "--quiet", "pytest", "--python"]).arg(python);
        run(install.arg("--environment").arg(&venv))?;
    }
    let mut pytest = command(venv.join("bin/python"));
    pytest.args(["-I", "-B", "-m", "pytest", "--quiet", "-m", marker]);
    skips.attach(&mut pytest);
    // The output is printed at the end, so that it does not interleave with that of another Python.
    let output = pytest.env("PIPJET_TEST_BINARY", binary).output().context("cannot run pytest")?;
    let text = String::from_utf8_lossy(&output.stdout) + String::from_utf8_lossy(&output.stderr);
    eprint!("$ python3.{minor} -m pytest -m '{marker}'\n{text}");
    ensure!(output.status.success(), "pytest failed on Python 3.{minor} ({})", output.status);
    Ok(())
}

/// Returns `None` for a program that does not run, such as pyenv's shim for a version that is not
/// selected.
fn describe(program: &Path) -> Option<(u32, PathBuf)> {
    let output = command(program).args(["-I", "-c", DESCRIBE]).output().ok()?;
    let stdout = String::from_utf8(output.stdout).ok()?;
    let (minor, path) = stdout.trim_end().split_once(' ')?;
    Some((minor.parse().ok()?, path.into()))
}

fn entries(dir: &Path) -> Vec<PathBuf> {
    let entries = dir.read_dir().into_iter().flatten().flatten();
    let mut paths: Vec<_> = entries.map(|entry| entry.path()).collect();
    paths.sort();
    paths
}
