//! pip's rules for which releases are candidates, and in what order.

use std::{collections::BTreeSet, sync::Arc};

use pipjet_metadata::{
    CoreMetadata, ExtraName, MarkerEnvironment, PackageName, Requirement, Specifiers, Version,
};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::{
    DependencyMode, PrereleaseMode, Release, ReleaseControl, ResolverInput, Reuse, Upgrade,
    candidate_set::{CandidateId, CandidateSet},
};

/// The candidate selection rules of one [`ResolverInput`], as pure functions that any thread can
/// call.
///
/// A provider can use them to prefetch ahead of the resolver. For each requirement: unless
/// [`keeps_installed`](Self::keeps_installed) or [`has_direct_url`](Self::has_direct_url), fetch
/// the releases, then the metadata of the [`likely_release`](Self::likely_release), and continue
/// with its [`dependencies`](Self::dependencies).
#[derive(Clone, Debug)]
pub struct CandidateSelector {
    markers: MarkerEnvironment,
    upgrade: Upgrade,
    reuse: Reuse,
    dependency_mode: DependencyMode,
    releases: ReleaseControl,
    prefer_binary: bool,
    root_constraints: FxHashMap<PackageName, RootConstraints>,
}

/// The user's requirements and constraints on one package, combined.
#[derive(Clone, Debug, Default)]
struct RootConstraints {
    specifiers: Specifiers,
    linked: bool,
    requested: bool,
}

impl CandidateSelector {
    /// Extracts the selection rules from `input`.
    pub fn new(input: &ResolverInput) -> Self {
        let mut root_constraints = FxHashMap::<_, RootConstraints>::default();
        let mut combined = FxHashMap::<_, Vec<_>>::default();
        for (roots, requested) in [(&input.requirements, true), (&input.constraints, false)] {
            let requirements = roots.iter().map(|root| &root.requirement);
            for requirement in requirements.filter(|each| each.applies(&input.markers, None)) {
                let constraints = root_constraints.entry(requirement.name.clone()).or_default();
                constraints.requested |= requested;
                match requirement.specifiers() {
                    Some(specifiers) => {
                        combined.entry(&requirement.name).or_default().push(specifiers)
                    }
                    None => constraints.linked = true,
                }
            }
        }
        for (name, all) in combined {
            root_constraints.entry(name.clone()).or_default().specifiers = match all[..] {
                [only] => only.clone(),
                _ => all.into_iter().flat_map(Specifiers::iter).cloned().collect(),
            };
        }
        Self {
            markers: input.markers.clone(),
            upgrade: input.upgrade,
            reuse: input.reuse,
            dependency_mode: input.dependency_mode,
            releases: input.releases.clone(),
            prefer_binary: input.prefer_binary,
            root_constraints,
        }
    }

    /// Whether the `installed` version is likely to be kept for `requirement`, so that the index
    /// need not be queried.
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

    /// Whether the user gave a path or URL for `name`, so that the index is not used for it.
    pub fn has_direct_url(&self, name: &PackageName) -> bool {
        self.root_constraints.get(name).is_some_and(|constraints| constraints.linked)
    }

    /// The best release that matches `requirement` and the user's own requirements and constraints.
    /// `releases` is as [`Provider::releases`](crate::Provider::releases) returns it. During an
    /// upgrade, the installed version is still kept unless this release is newer.
    pub fn likely_release(
        &self,
        requirement: &Requirement,
        releases: &Arc<[Release]>,
    ) -> Option<Release> {
        let mut matching = CandidateSet::all(releases);
        let mut opt_ins = OptIns::default();
        for specifiers in self.specifiers(requirement) {
            matching = matching.and(&CandidateSet::matching(specifiers, releases));
            opt_ins = opt_ins.or(OptIns::of(specifiers));
        }
        let release_filter = self.release_filter(&requirement.name, releases, &matching, opt_ins);
        let best = release_filter.rank(releases.clone(), matching).next()?;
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
        let provided =
            FxHashSet::from_iter(metadata.provides_extra.iter().filter(|_| !extras.is_empty()));
        let extras = extras.iter().filter(|extra| provided.contains(extra));
        let extras = BTreeSet::from_iter(extras.map(ExtraName::as_str));
        let applies = |it: &&Requirement| it.applies_with_any(&self.markers, &extras);
        metadata.requires_dist.iter().filter(applies).collect()
    }

    pub(crate) fn is_requested(&self, name: &PackageName) -> bool {
        self.root_constraints.get(name).is_some_and(|constraints| constraints.requested)
    }

    /// Whether the user's requirements and constraints allow `version`.
    pub(crate) fn allows(&self, name: &PackageName, version: &Version) -> bool {
        self.root_constraints
            .get(name)
            .is_none_or(|constraints| constraints.specifiers.contains(version))
    }

    /// Decides whether pre-releases and yanked releases are candidates, given the releases
    /// `matching` every specifier that applies.
    pub(crate) fn release_filter(
        &self,
        name: &PackageName,
        releases: &[Release],
        matching: &CandidateSet,
        opt_ins: OptIns,
    ) -> ReleaseFilter {
        let matching = || matching.iter().rev().filter_map(|id| releases.get(id as usize));
        let is_final = |release: &Release| !release.version.any_prerelease();
        let prereleases = match self.releases.of(name) {
            PrereleaseMode::Always => true,
            PrereleaseMode::Never => false,
            // As in pip, even a yanked final release excludes the pre-releases.
            PrereleaseMode::IfNeeded => opt_ins.prerelease || !matching().any(is_final),
        };
        let yanked = opt_ins.pin
            && matching().filter(|each| prereleases || is_final(each)).all(|each| each.yanked);
        ReleaseFilter { prereleases, yanked, prefer_binary: self.prefer_binary }
    }

    fn specifiers<'a>(
        &'a self,
        requirement: &'a Requirement,
    ) -> impl Iterator<Item = &'a Specifiers> {
        let constraints =
            self.root_constraints.get(&requirement.name).map(|constraints| &constraints.specifiers);
        requirement.specifiers().into_iter().chain(constraints)
    }
}

/// Whether any specifier opts in to pre-releases (by naming one) or to yanked releases (by pinning
/// a version with `==` or `===`).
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

/// Which kinds of release are candidates under the current requirements, and their order.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ReleaseFilter {
    prereleases: bool,
    yanked: bool,
    prefer_binary: bool,
}

impl ReleaseFilter {
    pub(crate) fn allows(self, release: &Release) -> bool {
        (self.prereleases || !release.version.any_prerelease()) && (self.yanked || !release.yanked)
    }

    /// The allowed releases among `ids`, best first.
    pub(crate) fn rank(
        self,
        releases: Arc<[Release]>,
        ids: CandidateSet,
    ) -> impl Iterator<Item = CandidateId> {
        let passes: &[_] = if self.prefer_binary { &[Some(true), Some(false)] } else { &[None] };
        passes.iter().flat_map(move |&wheel| {
            let releases = releases.clone();
            ids.clone().into_descending().filter(move |&id| {
                releases.get(id as usize).is_some_and(|release| {
                    self.allows(release) && wheel.is_none_or(|wheel| wheel == release.has_wheel)
                })
            })
        })
    }
}
