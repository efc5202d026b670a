//! Parses and validates the results of build hooks.

use std::path::{Path, PathBuf};

use pipjet_archive::Wheel;
use pipjet_diagnostics::Diagnostic;
use pipjet_metadata::{CoreMetadata, PackageName, Requirement, WheelFilename};
use serde_json::Value;
use tempfile::TempDir;

/// A project's metadata.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct BuiltMetadata {
    /// The fields that resolving needs.
    pub core: CoreMetadata,
    /// The whole METADATA file.
    pub bytes: Vec<u8>,
}

/// A wheel in a temporary directory, which is removed when this is dropped. The file may be moved
/// elsewhere first.
#[derive(Debug)]
pub struct BuiltWheel {
    /// The path of the wheel.
    pub path: PathBuf,
    /// Its parsed filename.
    pub filename: WheelFilename,
    /// Its core metadata.
    pub metadata: BuiltMetadata,
    _dir: TempDir,
}

pub(crate) struct OutputWheel {
    path: PathBuf,
    filename: WheelFilename,
    pub(crate) metadata: BuiltMetadata,
}

impl BuiltWheel {
    pub(crate) fn new(OutputWheel { path, filename, metadata }: OutputWheel, dir: TempDir) -> Self {
        Self { path, filename, metadata, _dir: dir }
    }
}

impl OutputWheel {
    /// Opens the wheel in `dir` whose name a build hook returned.
    pub(crate) fn read(dir: &Path, result: &Value) -> Result<Self, String> {
        let path = returned_path(dir, result)?;
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        let filename = name.parse::<WheelFilename>().map_err(|error| error.to_string())?;
        let bytes = Wheel::open(&path, &filename.name).and_then(|wheel| wheel.metadata());
        let bytes = bytes.map_err(|error| Diagnostic::from(error).message().to_owned())?;
        Ok(Self { path, filename, metadata: BuiltMetadata::parse(bytes)? })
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

impl BuiltMetadata {
    fn parse(bytes: Vec<u8>) -> Result<Self, String> {
        let core =
            CoreMetadata::parse(&bytes).map_err(|error| format!("invalid metadata: {error}"))?;
        Ok(Self { core, bytes })
    }
}

/// Reads the `.dist-info` directory in `dir` whose name a metadata hook returned.
pub(crate) fn dist_info(dir: &Path, result: &Value) -> Result<(PathBuf, BuiltMetadata), String> {
    let path = returned_path(dir, result)?;
    let bytes = fs_err::read(path.join("METADATA")).map_err(|error| error.to_string())?;
    Ok((path, BuiltMetadata::parse(bytes)?))
}

/// Parses the result of a `get_requires_for_build_*` hook.
pub(crate) fn requirements(result: &Value) -> Result<Vec<Requirement>, String> {
    if result.is_null() {
        return Ok(Vec::new());
    }
    let texts = result.as_array().and_then(|items| items.iter().map(Value::as_str).collect());
    let texts: Vec<_> =
        texts.ok_or_else(|| format!("it returned {result}, not a list of strings"))?;
    let parse = |text: &str| text.parse().map_err(|error| format!("invalid requirement: {error}"));
    texts.into_iter().map(parse).collect()
}

/// The path in `dir` that a hook's result refers to. A hook should return a bare filename, but some
/// return a full path, which pip accepts.
fn returned_path(dir: &Path, result: &Value) -> Result<PathBuf, String> {
    let name = result.as_str().ok_or_else(|| format!("it returned {result}, not a file name"))?;
    let path = Path::new(name).file_name().map(|name| dir.join(name)).filter(|path| path.exists());
    path.ok_or_else(|| format!("it returned {result}, but left no such file"))
}
