//! What a backend hands back, checked before it is believed.

use std::path::{Path, PathBuf};

use pipjet_archive::Wheel;
use pipjet_diagnostics::Diagnostic;
use pipjet_metadata::{CoreMetadata, PackageName, Requirement, WheelFilename};
use serde_json::Value;
use tempfile::TempDir;

/// A project's metadata.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Metadata {
    /// The fields that resolving needs.
    pub core: CoreMetadata,
    /// The whole METADATA file.
    pub bytes: Vec<u8>,
}

/// A wheel in a temporary directory, which goes when this is dropped. The file may be moved away.
#[derive(Debug)]
pub struct BuiltWheel {
    /// Where it is.
    pub path: PathBuf,
    /// What its name says.
    pub filename: WheelFilename,
    /// What it says of itself.
    pub metadata: Metadata,
    _dir: TempDir,
}

pub(crate) struct WheelFile {
    path: PathBuf,
    filename: WheelFilename,
    pub(crate) metadata: Metadata,
}

impl BuiltWheel {
    pub(crate) fn new(WheelFile { path, filename, metadata }: WheelFile, dir: TempDir) -> Self {
        Self { path, filename, metadata, _dir: dir }
    }
}

impl WheelFile {
    /// Opens the wheel that a build hook says it left in `dir`.
    pub(crate) fn read(dir: &Path, answer: &Value) -> Result<Self, String> {
        let path = named_in(dir, answer)?;
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        let filename = name.parse::<WheelFilename>().map_err(|error| error.to_string())?;
        let bytes = Wheel::open(&path, &filename.name).and_then(|wheel| wheel.metadata());
        let bytes = bytes.map_err(|error| Diagnostic::from(error).message().to_owned())?;
        Ok(Self { path, filename, metadata: Metadata::parse(bytes)? })
    }

    pub(crate) fn verify(&self, expected: Option<&PackageName>) -> Result<(), String> {
        let (WheelFilename { name, version, .. }, core) = (&self.filename, &self.metadata.core);
        let unexpected = |expected: String, got: String| {
            Err(format!("Wheel has unexpected file name: expected '{expected}', got '{got}'"))
        };
        if let Some(other) = expected.into_iter().chain([&core.name]).find(|it| *it != name) {
            return unexpected(other.to_string(), name.to_string());
        }
        if core.version != *version {
            return unexpected(core.version.to_string(), version.to_string());
        }
        Ok(())
    }
}

impl Metadata {
    fn parse(bytes: Vec<u8>) -> Result<Self, String> {
        let core =
            CoreMetadata::parse(&bytes).map_err(|error| format!("invalid metadata: {error}"))?;
        Ok(Self { core, bytes })
    }
}

/// The `.dist-info` directory that a metadata hook says it left in `dir`.
pub(crate) fn dist_info(dir: &Path, answer: &Value) -> Result<(PathBuf, Metadata), String> {
    let path = named_in(dir, answer)?;
    let bytes = fs_err::read(path.join("METADATA")).map_err(|error| error.to_string())?;
    Ok((path, Metadata::parse(bytes)?))
}

/// The answer of a `get_requires` hook.
pub(crate) fn requirements(answer: &Value) -> Result<Vec<Requirement>, String> {
    if answer.is_null() {
        return Ok(Vec::new());
    }
    let texts = answer.as_array().and_then(|items| items.iter().map(Value::as_str).collect());
    let texts: Vec<_> =
        texts.ok_or_else(|| format!("it returned {answer}, not a list of strings"))?;
    let parse = |text: &str| text.parse().map_err(|error| format!("invalid requirement: {error}"));
    texts.into_iter().map(parse).collect()
}

/// A hook should return a bare name. Some return the whole path, which pip accepts.
fn named_in(dir: &Path, answer: &Value) -> Result<PathBuf, String> {
    let name = answer.as_str().ok_or_else(|| format!("it returned {answer}, not a file name"))?;
    let path = Path::new(name).file_name().map(|name| dir.join(name)).filter(|path| path.exists());
    path.ok_or_else(|| format!("it returned {answer}, but left no such file"))
}
