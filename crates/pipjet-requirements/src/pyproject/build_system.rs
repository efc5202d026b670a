//! `[build-system]` (PEP 517 and 518), by pip's rules.

use std::path::Path;

use pipjet_metadata::Requirement;
use toml::Value;

use crate::{Error, python_repr::quoted, toml_text};

const LEGACY_BACKEND: &str = "setuptools.build_meta:__legacy__";
/// The first setuptools that has the legacy backend.
const LEGACY_REQUIREMENT: &str = "setuptools>=40.8.0";

/// How a project is built.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct BuildSystem {
    /// The requirements to install before the backend is imported.
    pub requires: Vec<Requirement>,
    /// `module` or `module:object`.
    pub backend: String,
    /// The directories of an in-tree backend, relative to the project.
    pub backend_path: Vec<String>,
    /// If the project names no backend, the requirements of the default backend, which `requires`
    /// should provide.
    pub requirements_to_check: Vec<Requirement>,
}

impl BuildSystem {
    /// Reads the project in `dir`; error messages call it `package`. A project that declares no
    /// backend gets the legacy setuptools backend, which runs `setup.py`.
    pub fn read(dir: &Path, package: &str) -> Result<Self, Error> {
        let document = super::read(dir)?;
        if document.is_none() && !dir.join("setup.py").is_file() {
            return Err(Error::NotAProject(package.to_owned()));
        }
        let setuptools = || LEGACY_REQUIREMENT.parse().into_iter().collect();
        let Some(table) = document.as_ref().and_then(|document| document.get("build-system"))
        else {
            let (backend, backend_path) = (LEGACY_BACKEND.to_owned(), Vec::new());
            return Ok(Self {
                requires: setuptools(),
                backend,
                backend_path,
                requirements_to_check: Vec::new(),
            });
        };
        let invalid = |key, reason| Error::BuildSystem { package: package.to_owned(), key, reason };
        let requires =
            table.get("requires").ok_or_else(|| Error::NoBuildRequires(package.into()))?;
        let requires = requirements(requires).map_err(|reason| invalid("requires", reason))?;
        let backend_path = table.get("backend-path").map_or(Ok(Vec::new()), strings);
        let backend_path = backend_path.map_err(|reason| invalid("backend-path", reason))?;
        let (backend, requirements_to_check) = match table.get("build-backend") {
            Some(Value::String(backend)) => (backend.clone(), Vec::new()),
            Some(_) => return Err(invalid("build-backend", "It is not a string.".to_owned())),
            None => (LEGACY_BACKEND.to_owned(), setuptools()),
        };
        let backend_path = backend_path.into_iter().map(str::to_owned).collect();
        Ok(Self { requires, backend, backend_path, requirements_to_check })
    }
}

fn requirements(value: &Value) -> Result<Vec<Requirement>, String> {
    let parse = |text| {
        toml_text::requirement(text).map_err(|error| {
            format!("It contains an invalid requirement: {} ({})", quoted(text), error.message())
        })
    };
    strings(value)?.into_iter().map(parse).collect()
}

fn strings(value: &Value) -> Result<Vec<&str>, String> {
    toml_text::strings(value).ok_or_else(|| "It is not a list of strings.".to_owned())
}
