//! The paths and packages of a venv.

use std::path::PathBuf;

use pipjet_python::{InstallLocation, Interpreter};
use pipjet_site::InstalledPackages;
use serde::{Deserialize, Serialize};

/// The paths and packages of a venv. Its fields appear in result files and in cached manifests.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct VenvLayout {
    /// Its directory.
    pub prefix: PathBuf,
    /// Its interpreter.
    pub python: PathBuf,
    /// The directory of its scripts.
    pub scripts: PathBuf,
    /// Its `site-packages` directories.
    pub site_packages: Vec<PathBuf>,
    /// The name and version of each package, sorted.
    pub packages: Vec<(String, String)>,
}

impl VenvLayout {
    /// Reads the layout of the venv of `python`, and the packages that are installed in it.
    pub fn read(python: &Interpreter) -> (Self, InstalledPackages) {
        let scheme = python.scheme(&InstallLocation::default());
        let mut site_packages = vec![scheme.purelib, scheme.platlib];
        site_packages.dedup_by_key(|dir| dir.canonicalize().ok());
        let installed = InstalledPackages::read_dirs(python, &site_packages);
        let mut packages: Vec<_> = installed
            .iter()
            .map(|it| (it.name().to_string(), it.raw_version().into_owned()))
            .collect();
        packages.sort();
        let (prefix, python) = (python.prefix().into(), python.executable().into());
        (Self { prefix, python, scripts: scheme.scripts, site_packages, packages }, installed)
    }
}
