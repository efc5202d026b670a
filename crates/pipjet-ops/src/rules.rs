//! The options of the command line and of requirements files, folded together in pip's order.

use std::{
    collections::{BTreeMap, BTreeSet},
    path::Path,
};

use pipjet_diagnostics::Diagnostic;
use pipjet_http::{Client, TrustedHost};
use pipjet_index::{FormatControl, IndexPin, IndexSettings};
use pipjet_metadata::{MarkerEnvironment, PackageName, Requirement, redact};
use pipjet_requirements::{GlobalOption, RequirementEntry};
use pipjet_resolver::{PrereleaseMode, ReleaseControl};

use crate::{Context, Result, Search, conflicting_options, error::INVALID_OPTION, solve::hashes};

/// Where to look, and what to take.
#[derive(Clone, Debug, Default)]
pub(crate) struct Rules {
    pub(crate) places: IndexSettings,
    pub(crate) formats: FormatControl,
    pub(crate) releases: ReleaseControl,
    /// The same for build requirements, which `--pre` alone does not reach.
    pub(crate) build_releases: ReleaseControl,
    pub(crate) prefer_binary: bool,
    requires_hashes: bool,
    waives_hashes: bool,
    trusted_hosts: Vec<TrustedHost>,
}

impl Rules {
    /// The rules of the command line, then `from_files`.
    pub(crate) fn new(
        context: &Context,
        search: &Search,
        from_files: &[GlobalOption],
    ) -> Result<Self> {
        let public = context.public_index.url;
        let places = IndexSettings {
            indexes: vec![public.into()],
            public_index: Some(public.into()),
            pins: search.ties.clone(),
            strategy: search.strategy,
            ..IndexSettings::default()
        };
        let mut rules = Self { places, ..Self::default() };
        for names in &search.refresh {
            rules.places.refresh.add(names).map_err(invalid)?;
        }
        for option in search.options.iter().chain(from_files) {
            rules.apply(context, option)?;
        }
        Ok(rules)
    }

    fn apply(&mut self, context: &Context, option: &GlobalOption) -> Result<()> {
        match option {
            GlobalOption::IndexUrl(url) => self.places.indexes = vec![url.trim().into()],
            GlobalOption::ExtraIndexUrl(url) => self.places.indexes.push(url.trim().into()),
            GlobalOption::NoIndex => self.places.no_index = true,
            GlobalOption::FindLinks(place) => {
                let in_home =
                    Path::new(place).strip_prefix("~").ok().zip(context.variables.home_dir());
                let path = in_home.map(|(rest, home)| home.join(rest)).filter(|it| it.exists());
                let place =
                    path.map_or_else(|| place.trim().into(), |path| path.display().to_string());
                self.places.find_links.push(place);
            }
            GlobalOption::NoBinary(names) => self.formats.no_binary(names).map_err(invalid)?,
            GlobalOption::OnlyBinary(names) => self.formats.only_binary(names).map_err(invalid)?,
            GlobalOption::PreferBinary => self.prefer_binary = true,
            GlobalOption::RequireHashes => self.requires_hashes = true,
            GlobalOption::NoRequireHashes => self.waives_hashes = true,
            GlobalOption::Pre => self.releases.default = PrereleaseMode::Always,
            GlobalOption::AllReleases(names) => {
                self.set_prereleases(names, PrereleaseMode::Always)?
            }
            GlobalOption::OnlyFinal(names) => self.set_prereleases(names, PrereleaseMode::Never)?,
            GlobalOption::TrustedHost(host) => {
                self.trusted_hosts.push(host.parse().map_err(invalid)?)
            }
            GlobalOption::UseFeature(_) => {}
        }
        Ok(())
    }

    fn set_prereleases(&mut self, names: &str, rule: PrereleaseMode) -> Result<()> {
        if names.starts_with('-') {
            return Err(invalid("--all-releases / --only-final option requires 1 argument."));
        }
        apply_rule(&mut self.releases, names, rule);
        apply_rule(&mut self.build_releases, names, rule);
        Ok(())
    }

    /// Ties each package whose line names an index to it. These come before any pattern, and a
    /// line for this environment comes before one whose marker rules it out.
    pub(crate) fn add_ties<'a>(
        &mut self,
        entries: impl Iterator<Item = &'a RequirementEntry>,
        markers: &MarkerEnvironment,
    ) -> Result<()> {
        let lines = entries.filter_map(|it| Some((it.requirement()?, it.index_url.as_ref()?)));
        let (active, idle): (Vec<_>, Vec<_>) = lines.partition(|(it, _)| it.applies(markers, None));
        let mut indexes = BTreeMap::new();
        for (Requirement { name, .. }, index) in &active {
            let first = *indexes.entry(name).or_insert(index);
            if first.trim_end_matches('/') != index.trim_end_matches('/') {
                let (first, second) = (redact(first), redact(index));
                let message = format!("{name} is tied to two indexes: {first} and {second}");
                return Err(invalid(message).hint("Give it one --index-url on all of its lines."));
            }
        }
        let ties = active.iter().chain(&idle).map(|(it, index)| IndexPin::new(&it.name, *index));
        self.places.pins.splice(..0, ties);
        Ok(())
    }

    /// One hash anywhere calls for them everywhere, unless that is waived.
    pub(crate) fn hash_mode(&self, any_given: bool) -> Result<hashes::Mode> {
        match (self.requires_hashes, self.waives_hashes) {
            (true, true) => Err(conflicting_options(
                "--require-hashes and --no-require-hashes are mutually exclusive",
            )),
            (true, false) => Ok(hashes::Mode::Require),
            (false, false) if any_given => Ok(hashes::Mode::Require),
            (false, _) => Ok(hashes::Mode::CheckGiven),
        }
    }

    pub(crate) fn client(&self, context: &Context) -> Client {
        let mut settings = context.network.clone();
        settings.trusted_hosts.extend_from_slice(&self.trusted_hosts);
        let client = Client::new(settings, context.events.clone());
        for index in self.places.indexes.iter().filter_map(|url| url.parse().ok()) {
            client.add_index(&index);
        }
        client
    }
}

/// Applies one value of `--all-releases` or `--only-final`.
fn apply_rule(releases: &mut ReleaseControl, names: &str, rule: PrereleaseMode) {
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

fn invalid(reason: impl ToString) -> Diagnostic {
    Diagnostic::new(INVALID_OPTION, reason.to_string())
}
