//! Makes `pip` and `python -m pip` in a virtual environment run pipjet.
//!
//! The shim only adds files. A `.pth` file loads a small Python package, which steps in when pip
//! is run and leaves `import pip` alone. No package owns these files and none of pip's is changed,
//! so pip can be upgraded or removed under the shim. This crate knows nothing of installing.

use std::{
    io,
    path::{Path, PathBuf},
};

use fs_err as fs;
use pipjet_diagnostics::Diagnostic;
use pipjet_platform::{
    fs::symlink,
    launcher::{is_module_launcher, write_module_launcher},
};
use pipjet_python::{Interpreter, Location, PythonVersion};

pipjet_diagnostics::codes! {
    /// `pipjet shim` changes only virtual environments. Activate one, or name it with `-E`.
    SHIM_NEEDS_VENV = "shim-needs-venv", Input;
}

const PACKAGE: &str = "_pipjet_shim";
/// Distinguishes the shim's launchers from pip's own scripts.
const MARKER: &str = "Written by `pipjet shim`.";

macro_rules! package_files {
    ($($name:literal),+) => {
        [$(($name, include_str!(concat!("../python/_pipjet_shim/", $name)))),+]
    };
}

const PACKAGE_FILES: [(&str, &str); 5] = package_files![
    "__init__.py",
    "activator.py",
    "handover.py",
    "pipjet_shim.dist-info/METADATA",
    "pipjet_shim.dist-info/entry_points.txt"
];

/// The places of the shim's files in one virtual environment, whether or not they are there.
#[derive(Debug)]
pub struct Shim {
    hook: PathBuf,
    package: PathBuf,
    scripts: [PathBuf; 3],
    python: PathBuf,
}

impl Shim {
    /// The shim of the environment of `interpreter`.
    pub fn of(interpreter: &Interpreter) -> Result<Self, Error> {
        if !interpreter.is_venv() {
            return Err(Error::NotAVenv(interpreter.executable().into()));
        }
        let scheme = interpreter.scheme(&Location::default());
        let PythonVersion { major, minor, .. } = interpreter.python_version();
        let names = ["pip".into(), format!("pip{major}"), format!("pip{major}.{minor}")];
        Ok(Self {
            hook: scheme.purelib.join(PACKAGE).with_extension("pth"),
            package: scheme.purelib.join(PACKAGE),
            scripts: names.map(|name| scheme.scripts.join(name)),
            python: interpreter.executable().into(),
        })
    }

    /// Whether pip runs pipjet now.
    pub fn is_active(&self) -> bool {
        self.hook.is_file()
    }

    /// Makes pip run `program`, in place of any earlier shim.
    pub fn add(&self, program: &Path) -> Result<(), Error> {
        // Python may start at any moment, and the hook must never name a package that is not whole.
        self.remove()?;
        for (name, text) in PACKAGE_FILES {
            let path = self.package.join(name);
            fs::create_dir_all(path.parent().unwrap_or(&self.package))?;
            fs::write(path, text)?;
        }
        symlink(program, self.package.join("pipjet"))?;
        fs::write(&self.hook, format!("import {PACKAGE}\n"))?;
        self.fill_in_scripts()
    }

    /// Removes all that [`Self::add`] wrote.
    pub fn remove(&self) -> Result<(), Error> {
        unless_missing(fs::remove_file(&self.hook))?;
        for script in self.scripts.iter().filter(|script| is_module_launcher(script, MARKER)) {
            fs::remove_file(script)?;
        }
        Ok(unless_missing(fs::remove_dir_all(&self.package))?)
    }

    /// Stands in for those of pip's scripts that are missing.
    fn fill_in_scripts(&self) -> Result<(), Error> {
        let mut missing = self.scripts.iter().filter(|script| script.symlink_metadata().is_err());
        // Not symlinks to pipjet, because an installer of pip's scripts might write through them.
        Ok(missing
            .try_for_each(|script| write_module_launcher(script, &self.python, "pip", MARKER))?)
    }
}

/// Keeps the `pip` commands of a shimmed environment after pip has been uninstalled from it.
pub fn repair(interpreter: &Interpreter) -> Result<(), Error> {
    Shim::of(interpreter).ok().filter(Shim::is_active).map_or(Ok(()), |shim| shim.fill_in_scripts())
}

fn unless_missing(result: io::Result<()>) -> io::Result<()> {
    match result {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
        other => other,
    }
}

/// Why the shim cannot be added or removed.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// This Python is not in a virtual environment.
    #[error("The shim needs a virtual environment, and {} is not in one.", .0.display())]
    NotAVenv(PathBuf),
    /// One of its files cannot be written or removed.
    #[error(transparent)]
    Io(#[from] io::Error),
}

impl From<Error> for Diagnostic {
    fn from(error: Error) -> Self {
        match error {
            Error::NotAVenv(_) => Self::from_error(SHIM_NEEDS_VENV, &error)
                .hint("Activate one, or pass -E .venv to use or create one.")
                .hint("Outside a virtual environment, use `alias pip=pipjet`."),
            Error::Io(error) => error.into(),
        }
    }
}
