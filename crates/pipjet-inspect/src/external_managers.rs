//! Tells which packages conda or the system's package manager installed. pipjet removes and
//! upgrades those only when the user names them.

use std::{collections::BTreeSet, ffi::OsString, fs, path::Path};

use pipjet_metadata::PackageName;
use pipjet_python::Interpreter;
use pipjet_site::InstalledDist;
use serde::Deserialize;

/// The `INSTALLER` names of the tools that keep no records outside `site-packages`.
const PYTHON_TOOLS: [&str; 8] = ["flit", "hatch", "pdm", "pip", "pipenv", "pipjet", "poetry", "uv"];

/// The other package managers of one environment.
pub struct ExternalManagers {
    is_venv: bool,
    /// The metadata directories that conda lists. Many of them name pip as their installer.
    conda_metadata_dirs: BTreeSet<OsString>,
}

/// The part of a file in `conda-meta` that is read.
#[derive(Deserialize)]
struct CondaRecord {
    files: Vec<String>,
}

impl ExternalManagers {
    /// Reads conda's records for the environment of `interpreter`, if there are any.
    pub fn detect(interpreter: &Interpreter) -> Self {
        let mut conda_metadata_dirs = BTreeSet::new();
        let records = fs::read_dir(interpreter.prefix().join("conda-meta"));
        for entry in records.into_iter().flatten().flatten() {
            let bytes = fs::read(entry.path()).unwrap_or_default();
            let Ok(CondaRecord { files }) = serde_json::from_slice(&bytes) else { continue };
            let parts = files.iter().flat_map(|file| Path::new(file).iter());
            conda_metadata_dirs.extend(
                parts.filter(|it| it.as_encoded_bytes().ends_with(b"-info")).map(Into::into),
            );
        }
        Self { is_venv: interpreter.is_venv(), conda_metadata_dirs }
    }

    /// The manager of `package`, or `None` if pip or a similar tool installed it.
    pub fn manager_of(&self, package: &InstalledDist) -> Option<String> {
        if package
            .metadata_path()
            .file_name()
            .is_some_and(|name| self.conda_metadata_dirs.contains(name))
        {
            return Some("conda".into());
        }
        match package.installer() {
            Some(installer) => {
                let tool = installer.split(' ').next().unwrap_or_default().to_lowercase();
                (!PYTHON_TOOLS.contains(&tool.as_str())).then_some(installer)
            }
            // In a venv, a package without `INSTALLER` came from `setup.py install`.
            None => (!self.is_venv).then(|| "the system".into()),
        }
    }
}

/// Whether `name` is pip or pipjet, which only an `uninstall` that names them removes.
pub fn is_installer(name: &PackageName) -> bool {
    matches!(name.as_str(), "pip" | "pipjet")
}
