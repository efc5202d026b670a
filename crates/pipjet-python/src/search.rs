//! Choosing which Python to work on.

use std::{
    env,
    ffi::OsString,
    path::{Path, PathBuf},
};

use pipjet_platform::{
    conventions::{PYTHON_NAMES, VENV_SCRIPTS_DIR},
    fs::is_executable,
    path,
};

use crate::{Error, pyvenv_cfg, variables::Variables};

/// What is known about which Python the user means.
///
/// The first of these wins: [`python`](Self::python), the venv of
/// [`invoked_as`](Self::invoked_as), `VIRTUAL_ENV`, `CONDA_PREFIX` and `PATH`.
#[derive(Clone, Debug, Default)]
pub struct Search {
    /// `--python`: an executable, the directory of a venv, or a name on `PATH`.
    pub python: Option<PathBuf>,
    /// The program's own `argv[0]`. Links are not followed, so a program that is linked into
    /// `~/.local/bin` from a venv of its own does not install there.
    pub invoked_as: Option<PathBuf>,
    pub(crate) variables: Variables,
}

impl Search {
    /// A search that goes by environment variables alone.
    pub fn from_variables(variable: impl Fn(&str) -> Option<OsString>) -> Self {
        Self { python: None, invoked_as: None, variables: Variables::read(variable) }
    }

    /// The same search with `--python` set.
    pub fn with_python(mut self, python: impl Into<PathBuf>) -> Self {
        self.python = Some(python.into());
        self
    }

    pub(crate) fn executable(&self) -> Result<PathBuf, Error> {
        let found = match &self.python {
            Some(python) => self.named(python).ok_or_else(|| Error::NotFound(python.clone()))?,
            None => self.implied()?,
        };
        Ok(path::absolute(&found))
    }

    fn named(&self, python: &Path) -> Option<PathBuf> {
        if python.is_file() {
            return Some(python.to_owned());
        }
        python_in(python).or_else(|| self.on_path(&[python]))
    }

    fn implied(&self) -> Result<PathBuf, Error> {
        if let Some(python) = self.own_venv().and_then(|venv| python_in(&venv)) {
            return Ok(python);
        }
        if let Some(venv) = self.variables.get("VIRTUAL_ENV").map(Path::new) {
            // Going on to PATH would change an environment that the user did not mean.
            return python_in(venv).ok_or_else(|| Error::StaleVirtualEnv(venv.to_owned()));
        }
        // A conda environment need not hold a Python.
        let conda = self.variables.get("CONDA_PREFIX").and_then(|env| python_in(Path::new(env)));
        conda.or_else(|| self.on_path(&PYTHON_NAMES.map(Path::new))).ok_or(Error::NoPython)
    }

    fn own_venv(&self) -> Option<PathBuf> {
        let invoked = self.invoked_as.as_deref()?;
        let program = if is_bare(invoked) { self.on_path(&[invoked])? } else { invoked.to_owned() };
        let program = path::absolute(&program);
        let venv = program.parent()?.parent()?;
        venv.join(pyvenv_cfg::FILE_NAME).is_file().then(|| venv.to_owned())
    }

    /// The first directory of `PATH` with any of `names` decides.
    fn on_path(&self, names: &[&Path]) -> Option<PathBuf> {
        env::split_paths(self.variables.get("PATH")?).find_map(|dir| {
            let candidates = names.iter().filter(|name| is_bare(name));
            candidates.map(|name| dir.join(name)).find(|path| is_executable(path))
        })
    }
}

/// The Python of the environment in `dir`.
pub(crate) fn python_in(dir: &Path) -> Option<PathBuf> {
    let candidates = PYTHON_NAMES.iter().rev();
    candidates.map(|name| dir.join(VENV_SCRIPTS_DIR).join(name)).find(|path| path.is_file())
}

fn is_bare(name: &Path) -> bool {
    name.file_name() == Some(name.as_os_str())
}
