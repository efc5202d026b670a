//! pip's rules for which releases are candidates, and in what order.

use std::sync::Arc;

use pipjet_metadata::{
    CoreMetadata, ExtraName, MarkerEnvironment, PackageName, Requirement, Specifiers, Version,
};
use rustc_hash::FxHashMap;

use crate::{
    DependencyMode, PrereleaseMode, Release, ReleaseControl, ResolverInput, Reuse, Upgrade,
    slots::{Slot, Slots},
};

/// The rules of one [`Request`] as pure functions, for any thread.
///
/// With them a provider can walk the graph ahead of the resolver. For each requirement: unless
/// [`keeps_installed`](Self::keeps_installed) or [`is_linked`](Self::is_linked), fetch the
/// releases, then the metadata of the [`likely_release`](Self::likely_release), and go on with its
/// [`dependencies`](Self::dependencies).
#[derive(Clone, Debug)]
pub struct CandidateSelector {
    markers: MarkerEnvironment,
    upgrade: Upgrade,
    reuse: Reuse,
    dependency_mode: DependencyMode,
    releases: ReleaseControl,
    prefer_binary: bool,
    limits: FxHashMap<PackageName, Limits>,
}

/// All that the user's own lines say about one package.
#[derive(Clone, Debug, Default)]
struct Limits {
    specifiers: Specifiers,
    linked: bool,
    requested: bool,
}

impl CandidateSelector {
    /// The rules of `request`.
    pub fn new(request: &ResolverInput) -> Self {
        let mut limits = FxHashMap::<_, Limits>::default();
        for (lines, requested) in [(&request.requirements, true), (&request.constraints, false)] {
            let requirements = lines.iter().map(|line| &line.requirement);
            for requirement in requirements.filter(|each| each.applies(&request.markers, None)) {
                let limit = limits.entry(requirement.name.clone()).or_default();
                limit.requested |= requested;
                match requirement.specifiers() {
                    Some(specifiers) => limit.specifiers.extend(specifiers.iter().cloned()),
                    None => limit.linked = true,
                }
            }
        }
        Self {
            markers: request.markers.clone(),
            upgrade: request.upgrade,
            reuse: request.reuse,
            dependency_mode: request.dependency_mode,
            releases: request.releases.clone(),
            prefer_binary: request.prefer_binary,
            limits,
        }
    }

    /// Whether the `installed` version is likely to meet `requirement` with no look at the index.
    pub fn keeps_installed(&self, requirement: &Requirement, installed: &Version) -> bool {
        let upgrades = match self.upgrade {
            Upgrade::Nothing => false,
            Upgrade::Requested => self.is_requested(&requirement.name),
            Upgrade::Everything => true,
        };
        self.reuse == Reuse::Installed
            && !upgrades
            && !self.has_direct_url(&requirement.name)
            && requirement.link().is_none()
            && self.specifiers(requirement).all(|specifiers| specifiers.contains(installed))
    }

    /// Whether the user tied `name` to a path or URL, so that the index has no say.
    pub fn has_direct_url(&self, name: &PackageName) -> bool {
        self.limits.get(name).is_some_and(|limit| limit.linked)
    }

    /// The release that `requirement` and the user's own lines point to. `releases` is as
    /// [`Provider::releases`](crate::Provider::releases) returns it. Under an upgrade, the
    /// installed version still wins unless this one is newer.
    pub fn likely_release(
        &self,
        requirement: &Requirement,
        releases: &Arc<[Release]>,
    ) -> Option<Release> {
        let mut matching = Slots::all(releases);
        let mut opt_ins = OptIns::default();
        for specifiers in self.specifiers(requirement) {
            matching = matching.and(&Slots::matching(specifiers, releases));
            opt_ins = opt_ins.or(OptIns::of(specifiers));
        }
        let admission = self.admission(&requirement.name, releases, &matching, opt_ins);
        let best = admission.rank(releases.clone(), matching).next()?;
        releases.get(best as usize).cloned()
    }

    /// The requirements that `metadata` adds when it is installed with `extras`.
    pub fn dependencies<'a>(
        &self,
        metadata: &'a CoreMetadata,
        extras: &[ExtraName],
    ) -> Vec<&'a Requirement> {
        if self.dependency_mode == DependencyMode::NoDependencies {
            return Vec::new();
        }
        let provided = || extras.iter().filter(|extra| metadata.provides_extra.contains(extra));
        let applies = |requirement: &&Requirement| match provided().next() {
            None => requirement.applies(&self.markers, None),
            Some(_) => provided().any(|extra| requirement.applies(&self.markers, Some(extra))),
        };
        metadata.requires_dist.iter().filter(applies).collect()
    }

    pub(crate) fn is_requested(&self, name: &PackageName) -> bool {
        self.limits.get(name).is_some_and(|limit| limit.requested)
    }

    /// Whether the user's own lines allow `version`.
    pub(crate) fn allows(&self, name: &PackageName, version: &Version) -> bool {
        self.limits.get(name).is_none_or(|limit| limit.specifiers.contains(version))
    }

    /// Which kinds of release count, given those that are `matching` all specifiers in force.
    pub(crate) fn admission(
        &self,
        name: &PackageName,
        releases: &[Release],
        matching: &Slots,
        opt_ins: OptIns,
    ) -> Admission {
        let matching = || matching.iter().rev().filter_map(|slot| releases.get(slot as usize));
        let is_final = |release: &Release| !release.version.any_prerelease();
        let prereleases = match self.releases.of(name) {
            PrereleaseMode::Always => true,
            PrereleaseMode::Never => false,
            // Even a yanked final release keeps pre-releases out.
            PrereleaseMode::IfNeeded => opt_ins.prerelease || !matching().any(is_final),
        };
        let yanked = opt_ins.pin
            && matching().filter(|each| prereleases || is_final(each)).all(|each| each.yanked);
        Admission { prereleases, yanked, prefer_binary: self.prefer_binary }
    }

    fn specifiers<'a>(
        &'a self,
        requirement: &'a Requirement,
    ) -> impl Iterator<Item = &'a Specifiers> {
        let limit = self.limits.get(&requirement.name).map(|limit| &limit.specifiers);
        requirement.specifiers().into_iter().chain(limit)
    }
}

/// The ways in which specifiers ask for releases that are otherwise passed over.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct OptIns {
    pub(crate) prerelease: bool,
    pub(crate) pin: bool,
}

impl OptIns {
    pub(crate) fn of(specifiers: &Specifiers) -> Self {
        Self { prerelease: specifiers.mentions_prerelease(), pin: specifiers.is_pinned() }
    }

    pub(crate) fn or(self, other: Self) -> Self {
        Self { prerelease: self.prerelease || other.prerelease, pin: self.pin || other.pin }
    }
}

/// Which kinds of release are candidates at one moment.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Admission {
    prereleases: bool,
    yanked: bool,
    prefer_binary: bool,
}

impl Admission {
    pub(crate) fn admits(self, release: &Release) -> bool {
        (self.prereleases || !release.version.any_prerelease()) && (self.yanked || !release.yanked)
    }

    /// The admitted releases among `slots`, best first.
    pub(crate) fn rank(self, releases: Arc<[Release]>, slots: Slots) -> impl Iterator<Item = Slot> {
        let passes: &[_] = if self.prefer_binary { &[Some(true), Some(false)] } else { &[None] };
        passes.iter().flat_map(move |&wheel| {
            let releases = releases.clone();
            slots.clone().into_descending().filter(move |&slot| {
                releases.get(slot as usize).is_some_and(|release| {
                    self.admits(release) && wheel.is_none_or(|wheel| wheel == release.has_wheel)
                })
            })
        })
    }
}
