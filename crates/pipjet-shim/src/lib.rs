//! Makes `pip` and `python -m pip` in a virtual environment run pipjet.
//!
//! The shim only adds files. A `.pth` file imports a small Python package, which redirects pip when
//! it is run as a program and does not affect `import pip`. No distribution owns these files and
//! none of pip's is modified, so pip can be upgraded or uninstalled while the shim is active. This
//! crate knows nothing of installing.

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
use pipjet_python::{InstallLocation, Interpreter, PythonVersion};

pipjet_diagnostics::codes! {
    /// `pipjet shim` works only in a virtual environment. Activate one, or select it with `-E`.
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

/// The paths of the shim's files in one virtual environment, whether or not they exist.
#[derive(Debug)]
pub struct Shim {
    pth_file: PathBuf,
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
        let scheme = interpreter.scheme(&InstallLocation::default());
        let PythonVersion { major, minor, .. } = interpreter.python_version();
        let names = ["pip".into(), format!("pip{major}"), format!("pip{major}.{minor}")];
        Ok(Self {
            pth_file: scheme.purelib.join(PACKAGE).with_extension("pth"),
            package: scheme.purelib.join(PACKAGE),
            scripts: names.map(|name| scheme.scripts.join(name)),
            python: interpreter.executable().into(),
        })
    }

    /// Whether the shim is installed.
    pub fn is_active(&self) -> bool {
        self.pth_file.is_file()
    }

    /// Installs a shim that runs `program`, replacing any earlier shim.
    pub fn add(&self, program: &Path) -> Result<(), Error> {
        // Python may start at any moment, so the `.pth` file is removed first and written last. It
        // then never imports an incomplete package.
        self.remove()?;
        for (name, text) in PACKAGE_FILES {
            let path = self.package.join(name);
            fs::create_dir_all(path.parent().unwrap_or(&self.package))?;
            fs::write(path, text)?;
        }
        symlink(program, self.package.join("pipjet"))?;
        fs::write(&self.pth_file, format!("import {PACKAGE}\n"))?;
        self.write_missing_scripts()
    }

    /// Removes all that [`Self::add`] wrote.
    pub fn remove(&self) -> Result<(), Error> {
        ignore_not_found(fs::remove_file(&self.pth_file))?;
        for script in self.scripts.iter().filter(|script| is_module_launcher(script, MARKER)) {
            fs::remove_file(script)?;
        }
        Ok(ignore_not_found(fs::remove_dir_all(&self.package))?)
    }

    /// Writes a launcher for each of pip's scripts that is missing.
    fn write_missing_scripts(&self) -> Result<(), Error> {
        let mut missing = self.scripts.iter().filter(|script| script.symlink_metadata().is_err());
        // Symlinks to pipjet would be unsafe: a later install of pip might write its scripts
        // through them and overwrite the binary.
        Ok(missing
            .try_for_each(|script| write_module_launcher(script, &self.python, "pip", MARKER))?)
    }
}

/// Restores the `pip` scripts of a shimmed environment after pip has been uninstalled from it.
pub fn repair(interpreter: &Interpreter) -> Result<(), Error> {
    Shim::of(interpreter)
        .ok()
        .filter(Shim::is_active)
        .map_or(Ok(()), |shim| shim.write_missing_scripts())
}

fn ignore_not_found(result: io::Result<()>) -> io::Result<()> {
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
