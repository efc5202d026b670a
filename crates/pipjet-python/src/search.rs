//! Finds the executable of the target Python.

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

use crate::{Error, env_vars::PythonEnvVars, pyvenv_cfg};

/// The inputs that determine the target Python.
///
/// The first of these wins: [`python`](Self::python), the venv of
/// [`invoked_as`](Self::invoked_as), `VIRTUAL_ENV`, `CONDA_PREFIX` and `PATH`. Under a name such as
/// `pip3.12`, only a Python of that version is taken without `--python`.
#[derive(Clone, Debug, Default)]
pub struct PythonSearch {
    /// `--python`: an executable, the directory of a venv, or a name on `PATH`.
    pub python: Option<PathBuf>,
    /// pipjet's own `argv[0]`. Symlinks are not followed, so that a pipjet that is linked into
    /// `~/.local/bin` from a dedicated venv does not install into that venv.
    pub invoked_as: Option<PathBuf>,
    pub(crate) env_vars: PythonEnvVars,
}

impl PythonSearch {
    /// A search that uses only environment variables.
    pub fn from_env_vars(env_var: impl Fn(&str) -> Option<OsString>) -> Self {
        Self { python: None, invoked_as: None, env_vars: PythonEnvVars::read(env_var) }
    }

    /// The same search with `--python` set.
    pub fn with_python(mut self, python: impl Into<PathBuf>) -> Self {
        self.python = Some(python.into());
        self
    }

    pub(crate) fn executable(&self) -> Result<PathBuf, Error> {
        let found = match &self.python {
            Some(python) => {
                self.explicit_python(python).ok_or_else(|| Error::NotFound(python.clone()))?
            }
            None => self.implicit_python()?,
        };
        Ok(path::absolute(&found))
    }

    /// The program's name and the Python version in it, if it was invoked as `pip3.12` or the like
    /// and `--python` is not given. Every supported Python suits `pip3`.
    pub(crate) fn version_in_name(&self) -> Option<(&str, &str)> {
        let name = self.invoked_as.as_deref()?.file_name()?.to_str()?;
        let version = name.strip_prefix("pip").filter(|it| *it != "3" && self.python.is_none())?;
        version.split('.').all(|part| part.parse::<u16>().is_ok()).then_some((name, version))
    }

    /// The executables that may be Python `version`, best first. A program in a venv works only on
    /// that venv.
    pub(crate) fn executables_for(&self, version: &str) -> Result<Vec<PathBuf>, Error> {
        if let Some(python) = self.own_venv().and_then(|venv| python_in(&venv)) {
            return Ok(vec![python]);
        }
        let name = PathBuf::from(format!("python{version}"));
        let beside = self.program().map(|it| it.with_file_name(&name)).filter(|it| it.is_file());
        let all = [self.active_python()?, beside, self.on_path(&[&name]), self.first_on_path()];
        Ok(all.iter().flatten().map(|it| path::absolute(it)).collect())
    }

    fn explicit_python(&self, python: &Path) -> Option<PathBuf> {
        if python.is_file() {
            return Some(python.to_owned());
        }
        python_in(python).or_else(|| self.on_path(&[python]))
    }

    fn implicit_python(&self) -> Result<PathBuf, Error> {
        if let Some(python) = self.own_venv().and_then(|venv| python_in(&venv)) {
            return Ok(python);
        }
        self.active_python()?.or_else(|| self.first_on_path()).ok_or(Error::NoPython)
    }

    /// The Python of the activated venv or conda environment.
    fn active_python(&self) -> Result<Option<PathBuf>, Error> {
        if let Some(venv) = self.env_vars.get("VIRTUAL_ENV").map(Path::new) {
            // Do not fall back to `PATH`, which would modify an environment that the user did not
            // intend.
            return python_in(venv)
                .map(Some)
                .ok_or_else(|| Error::StaleVirtualEnv(venv.to_owned()));
        }
        // A conda environment need not hold a Python.
        Ok(self.env_vars.get("CONDA_PREFIX").and_then(|env| python_in(Path::new(env))))
    }

    fn first_on_path(&self) -> Option<PathBuf> {
        self.on_path(&PYTHON_NAMES.map(Path::new))
    }

    /// The absolute path by which pipjet was invoked.
    fn program(&self) -> Option<PathBuf> {
        let invoked = self.invoked_as.as_deref()?;
        let program = if is_bare(invoked) { self.on_path(&[invoked])? } else { invoked.to_owned() };
        Some(path::absolute(&program))
    }

    fn own_venv(&self) -> Option<PathBuf> {
        let program = self.program()?;
        let venv = program.parent()?.parent()?;
        venv.join(pyvenv_cfg::FILE_NAME).is_file().then(|| venv.to_owned())
    }

    /// Finds any of `names` in the first directory of `PATH` that has one.
    fn on_path(&self, names: &[&Path]) -> Option<PathBuf> {
        env::split_paths(self.env_vars.get("PATH")?).find_map(|dir| {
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
