//! Which packages are looked after by conda or the system, and so are not pipjet's to tidy away.

use std::{collections::BTreeSet, ffi::OsString, fs, path::Path};

use pipjet_metadata::PackageName;
use pipjet_site::InstalledDist;
use serde::Deserialize;

use crate::Context;

/// How the tools that keep no record outside `site-packages` sign `INSTALLER`.
const PYTHON_TOOLS: [&str; 8] = ["flit", "hatch", "pdm", "pip", "pipenv", "pipjet", "poetry", "uv"];

pub(crate) struct Stewards {
    is_venv: bool,
    /// The metadata directories that conda lists. Many of them say that pip installed them.
    condas: BTreeSet<OsString>,
}

/// What matters of a file in `conda-meta`.
#[derive(Deserialize)]
struct CondaRecord {
    files: Vec<String>,
}

impl Stewards {
    pub(crate) fn of(context: &Context) -> Self {
        let mut condas = BTreeSet::new();
        let records = fs::read_dir(context.interpreter.prefix().join("conda-meta"));
        for entry in records.into_iter().flatten().flatten() {
            let bytes = fs::read(entry.path()).unwrap_or_default();
            let Ok(CondaRecord { files }) = serde_json::from_slice(&bytes) else { continue };
            let parts = files.iter().flat_map(|file| Path::new(file).iter());
            condas.extend(
                parts.filter(|it| it.as_encoded_bytes().ends_with(b"-info")).map(Into::into),
            );
        }
        Self { is_venv: context.interpreter.is_venv(), condas }
    }

    /// Who looks after `package`, unless it was installed as pip would install it.
    pub(crate) fn other(&self, package: &InstalledDist) -> Option<String> {
        if package.metadata_path().file_name().is_some_and(|name| self.condas.contains(name)) {
            return Some("conda".into());
        }
        match package.installer() {
            Some(installer) => {
                let tool = installer.split(' ').next().unwrap_or_default().to_lowercase();
                (!PYTHON_TOOLS.contains(&tool.as_str())).then_some(installer)
            }
            // `setup.py install` left no name either, and the system puts nothing in a venv.
            None => (!self.is_venv).then(|| "the system".into()),
        }
    }
}

/// Whether it is pip or pipjet, which only an `uninstall` that names them removes.
pub(crate) fn is_installer(name: &PackageName) -> bool {
    matches!(name.as_str(), "pip" | "pipjet")
}
