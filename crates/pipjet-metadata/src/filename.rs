//! Wheel file names and archive extensions.

use std::{fmt, str::FromStr};

use crate::{PackageName, Version};

/// `name-version(-build)-python-abi-platform.whl`
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct WheelFilename {
    /// The normalised project name.
    pub name: PackageName,
    /// The version.
    pub version: Version,
    /// The build tag, which orders rebuilds of one version.
    pub build: Option<BuildTag>,
    /// The Python tags, joined by dots.
    pub python: String,
    /// The ABI tags, joined by dots.
    pub abi: String,
    /// The platform tags, joined by dots.
    pub platform: String,
    text: String,
}

/// A build number and whatever follows it. Greater is newer.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct BuildTag(pub u128, pub String);

/// An invalid wheel file name. The message is pip's.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("Invalid wheel filename ({reason}): '{name}'")]
pub struct InvalidWheelFilename {
    name: String,
    reason: &'static str,
}

impl WheelFilename {
    /// The name as it was given.
    pub fn as_str(&self) -> &str {
        &self.text
    }
}

impl FromStr for WheelFilename {
    type Err = InvalidWheelFilename;

    fn from_str(text: &str) -> Result<Self, InvalidWheelFilename> {
        let stem = text.strip_suffix(".whl");
        let invalid = |reason| InvalidWheelFilename { name: stem.unwrap_or(text).into(), reason };
        let stem = stem.ok_or_else(|| invalid("extension must be '.whl'"))?;
        let (name, version, build, tags) = match *stem.split('-').collect::<Vec<_>>() {
            [name, version, python, abi, platform] => {
                (name, version, None, [python, abi, platform])
            }
            [name, version, build, python, abi, platform] => {
                (name, version, Some(build), [python, abi, platform])
            }
            _ => return Err(invalid("wrong number of parts")),
        };
        let is_name_part = |c: char| c.is_alphanumeric() || c == '_' || c == '.';
        if name.is_empty() || name.contains("__") || !name.chars().all(is_name_part) {
            return Err(invalid("invalid project name"));
        }
        if tags.iter().flat_map(|set| set.split('.')).any(str::is_empty) {
            return Err(invalid("invalid tag component"));
        }
        let build = build.map(|tag| BuildTag::parse(tag).ok_or("invalid build number"));
        let [python, abi, platform] = tags.map(str::to_ascii_lowercase);
        Ok(Self {
            name: PackageName::lenient(name),
            version: version.parse().map_err(|_| invalid("invalid version"))?,
            build: build.transpose().map_err(invalid)?,
            python,
            abi,
            platform,
            text: text.into(),
        })
    }
}

impl BuildTag {
    /// Reads the build field of a wheel's name, which must start with a digit.
    pub fn parse(tag: &str) -> Option<Self> {
        let rest = tag.trim_start_matches(|character: char| character.is_ascii_digit());
        Some(Self(tag[..tag.len() - rest.len()].parse().ok()?, rest.into()))
    }
}

impl fmt::Display for WheelFilename {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

/// An archive's format, as its extension gives it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum ArchiveFormat {
    /// `.whl`
    Wheel,
    /// `.zip`
    Zip,
    /// `.tar`
    Tar,
    /// `.tar.gz` or `.tgz`
    TarGzip,
    /// `.tar.bz2` or `.tbz`
    TarBzip2,
    /// `.tar.xz` and the other LZMA extensions
    TarXz,
}

impl ArchiveFormat {
    const EXTENSIONS: [(&str, Self); 12] = [
        (".whl", Self::Wheel),
        (".tar.gz", Self::TarGzip),
        (".zip", Self::Zip),
        (".tgz", Self::TarGzip),
        (".tar", Self::Tar),
        (".tar.bz2", Self::TarBzip2),
        (".tbz", Self::TarBzip2),
        (".tar.xz", Self::TarXz),
        (".txz", Self::TarXz),
        (".tlz", Self::TarXz),
        (".tar.lz", Self::TarXz),
        (".tar.lzma", Self::TarXz),
    ];

    /// Splits a file name into its stem and format, if it is an archive that pip knows.
    pub fn split(file_name: &str) -> Option<(&str, Self)> {
        Self::EXTENSIONS.into_iter().find_map(|(extension, format)| {
            let start = file_name.len().checked_sub(extension.len())?;
            let (stem, end) = file_name.split_at_checked(start)?;
            end.eq_ignore_ascii_case(extension).then_some((stem, format))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_every_field() {
        let wheel: WheelFilename = "A_b-1.0+cpu-12x-py2.py3-none-any.whl".parse().unwrap();
        assert_eq!((wheel.name.as_str(), wheel.version.to_string()), ("a-b", "1.0+cpu".into()));
        assert_eq!((wheel.build, &*wheel.python), (Some(BuildTag(12, "x".into())), "py2.py3"));
    }

    #[test]
    fn an_invalid_name_is_reported_with_the_reason() {
        let error = "a-1.0.whl".parse::<WheelFilename>().unwrap_err();
        assert_eq!(error.to_string(), "Invalid wheel filename (wrong number of parts): 'a-1.0'");
    }

    #[test]
    fn splits_off_double_extensions() {
        assert_eq!(ArchiveFormat::split("é-1.TAR.GZ"), Some(("é-1", ArchiveFormat::TarGzip)));
        assert_eq!(ArchiveFormat::split("éé.egg"), None);
    }
}
