//! What the options of a line mean.

use pipjet_metadata::{Algorithm, Digest};

use super::flags::{Flag, Flags, OptionError};
use crate::location::{Location, Place};

/// The values that `--use-feature` takes.
pub const FEATURES: [&str; 6] = [
    "fast-deps",
    "inprocess-build-deps",
    "venv-isolation",
    "truststore",
    "no-binary-enable-wheel-cache",
    "build-constraint",
];

/// An option in a file that applies to the whole command. Values are as they were written, so a
/// URL may hold a secret.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum GlobalOption {
    /// Replaces every index so far, extra ones too, unless `--no-index` is in force.
    IndexUrl(String),
    /// Adds an index, unless `--no-index` is in force.
    ExtraIndexUrl(String),
    /// Drops every index, for good.
    NoIndex,
    /// Adds a location. A path that exists beside the file has been made absolute.
    FindLinks(String),
    /// `--no-binary`
    NoBinary(String),
    /// `--only-binary`
    OnlyBinary(String),
    /// `--prefer-binary`
    PreferBinary,
    /// `--require-hashes`
    RequireHashes,
    /// `--no-require-hashes`
    NoRequireHashes,
    /// `--pre`
    Pre,
    /// `--all-releases`
    AllReleases(String),
    /// `--only-final`
    OnlyFinal(String),
    /// `--trusted-host`
    TrustedHost(String),
    /// `--use-feature`
    UseFeature(String),
}

/// The options that count on any line, even after a requirement.
pub(super) fn formats_and_releases(flags: &Flags) -> impl Iterator<Item = GlobalOption> {
    flags.given.iter().filter_map(|(flag, value)| {
        let option = match flag {
            Flag::NoBinary => GlobalOption::NoBinary,
            Flag::OnlyBinary => GlobalOption::OnlyBinary,
            Flag::AllReleases => GlobalOption::AllReleases,
            Flag::OnlyFinal => GlobalOption::OnlyFinal,
            _ => return None,
        };
        Some(option(value.clone()))
    })
}

/// The options that count on a line without a requirement. Within a line their order does not
/// matter, so `--index-url` is put before `--extra-index-url`.
pub(super) fn globals(flags: &Flags, file: &Location) -> Result<Vec<GlobalOption>, OptionError> {
    let index = flags.values(Flag::IndexUrl).next_back().filter(|url| !url.is_empty());
    let links = flags.values(Flag::FindLinks).next();
    let mut options: Vec<_> =
        index.map(|url| GlobalOption::IndexUrl(url.into())).into_iter().collect();
    options.extend(links.map(|links| GlobalOption::FindLinks(beside(file, links))));
    for (flag, value) in &flags.given {
        options.push(match flag {
            Flag::ExtraIndexUrl => GlobalOption::ExtraIndexUrl(value.clone()),
            Flag::NoIndex => GlobalOption::NoIndex,
            Flag::PreferBinary => GlobalOption::PreferBinary,
            Flag::RequireHashes => GlobalOption::RequireHashes,
            Flag::NoRequireHashes => GlobalOption::NoRequireHashes,
            Flag::Pre => GlobalOption::Pre,
            Flag::TrustedHost => GlobalOption::TrustedHost(value.clone()),
            Flag::UseFeature if FEATURES.contains(&value.as_str()) => {
                GlobalOption::UseFeature(value.clone())
            }
            Flag::UseFeature => return Err(OptionError::UnknownFeature(value.clone())),
            _ => continue,
        });
    }
    Ok(options)
}

pub(super) fn hashes(flags: &Flags) -> Result<Vec<Digest>, OptionError> {
    let parse = |value: &str| {
        let (name, hex) = value.split_once(':').ok_or(OptionError::HashForm)?;
        let algorithm = name.parse().ok().filter(|it: &Algorithm| it.is_strong());
        Digest::new(algorithm.ok_or(OptionError::WeakHash)?, hex).map_err(OptionError::HashValue)
    };
    flags.values(Flag::Hash).map(parse).collect()
}

pub(super) fn config_settings(flags: &Flags) -> Result<Vec<(String, String)>, OptionError> {
    let parse =
        |setting: &str| setting.split_once('=').map(|(key, value)| (key.into(), value.into()));
    flags.values(Flag::ConfigSettings).map(|it| parse(it).ok_or(OptionError::SettingForm)).collect()
}

fn beside(file: &Location, links: &str) -> String {
    let near = match &file.place {
        Place::Path(path) => path.parent().map(|dir| dir.join(links)),
        Place::Url(_) => None,
    };
    near.filter(|path| path.exists())
        .map_or_else(|| links.into(), |path| path.display().to_string())
}
