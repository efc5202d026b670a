//! The two forms of an isolated build environment, which are pip's.

use std::path::{Path, PathBuf};

use fs_err as fs;
use pipjet_build::{BuildEnvironment, Versions};
use pipjet_diagnostics::Result;
use pipjet_installer::Destination;
use pipjet_python::{ActivationScripts, InstallLocation, Interpreter, Scheme, SchemeKind, Venv};
use serde_json::json;

const SITECUSTOMIZE: &str = include_str!("sitecustomize.py");

/// The Python of a build environment, and where its packages go.
pub(super) struct EnvironmentLayout {
    python: Interpreter,
    location: InstallLocation,
    python_path: Option<PathBuf>,
}

impl EnvironmentLayout {
    /// The `target` Python itself, with a `sitecustomize` module that replaces its packages with
    /// those in `dir`. A build that records `sys.executable` or `sys.prefix`, as in the `#!` line
    /// of a script, then records a path that outlives it.
    pub(super) fn overlay(dir: &Path, target: &Interpreter) -> Result<Self> {
        let location = SchemeKind::Prefix(dir.join("overlay")).into();
        let Scheme { purelib, platlib, .. } = target.scheme(&location);
        let mut libraries = vec![purelib.to_string_lossy(), platlib.to_string_lossy()];
        libraries.dedup();
        // JSON's strings and arrays are valid in Python.
        let (prefix, libraries) = (json!(target.prefix().to_string_lossy()), json!(libraries));
        let site = dir.join("site");
        fs::create_dir_all(&site)?;
        let code = format!("{SITECUSTOMIZE}\n\nisolate({prefix}, {libraries})\n");
        fs::write(site.join("sitecustomize.py"), code)?;
        Ok(Self { python: target.clone(), location, python_path: Some(site) })
    }

    /// A venv in `dir`, which is opened if it exists.
    pub(super) fn venv(dir: &Path, target: &Interpreter) -> Result<Self> {
        let python = Venv::create(dir, target, ActivationScripts::Skip)?.interpreter().clone();
        Ok(Self { python, location: InstallLocation::default(), python_path: None })
    }

    pub(super) fn destination(&self) -> Destination {
        Destination::new(&self.python, &self.location)
    }

    pub(super) fn environment(self, installed: Versions) -> BuildEnvironment {
        BuildEnvironment {
            python: self.python.executable().into(),
            scripts: self.python.scheme(&self.location).scripts,
            python_path: self.python_path,
            installed,
        }
    }
}
