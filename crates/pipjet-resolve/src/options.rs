//! Merges the options of the command line with those in requirements files, in pip's order.

use std::collections::{BTreeMap, BTreeSet};

use pipjet_context::{Context, conflicting_options, invalid_option};
use pipjet_diagnostics::Result;
use pipjet_http::{Client, TrustedHost};
use pipjet_index::{FormatControl, IndexPin, IndexSettings};
use pipjet_metadata::{MarkerEnvironment, PackageName, Requirement, redact};
use pipjet_platform::os_text;
use pipjet_requirements::{GlobalOption, RequirementEntry};
use pipjet_resolver::{PrereleaseMode, ReleaseControl};

use crate::{hashes::HashPolicy, request::IndexOptions};

/// The index and selection options that are in effect.
#[derive(Clone, Debug, Default)]
pub(crate) struct MergedOptions {
    pub(crate) locations: IndexSettings,
    pub(crate) formats: FormatControl,
    pub(crate) releases: ReleaseControl,
    /// The same for build requirements, to which `--pre` on the command line does not apply.
    pub(crate) build_releases: ReleaseControl,
    pub(crate) prefer_binary: bool,
    require_hashes: bool,
    no_require_hashes: bool,
    trusted_hosts: Vec<TrustedHost>,
}

impl MergedOptions {
    /// Applies the options of the command line, and then those `from_files`.
    pub(crate) fn new(
        context: &Context,
        command_line: &IndexOptions,
        from_files: &[GlobalOption],
    ) -> Result<Self> {
        let public = context.public_index.url;
        let locations = IndexSettings {
            indexes: vec![public.into()],
            public_index: Some(public.into()),
            pins: command_line.pins.clone(),
            strategy: command_line.strategy,
            ..IndexSettings::default()
        };
        let mut merged = Self { locations, ..Self::default() };
        for names in &command_line.refresh {
            merged.locations.refresh.add(names).map_err(invalid_option)?;
        }
        for option in command_line.options.iter().chain(from_files) {
            merged.apply(context, option)?;
        }
        Ok(merged)
    }

    fn apply(&mut self, context: &Context, option: &GlobalOption) -> Result<()> {
        let Self { locations, formats, .. } = self;
        match option {
            GlobalOption::IndexUrl(url) => locations.indexes = vec![url.trim().into()],
            GlobalOption::ExtraIndexUrl(url) => locations.indexes.push(url.trim().into()),
            GlobalOption::NoIndex => locations.no_index = true,
            GlobalOption::FindLinks(link) => locations.find_links.push(expand_home(context, link)),
            GlobalOption::NoBinary(names) => formats.no_binary(names).map_err(invalid_option)?,
            GlobalOption::OnlyBinary(names) => {
                formats.only_binary(names).map_err(invalid_option)?
            }
            GlobalOption::PreferBinary => self.prefer_binary = true,
            GlobalOption::RequireHashes => self.require_hashes = true,
            GlobalOption::NoRequireHashes => self.no_require_hashes = true,
            GlobalOption::Pre => self.releases.default = PrereleaseMode::Always,
            GlobalOption::AllReleases(names) => {
                self.set_prereleases(names, PrereleaseMode::Always)?
            }
            GlobalOption::OnlyFinal(names) => self.set_prereleases(names, PrereleaseMode::Never)?,
            GlobalOption::TrustedHost(host) => {
                self.trusted_hosts.push(host.parse().map_err(invalid_option)?);
            }
            GlobalOption::UseFeature(_) => {}
        }
        Ok(())
    }

    fn set_prereleases(&mut self, names: &str, rule: PrereleaseMode) -> Result<()> {
        if names.starts_with('-') {
            return Err(invalid_option(
                "--all-releases / --only-final option requires 1 argument.",
            ));
        }
        apply_prerelease_rule(&mut self.releases, names, rule);
        apply_prerelease_rule(&mut self.build_releases, names, rule);
        Ok(())
    }

    /// Pins each requirement that has its own `--index-url` to that index.
    ///
    /// These pins take precedence over `--index-for` patterns. Among them, a requirement whose
    /// marker holds takes precedence over one whose marker does not.
    pub(crate) fn add_index_pins<'a>(
        &mut self,
        lines: impl Iterator<Item = &'a RequirementEntry>,
        markers: &MarkerEnvironment,
    ) -> Result<()> {
        let pinned = lines.filter_map(|it| Some((it.requirement()?, it.index_url.as_ref()?)));
        let (active, inactive): (Vec<_>, Vec<_>) =
            pinned.partition(|(requirement, _)| requirement.applies(markers, None));
        let mut indexes = BTreeMap::new();
        for (Requirement { name, .. }, index) in &active {
            let first = *indexes.entry(name).or_insert(index);
            if first.trim_end_matches('/') != index.trim_end_matches('/') {
                let (first, second) = (redact(first), redact(index));
                let message = format!("{name} is tied to two indexes: {first} and {second}");
                let hint = "Give it one --index-url on all of its lines.";
                return Err(invalid_option(message).hint(hint));
            }
        }
        let pins =
            active.iter().chain(&inactive).map(|(it, index)| IndexPin::new(&it.name, *index));
        self.locations.pins.splice(..0, pins);
        Ok(())
    }

    /// As in pip, a single `--hash` turns on hash-checking mode, unless `--no-require-hashes` is
    /// set.
    pub(crate) fn hash_policy(&self, has_hashes: bool) -> Result<HashPolicy> {
        match (self.require_hashes, self.no_require_hashes) {
            (true, true) => Err(conflicting_options(
                "--require-hashes and --no-require-hashes are mutually exclusive",
            )),
            (true, false) => Ok(HashPolicy::Require),
            (false, false) if has_hashes => Ok(HashPolicy::Require),
            (false, _) => Ok(HashPolicy::VerifyGiven),
        }
    }

    /// An HTTP client that knows the trusted hosts, and the credentials in the index URLs.
    pub(crate) fn http_client(&self, context: &Context) -> Client {
        let mut settings = context.network.clone();
        settings.trusted_hosts.extend_from_slice(&self.trusted_hosts);
        let client = Client::new(settings, context.events.clone());
        for index in self.locations.indexes.iter().filter_map(|url| url.parse().ok()) {
            client.add_index(&index);
        }
        client
    }
}

/// Expands a leading `~`, if the resulting path exists.
fn expand_home(context: &Context, location: &str) -> String {
    let written = os_text::to_path(location);
    let in_home = written.strip_prefix("~").ok().zip(context.env_vars.home_dir());
    let path = in_home.map(|(rest, home)| home.join(rest)).filter(|path| path.exists());
    path.map_or_else(|| location.trim().into(), |path| os_text::escape(&path).into())
}

/// Applies one value of `--all-releases` or `--only-final`.
fn apply_prerelease_rule(releases: &mut ReleaseControl, names: &str, rule: PrereleaseMode) {
    let ReleaseControl { default, all_releases, only_final } = releases;
    let (these, others): (&mut BTreeSet<_>, _) = match rule {
        PrereleaseMode::Always => (all_releases, only_final),
        _ => (only_final, all_releases),
    };
    for name in names.split(',').map(str::trim) {
        if name == ":all:" {
            *default = rule;
            these.clear();
            others.clear();
        } else if name == ":none:" {
            these.clear();
            if *default == rule {
                *default = PrereleaseMode::IfNeeded;
            }
        } else {
            others.remove(&PackageName::lenient(name));
            these.insert(PackageName::lenient(name));
        }
    }
}
