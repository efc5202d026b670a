//! The venv that holds real pip and the other Python tools.

use std::{
    fs,
    path::{Path, PathBuf},
    process::Command,
};

use anyhow::Result;

use crate::{command, output, root, run, target};

/// What tests and lints need besides pip, by normalised name.
const TOOLS: [&str; 2] = ["mypy", "ruff"];

/// The release in Debian 12, whose editables have the path of Python in their scripts.
const OLD_SETUPTOOLS: &str = "setuptools==66.1.1";

const LIST_INSTALLED: &str = "import importlib.metadata as m, re\n\
    for d in m.distributions(): print(re.sub('[-_.]+', '-', d.metadata['Name']).lower())";

/// The venv at `target/oracle`. Delete it to upgrade to newer releases of its tools.
pub struct Oracle(PathBuf);

impl Oracle {
    /// Installs whatever is missing of the usual tools and `extra`.
    pub fn ensure(extra: &[&str]) -> Result<Self> {
        let oracle = Self(target().join("oracle"));
        if !oracle.program("python").exists() || !oracle.program("pip").exists() {
            run(command("python3").args(["-m", "venv", "--clear"]).arg(&oracle.0))?;
        }
        let installed = output(oracle.python().args(["-c", LIST_INSTALLED]))?;
        let is_missing = |tool: &&&str| !installed.lines().any(|name| name == **tool);
        let missing: Vec<_> = TOOLS.iter().chain(extra).filter(is_missing).collect();
        if !missing.is_empty() {
            let install = ["-m", "pip", "install", "--quiet", "--upgrade", "pip"];
            run(oracle.python().args(install).args(missing))?;
        }
        Ok(oracle)
    }

    /// The directory with the wheels of `tests/tools.txt`, which are fetched when that list
    /// changes.
    pub fn wheelhouse(&self) -> Result<PathBuf> {
        let (list, dir) = (root().join("tests/tools.txt"), target().join("wheelhouse"));
        let fetched = dir.join("tools.txt");
        if fs::read(&fetched).ok() != Some(fs::read(&list)?) {
            let download = ["-m", "pip", "download", "--quiet", "--only-binary=:all:", "--dest"];
            run(self.python().args(download).arg(&dir).arg("-r").arg(&list))?;
            // In a directory of its own, so that only the tests that ask for it get it.
            run(self.python().args(download).arg(dir.join("old")).arg(OLD_SETUPTOOLS))?;
            fs::copy(list, fetched)?;
        }
        self.fetch_devpi(&dir.join("devpi"))?;
        Ok(dir)
    }

    /// Saves the wheels of `tests/devpi.txt`, when that list changes.
    fn fetch_devpi(&self, dir: &Path) -> Result<()> {
        let (list, fetched) = (root().join("tests/devpi.txt"), dir.join("devpi.txt"));
        if fs::read(&fetched).ok() != Some(fs::read(&list)?) {
            let download = ["-m", "pip", "download", "--quiet", "--only-binary=:all:", "--dest"];
            run(self.python().args(download).arg(dir).arg("-r").arg(&list))?;
            fs::copy(list, fetched)?;
        }
        Ok(())
    }

    /// One of the venv's programs.
    pub fn program(&self, name: &str) -> PathBuf {
        self.0.join("bin").join(name)
    }

    /// The script that runs this venv's pip under any interpreter.
    pub fn pip_runner(&self) -> Result<PathBuf> {
        let package = output(self.python().args(["-c", "import pip; print(pip.__path__[0])"]))?;
        Ok(PathBuf::from(package.trim()).join("__pip-runner__.py"))
    }

    /// The URL of pip's built-in index.
    pub fn public_index(&self) -> Result<String> {
        self.index_constants("i.PyPI.simple_url")
    }

    /// The hosts of pip's built-in indexes and of their files.
    pub fn registry_hosts(&self) -> Result<Vec<String>> {
        let hosts = "*(h for x in (i.PyPI, i.TestPyPI) for h in (x.netloc, x.file_storage_domain))";
        Ok(self.index_constants(hosts)?.split(' ').map(String::from).collect())
    }

    fn index_constants(&self, expression: &str) -> Result<String> {
        let code = format!("import pip._internal.models.index as i; print({expression})");
        Ok(output(self.python().args(["-c", &code]))?.trim().into())
    }

    fn python(&self) -> Command {
        let mut python = command(self.program("python"));
        python.arg("-I");
        python
    }
}
