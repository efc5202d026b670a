//! pip's rules for a wheel's `.dist-info` directory and its WHEEL file.

use std::collections::BTreeSet;

use pipjet_metadata::{Headers, PackageName, normalize};

/// The newest version of the wheel format that is fully supported.
const SUPPORTED_VERSION: [u64; 2] = [1, 0];

/// Finds the single `.dist-info` directory among the member names of `project`'s wheel.
pub fn find_dist_info<'a>(
    names: impl IntoIterator<Item = &'a str>,
    project: &PackageName,
) -> Result<&'a str, WheelDefect> {
    let top_levels =
        names.into_iter().map(|name| name.split_once('/').map_or(name, |(top, _)| top));
    let found: BTreeSet<_> = top_levels.filter(|top| top.ends_with(".dist-info")).collect();
    match *Vec::from_iter(found) {
        [] => Err(WheelDefect::NoDistInfo),
        [dir] if normalize(dir).starts_with(project.as_str()) => Ok(dir),
        [dir] => Err(WheelDefect::MismatchedDistInfo { dir: dir.into(), project: project.clone() }),
        ref several => Err(WheelDefect::MultipleDistInfos(several.join(", "))),
    }
}

/// The fields of a WHEEL file that affect installation.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct WheelInfo {
    /// Whether the root of the wheel is installed into `purelib` rather than `platlib`.
    pub root_is_purelib: bool,
    /// The `Wheel-Version`, if its minor number is newer than the supported one. pip warns about
    /// that.
    pub newer_version: Option<String>,
}

impl WheelInfo {
    /// Parses a WHEEL file, and rejects a newer major version.
    pub fn parse(text: &str) -> Result<Self, WheelDefect> {
        let headers = Headers::parse_fields(text.as_bytes());
        let version = headers.get("Wheel-Version").ok_or(WheelDefect::NoVersion)?;
        let version = version.trim();
        let numbers: Result<Vec<u64>, _> = version.split('.').map(|n| n.trim().parse()).collect();
        let numbers = numbers.map_err(|_| WheelDefect::InvalidVersion(version.into()))?;
        if numbers.first() > SUPPORTED_VERSION.first() {
            return Err(WheelDefect::UnsupportedVersion(version.into()));
        }
        let purelib = headers.get("Root-Is-Purelib");
        Ok(Self {
            root_is_purelib: purelib.is_some_and(|value| value.eq_ignore_ascii_case("true")),
            newer_version: (numbers[..] > SUPPORTED_VERSION[..]).then(|| version.into()),
        })
    }
}

/// Why a valid zip file is not a valid wheel, in pip's words.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[expect(missing_docs, reason = "the messages describe the variants")]
pub enum WheelDefect {
    #[error(".dist-info directory not found")]
    NoDistInfo,
    #[error("multiple .dist-info directories found: {0}")]
    MultipleDistInfos(String),
    #[error(".dist-info directory '{dir}' does not start with '{project}'")]
    MismatchedDistInfo { dir: String, project: PackageName },
    #[error("could not read '{0}' file: KeyError(\"There is no item named '{0}' in the archive\")")]
    Missing(String),
    #[error("error decoding '{path}': {exception}")]
    NotUtf8 { path: String, exception: String },
    #[error("WHEEL is missing Wheel-Version")]
    NoVersion,
    #[error("invalid Wheel-Version: '{0}'")]
    InvalidVersion(String),
    #[error("Wheel-Version ({0}) is not compatible with this version of pipjet")]
    UnsupportedVersion(String),
    #[error("'{0}' is both a file and a directory")]
    FileAndDir(String),
}
