//! Interprets the options of a line in a requirements file.

use pipjet_metadata::{Algorithm, Digest};
use pipjet_platform::os_text;

use super::line_options::{LineOption, LineOptions};
use crate::{
    FEATURES, GlobalOption, OptionError,
    location::{FileLocation, PathOrUrl},
};

/// The global options that take effect on any line, even after a requirement.
pub(super) fn formats_and_releases(options: &LineOptions) -> impl Iterator<Item = GlobalOption> {
    options.given.iter().filter_map(|(option, value)| {
        let global = match option {
            LineOption::NoBinary => GlobalOption::NoBinary,
            LineOption::OnlyBinary => GlobalOption::OnlyBinary,
            LineOption::AllReleases => GlobalOption::AllReleases,
            LineOption::OnlyFinal => GlobalOption::OnlyFinal,
            _ => return None,
        };
        Some(global(value.clone()))
    })
}

/// The global options that take effect only on a line without a requirement. pip ignores their
/// order within a line, so `--index-url` is put before `--extra-index-url`.
pub(super) fn globals(
    options: &LineOptions,
    file: &FileLocation,
) -> Result<Vec<GlobalOption>, OptionError> {
    let index = options.values(LineOption::IndexUrl).next_back().filter(|url| !url.is_empty());
    let links = options.values(LineOption::FindLinks).next();
    let mut globals: Vec<_> =
        index.map(|url| GlobalOption::IndexUrl(url.into())).into_iter().collect();
    globals.extend(links.map(|links| GlobalOption::FindLinks(relative_to_file(file, links))));
    for (option, value) in &options.given {
        globals.push(match option {
            LineOption::ExtraIndexUrl => GlobalOption::ExtraIndexUrl(value.clone()),
            LineOption::NoIndex => GlobalOption::NoIndex,
            LineOption::PreferBinary => GlobalOption::PreferBinary,
            LineOption::RequireHashes => GlobalOption::RequireHashes,
            LineOption::NoRequireHashes => GlobalOption::NoRequireHashes,
            LineOption::Pre => GlobalOption::Pre,
            LineOption::TrustedHost => GlobalOption::TrustedHost(value.clone()),
            LineOption::UseFeature if FEATURES.contains(&value.as_str()) => {
                GlobalOption::UseFeature(value.clone())
            }
            LineOption::UseFeature => return Err(OptionError::UnknownFeature(value.clone())),
            _ => continue,
        });
    }
    Ok(globals)
}

pub(super) fn hashes(options: &LineOptions) -> Result<Vec<Digest>, OptionError> {
    let parse = |value: &str| {
        let (name, hex) = value.split_once(':').ok_or(OptionError::HashForm)?;
        let algorithm = name.parse().ok().filter(|it: &Algorithm| it.is_strong());
        Ok(Digest::lenient(algorithm.ok_or(OptionError::WeakHash)?, hex))
    };
    options.values(LineOption::Hash).map(parse).collect()
}

pub(super) fn config_settings(options: &LineOptions) -> Result<Vec<(String, String)>, OptionError> {
    let parse =
        |setting: &str| setting.split_once('=').map(|(key, value)| (key.into(), value.into()));
    options
        .values(LineOption::ConfigSettings)
        .map(|it| parse(it).ok_or(OptionError::SettingForm))
        .collect()
}

fn relative_to_file(file: &FileLocation, links: &str) -> String {
    let candidate = match &file.path_or_url {
        PathOrUrl::Path(path) => path.parent().map(|dir| dir.join(os_text::to_path(links))),
        PathOrUrl::Url(_) => None,
    };
    candidate
        .filter(|path| path.exists())
        .map_or_else(|| links.into(), |path| os_text::escape(&path).into())
}
