//! Source trees and sdists. Each has an in-tree build backend, so a build needs nothing from an
//! index.

use std::{collections::BTreeMap, os::unix::fs::PermissionsExt, path::Path};

use flate2::{Compression, write::GzEncoder};
use fs_err as fs;

use crate::{Artifact, Package, package::Member};

/// A source tree that builds into a [`Package`]. Its modules are in `src`.
#[derive(Clone)]
#[must_use]
pub struct Project {
    package: Package,
    files: BTreeMap<String, Member>,
}

impl Project {
    /// A project without static metadata, so that its backend must be run to get it.
    pub fn new(package: Package) -> Self {
        let with_source_path = |(path, member): (String, Member)| {
            let dir = if path.contains(".dist-info/") { "metadata" } else { "src" };
            (format!("{dir}/{path}"), member)
        };
        let files = package.members().into_iter().map(with_source_path).collect();
        Self { package, files }.file("backend.py", include_str!("backend.py")).build_requires(&[])
    }

    /// Writes `pyproject.toml` with these build requirements.
    pub fn build_requires(self, requirements: &[&str]) -> Self {
        let table = format!(
            "[build-system]\nrequires = {requirements:?}\n\
             build-backend = \"backend\"\nbackend-path = [\".\"]\n"
        );
        self.file("pyproject.toml", table)
    }

    /// Adds Python code to the end of the backend, to fail, hang or replace a hook.
    pub fn backend_code(self, code: &str) -> Self {
        self.append("backend.py", code)
    }

    /// Adds tables to the end of `pyproject.toml`.
    pub fn pyproject(self, tables: &str) -> Self {
        self.append("pyproject.toml", tables)
    }

    /// Adds or replaces a file.
    pub fn file(mut self, path: &str, content: impl Into<Vec<u8>>) -> Self {
        self.files.insert(path.into(), Member { bytes: content.into(), mode: 0o644 });
        self
    }

    fn append(mut self, path: &str, text: &str) -> Self {
        self.files.get_mut(path).unwrap().bytes.extend(format!("\n{text}\n").bytes());
        self
    }

    /// Writes the project into `dir`.
    pub fn write(&self, dir: &Path) {
        for (path, Member { bytes, mode }) in &self.files {
            let path = dir.join(path);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(&path, bytes).unwrap();
            fs::set_permissions(path, PermissionsExt::from_mode(*mode)).unwrap();
        }
    }

    /// The project as a `.tar.gz`.
    pub fn sdist(&self) -> Artifact {
        let stem = self.package.stem();
        let mut files = self.files.clone();
        let metadata = Member { bytes: self.package.metadata().into(), mode: 0o644 };
        files.entry("PKG-INFO".into()).or_insert(metadata);
        let mut tar = tar::Builder::new(GzEncoder::new(Vec::new(), Compression::fast()));
        for (path, Member { bytes, mode }) in files {
            let mut header = tar::Header::new_gnu();
            header.set_size(bytes.len() as u64);
            header.set_mode(mode);
            tar.append_data(&mut header, format!("{stem}/{path}"), bytes.as_slice()).unwrap();
        }
        let bytes = tar.into_inner().and_then(GzEncoder::finish).unwrap();
        self.package.artifact(format!("{stem}.tar.gz"), bytes)
    }
}

impl From<Project> for Artifact {
    fn from(project: Project) -> Self {
        project.sdist()
    }
}
