//! The schema of `pylock.toml`, and its validation.

use std::{collections::BTreeMap, fmt::Display, str::FromStr};

use pipjet_metadata::{
    ArchiveFormat, Link, Marker, PackageName, Specifiers, Version, WheelFilename, normalize,
};
use serde::{Deserialize, Deserializer, de::Error};

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) struct Pylock {
    pub(super) lock_version: Parsed<Version>,
    #[serde(rename = "created-by")]
    _created_by: String,
    pub(super) requires_python: Option<Parsed<Specifiers>>,
    #[serde(default)]
    pub(super) environments: Vec<Parsed<Marker>>,
    #[serde(default)]
    pub(super) default_groups: Vec<String>,
    pub(super) packages: Vec<PylockPackage>,
}

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) struct PylockPackage {
    pub(super) name: String,
    pub(super) version: Option<Parsed<Version>>,
    pub(super) marker: Option<Parsed<Marker>>,
    pub(super) requires_python: Option<Parsed<Specifiers>>,
    pub(super) vcs: Option<PylockVcs>,
    pub(super) directory: Option<PylockDirectory>,
    pub(super) archive: Option<PylockFile>,
    pub(super) sdist: Option<PylockFile>,
    #[serde(default)]
    pub(super) wheels: Vec<PylockFile>,
}

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) struct PylockVcs {
    #[serde(rename = "type")]
    pub(super) system: String,
    pub(super) url: Option<Parsed<Link>>,
    pub(super) path: Option<String>,
    pub(super) commit_id: String,
    pub(super) subdirectory: Option<String>,
}

#[derive(Deserialize)]
pub(super) struct PylockDirectory {
    pub(super) path: String,
    #[serde(default)]
    pub(super) editable: bool,
    pub(super) subdirectory: Option<String>,
}

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) struct PylockFile {
    name: Option<String>,
    pub(super) url: Option<Parsed<Link>>,
    pub(super) path: Option<String>,
    pub(super) upload_time: Option<toml::value::Datetime>,
    pub(super) hashes: BTreeMap<String, String>,
    pub(super) subdirectory: Option<String>,
}

/// A string that is read with `FromStr`.
pub(super) struct Parsed<T>(pub(super) T);

impl<'de, T: FromStr<Err: Display>> Deserialize<'de> for Parsed<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        String::deserialize(deserializer)?.parse().map(Self).map_err(D::Error::custom)
    }
}

impl Pylock {
    pub(super) fn validate(&self) -> Result<(), String> {
        let version = &self.lock_version.0;
        if version.release().first() != Some(&1) {
            return Err(format!("pylock version {version} is not supported"));
        }
        self.packages.iter().enumerate().try_for_each(|(index, package)| {
            package.validate().map_err(|reason| format!("{reason} in 'packages[{index}]'"))
        })
    }
}

impl PylockPackage {
    fn validate(&self) -> Result<(), String> {
        if !self.name.parse().is_ok_and(|name: PackageName| name.as_str() == self.name) {
            return Err(format!("Name '{}' is not normalized", self.name));
        }
        let direct = [self.vcs.is_some(), self.directory.is_some(), self.archive.is_some()];
        let direct = direct.into_iter().filter(|&given| given).count();
        match (self.sdist.is_some() || !self.wheels.is_empty(), direct) {
            (true, 0) | (false, 1) => {}
            (true, _) => {
                return Err(
                    "None of vcs, directory, archive must be set if sdist or wheels are set".into(),
                );
            }
            (false, _) => {
                return Err("Exactly one of vcs, directory, archive must be set if sdist and wheels are not set".into());
            }
        }
        for file in self.wheels.iter().chain(&self.sdist).chain(&self.archive) {
            if file.hashes.is_empty() {
                return Err("At least one hash must be provided".into());
            }
        }
        for file in &self.wheels {
            let wheel = file.as_wheel()?;
            self.check_file(file, wheel.name.as_str(), &wheel.version)?;
        }
        self.sdist.iter().try_for_each(|file| {
            let (name, version) = file.as_sdist()?;
            self.check_file(file, &name, &version)
        })
    }

    fn check_file(&self, file: &PylockFile, name: &str, version: &Version) -> Result<(), String> {
        let file = file.file_name()?;
        match &self.version {
            _ if name != self.name => {
                Err(format!("Name in '{file}' is not consistent with package name '{}'", self.name))
            }
            Some(Parsed(locked)) if locked != version => Err(format!(
                "Version in '{file}' is not consistent with package version '{locked}'"
            )),
            _ => Ok(()),
        }
    }
}

impl PylockFile {
    pub(super) fn as_wheel(&self) -> Result<WheelFilename, String> {
        let name = self.file_name()?;
        name.parse().map_err(|_| format!("Invalid wheel filename '{name}'"))
    }

    /// The normalised name and the version.
    pub(super) fn as_sdist(&self) -> Result<(String, Version), String> {
        let name = self.file_name()?;
        let parts = ArchiveFormat::split(&name).and_then(|(stem, _)| stem.rsplit_once('-'));
        let parts =
            parts.and_then(|(name, version)| Some((normalize(name), version.parse().ok()?)));
        parts.ok_or_else(|| format!("Invalid sdist filename '{name}'"))
    }

    fn file_name(&self) -> Result<String, String> {
        let of_path = || Some(self.path.as_ref()?.rsplit(['/', '\\']).next()?.to_owned());
        let of_url = || Some(self.url.as_ref()?.0.file_name());
        self.name.clone().or_else(of_path).or_else(of_url).ok_or_else(|| NO_PATH_OR_URL.into())
    }
}

pub(super) const NO_PATH_OR_URL: &str = "path or url must be provided";
