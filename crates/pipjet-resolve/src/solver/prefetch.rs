//! Walks the dependency graph ahead of the resolver.
//!
//! The resolver asks for one package at a time, in pip's order. Prefetching turns a round trip for
//! each package into one for each level of the graph. A wrong prediction costs a little traffic,
//! and cannot change the result. Errors are ignored here: the resolver meets them if they matter.

use std::sync::Arc;

use pipjet_diagnostics::Result;
use pipjet_distribution::Dist;
use pipjet_lazy_wheel::LazyWheelReader;
use pipjet_metadata::{PackageName, Requirement, RequirementSource, Version};
use pipjet_resolver::{DependencyMode, Reuse};
use pipjet_site::InstalledDist;
use pipjet_tasks::lock;
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Prefetch, Solver};

/// The network is nearly idle during a resolution, and most packages end up at their best release.
/// So wheels are downloaded before the resolver has pinned them, up to this many bytes for each
/// package that the user names, and this many for all other packages together.
const SPECULATIVE_BYTES: u64 = 16 << 20;

/// The most requirements that are prefetched for one package, and in all. Each takes a task, and a
/// pass over the user's own requirements on that package.
const MAX_PER_PACKAGE: usize = 64;
const MAX_STARTED: usize = 20_000;

/// How certain it is that a requirement will have to be satisfied.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Certainty {
    /// The resolver has seen it.
    Seen,
    /// It belongs to a release that the resolver has not chosen yet.
    Predicted,
}

#[derive(Default)]
pub(super) struct PrefetchState {
    started: FxHashSet<Requirement>,
    started_per_package: FxHashMap<PackageName, usize>,
    seen: FxHashMap<PackageName, FxHashSet<Requirement>>,
    raw_names: FxHashMap<PackageName, String>,
    /// The size of the wheel that is being downloaded speculatively for each dependency.
    speculative: FxHashMap<PackageName, u64>,
}

impl PrefetchState {
    /// Records `requirement`, and returns whether its prefetch is yet to start.
    fn start(&mut self, requirement: &Requirement, certainty: Certainty) -> bool {
        if certainty == Certainty::Seen {
            self.seen.entry(requirement.name.clone()).or_default().insert(requirement.clone());
            let raw_name = || requirement.raw_name.to_string();
            self.raw_names.entry(requirement.name.clone()).or_insert_with(raw_name);
        }
        if self.started.len() == MAX_STARTED {
            return false;
        }
        let count = self.started_per_package.entry(requirement.name.clone()).or_default();
        let is_new = *count < MAX_PER_PACKAGE && self.started.insert(requirement.clone());
        *count += usize::from(is_new);
        is_new
    }

    /// How the first requirement that the resolver saw for `name` spells it.
    pub(super) fn raw_name(&self, name: &PackageName) -> Option<String> {
        self.raw_names.get(name).cloned()
    }

    /// Takes `size` bytes from the speculative budget for the dependency `name`, if they are left.
    fn reserve(&mut self, name: &PackageName, size: u64) -> bool {
        let total = self.speculative.values().sum::<u64>().saturating_add(size);
        let fits = total <= SPECULATIVE_BYTES && !self.speculative.contains_key(name);
        self.speculative.extend(fits.then(|| (name.clone(), size)));
        fits
    }

    /// Whether the resolver has seen `requirement`, and no requirement that excludes `dist`. If it
    /// has not seen `requirement` yet, the prefetch starts again when it does.
    fn confirm(&mut self, requirement: &Requirement, dist: &Dist) -> bool {
        let Some(seen) = self.seen.get(&requirement.name).filter(|it| it.contains(requirement))
        else {
            self.started.remove(requirement);
            return false;
        };
        let allows =
            |it: &Requirement, version| it.specifiers().is_some_and(|it| it.contains(version));
        dist.index_file.as_ref().is_none_or(|file| seen.iter().all(|it| allows(it, &file.version)))
    }
}

impl Solver {
    /// Prefetches the likely candidate for `requirement`, and then its dependencies.
    pub(super) fn prefetch(self: &Arc<Self>, requirement: &Requirement, certainty: Certainty) {
        let installed = self.problem.installed.version_of(&requirement.name);
        if installed.is_some_and(|version| self.policy.keeps_installed(requirement, version))
            || !lock(&self.prefetched).start(requirement, certainty)
        {
            return;
        }
        let (solver, requirement) = (self.clone(), requirement.clone());
        drop(
            self.database.tasks().spawn(async move { solver.prefetch_subtree(&requirement).await }),
        );
    }

    /// Prefetches the metadata of a release that backtracking may reach.
    pub(super) fn prefetch_metadata(self: &Arc<Self>, name: &PackageName, version: &Version) {
        let (solver, name, version) = (self.clone(), name.clone(), version.clone());
        drop(self.database.tasks().spawn(async move {
            let found = solver.problem.finder().project(&name).await?;
            let best = solver.files_of(&name, &found.project, &version).into_iter().next();
            if let Some(wheel) = best.filter(|file| file.link.is_wheel()) {
                drop(solver.database.metadata(&solver.index_dist(&name, wheel)?));
            }
            Ok(())
        }));
    }

    /// Starts downloading or building a distribution that is almost certain to be chosen.
    pub(super) fn prefetch_dist(&self, name: &PackageName, dist: &Arc<Dist>) {
        let problem = &self.problem;
        // A wheel of the version that is installed is usually not installed again.
        let is_installed = problem.installed.reuse == Reuse::Installed
            && dist
                .wheel()
                .is_some_and(|it| problem.installed.version_of(name) == Some(&it.version));
        let is_left_out =
            problem.scope == DependencyMode::OnlyDependencies && self.packages.get(name).is_root;
        if !is_installed && !is_left_out && problem.prefetch == Prefetch::Distributions {
            self.database.prefetch(dist);
        }
    }

    /// The installed packages that the user names and that are likely to be kept. Reading their
    /// metadata is most of the work when every requirement is already satisfied.
    pub(super) fn likely_kept(&self) -> Vec<&InstalledDist> {
        let kept = |requirement: &Requirement| {
            let installed = self.problem.installed.packages.get(&requirement.name)?;
            self.policy.keeps_installed(requirement, installed.version().ok()?).then_some(installed)
        };
        self.problem.requirements.iter().filter_map(|line| kept(line.requirement()?)).collect()
    }

    async fn prefetch_subtree(self: &Arc<Self>, requirement: &Requirement) -> Result<()> {
        let name = &requirement.name;
        let Some(dist) = self.likely_dist(requirement).await? else { return Ok(()) };
        let check = self.packages.hash_check_of(name, &dist.link);
        // The download is checked against the index's hash before anything of it is kept.
        let has_allowed_hash = || check.accepts(dist.expected_digest().as_slice());
        if check.applies() && check.is_pinned && !dist.is_source() && has_allowed_hash() {
            self.prefetch_dist(name, &dist);
        }
        if check.applies()
            && !(check.is_pinned
                && dist.is_archive()
                && check.accepts(&self.database.archive(&dist).await?.digests))
        {
            return Ok(());
        }

        // Getting the metadata of a source may run its code, so that is never done speculatively.
        // pip too prepares the best candidate for a requirement as soon as it sees the requirement.
        if dist.is_source() {
            let is_certain = lock(&self.prefetched).confirm(requirement, &dist);
            if !is_certain || self.problem.nesting.stack.check(&dist.link).is_err() {
                return Ok(());
            }
        } else if self.packages.get(name).is_pinned || self.is_worth_speculating(name, &dist) {
            self.prefetch_dist(name, &dist);
        }
        if let Ok(core) = &self.database.metadata(&dist).await?.core {
            for dependency in self.policy.dependencies(core, &requirement.extras) {
                self.prefetch(dependency, Certainty::Predicted);
            }
        }
        Ok(())
    }

    /// A small wheel downloads so quickly that starting early gains nothing.
    fn is_worth_speculating(&self, name: &PackageName, wheel: &Dist) -> bool {
        let size = wheel.size().filter(|&size| !LazyWheelReader::is_small(size));
        size.is_some_and(|size| match self.packages.get(name).is_root {
            true => size <= SPECULATIVE_BYTES,
            false => lock(&self.prefetched).reserve(name, size),
        })
    }

    /// The distribution that the resolver will probably try first for `requirement`.
    async fn likely_dist(&self, requirement: &Requirement) -> Result<Option<Arc<Dist>>> {
        let (name, problem) = (&requirement.name, &self.problem);
        match (&requirement.source, &self.packages.get(name).locked) {
            // A URL that a package declares may still be refused, so only the user's are fetched.
            (RequirementSource::Link(link), _) if self.requested_links.contains(link) => {
                let dist = self.linked_dist(name, link)?;
                let is_supported = dist.wheel().is_none_or(|it| problem.finder().supports(it));
                return Ok(is_supported.then_some(dist));
            }
            (RequirementSource::Link(_), _) => return Ok(None),
            (_, Some(locked)) if locked.exclusion.is_some() => return Ok(None),
            (_, Some(locked)) => return self.linked_dist(name, &locked.link).map(Some),
            _ if self.policy.has_direct_url(name) => return Ok(None),
            _ => {}
        }
        let found = problem.finder().project(name).await?;
        let Some(release) = self.policy.likely_release(requirement, &found.releases) else {
            return Ok(None);
        };
        if problem.installed.reuse == Reuse::Installed
            && problem.installed.version_of(name) == Some(&release.version)
        {
            return Ok(None);
        }
        let best = self.files_of(name, &found.project, &release.version).into_iter().next();
        best.map(|file| self.index_dist(name, file)).transpose()
    }
}
