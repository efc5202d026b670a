//! One run of `pipjet_resolver`, from requirements to packages with their distributions.
//!
//! That crate knows only names and versions. This module is its provider, and applies the rest of
//! what the user's requirements say: hashes, `-e`, config settings and locked files.

mod candidates;
mod failure;
mod missing;
mod overrides;
mod package_options;
mod prefetch;
mod problem;
mod provider;
mod unnamed;

use std::{
    collections::BTreeMap,
    sync::{Arc, Mutex},
};

use pipjet_diagnostics::Result;
use pipjet_distribution::{Dist, DistributionDatabase};
use pipjet_events::Events;
use pipjet_metadata::{Link, PackageName, Version};
use pipjet_requirements::RequirementEntry;
use pipjet_resolver::{CandidateSelector, ResolvedPackage, ResolverInput, RootRequirement};
use pipjet_tasks::lock;
use rustc_hash::{FxHashMap, FxHashSet};

pub use self::problem::InstalledPolicy;
use self::{
    missing::MissingPackages, overrides::Overrides, package_options::PackageOptionsMap,
    prefetch::PrefetchState, provider::SolverProvider, unnamed::NamedLinks,
};
pub(crate) use self::{
    problem::{Prefetch, Problem, SolverOptions},
    unnamed::direct_dist,
};
use crate::{
    hashes::{HashError, hash_errors},
    request::InstallOrder,
    resolution::Resolution,
};

/// The state of one run, which is shared with its prefetch tasks.
struct Solver {
    database: Arc<DistributionDatabase>,
    problem: Problem,
    policy: CandidateSelector,
    packages: PackageOptionsMap,
    overrides: Overrides,
    /// How pip displays the links that were given without a name.
    link_names: BTreeMap<Link, String>,
    /// The links that were announced and hash-checked while their names were being read.
    announced_links: FxHashSet<Link>,
    /// The links in the user's requirements.
    requested_links: FxHashSet<Link>,
    prefetched: Mutex<PrefetchState>,
    /// The distribution of each release whose metadata the resolver was given.
    dists: Mutex<FxHashMap<(PackageName, Version), Arc<Dist>>>,
    missing: Mutex<MissingPackages>,
    hash_errors: Mutex<Vec<HashError>>,
    /// Why each link that the resolver was told to do without cannot be used.
    discarded_links: Mutex<Vec<String>>,
}

pub(crate) fn solve(
    database: &Arc<DistributionDatabase>,
    mut problem: Problem,
) -> Result<Resolution> {
    let named = NamedLinks::read(database, &mut problem)?;
    let request =
        ResolverInput { unversioned: named.unversioned, ..resolver_request(database, &problem) };
    let solver = Arc::new(Solver {
        database: database.clone(),
        policy: CandidateSelector::new(&request),
        packages: PackageOptionsMap::new(&problem),
        overrides: Overrides::new(&problem.options),
        requested_links: problem.requirements.iter().filter_map(|it| it.link().cloned()).collect(),
        problem,
        link_names: request.inferred_requirements.clone(),
        announced_links: named.announced.into_iter().collect(),
        prefetched: Mutex::default(),
        dists: Mutex::default(),
        missing: Mutex::default(),
        discarded_links: Mutex::default(),
        hash_errors: Mutex::new(named.hash_errors),
    });
    let requirements = Vec::from_iter(request.requirements.iter().map(|it| it.requirement.clone()));
    let outcome =
        pipjet_site::with_metadata_prefetch(&solver.likely_kept(), || solver.run(request));

    // A package that failed its hash check was resolved with placeholder metadata, so hash errors
    // take precedence over the outcome.
    if let Some(error) = hash_errors(&lock(&solver.hash_errors)) {
        return Err(error);
    }
    let mut solution = outcome?;
    if solver.problem.options.install_order == InstallOrder::AsRequested {
        // In reverse, so that the first position of a name replaces its later ones.
        let positions = requirements.iter().enumerate().rev().map(|(at, it)| (&it.name, at));
        let positions = FxHashMap::from_iter(positions);
        solution.packages.sort_by_cached_key(|package| positions.get(&package.name));
    }
    let mut dists = BTreeMap::new();
    for ResolvedPackage { name, source: choice, .. } in &solution.packages {
        dists.extend(solver.chosen_dist(name, choice)?.map(|dist| (name.clone(), dist)));
    }
    let overrides = solver.overrides.applied(&solution, &solver.policy);
    overrides.iter().for_each(|applied| solver.problem.events.notice(applied.to_string()));
    let missing = lock(&solver.missing).recorded.clone();
    Ok(Resolution { solution, dists, requirements, overrides, missing })
}

impl Solver {
    /// Runs the resolver. It runs again, silently, after each package that is recorded as missing.
    fn run(self: &Arc<Self>, mut request: ResolverInput) -> Result<pipjet_resolver::Solution> {
        let (provider, mut events) = (SolverProvider(self), self.problem.events.clone());
        loop {
            let interrupt = &self.problem.interrupt;
            let failure = match pipjet_resolver::resolve(&request, &provider, &events, interrupt) {
                Ok(solution) => return Ok(solution),
                Err(failure) => failure,
            };
            let Some(missing) = self.record_missing(&failure)? else {
                return Err(self.diagnose(failure));
            };
            request.requirements.retain(|it| it.requirement.name != missing);
            events = Events::default();
        }
    }
}

/// A requirement that still has no name is left out: its marker is false, or its hash check failed.
fn resolver_request(database: &DistributionDatabase, problem: &Problem) -> ResolverInput {
    let named = |lines: &[RequirementEntry]| -> Vec<RootRequirement> {
        let wanted = |line: &RequirementEntry| {
            Some(RootRequirement {
                requirement: line.requirement()?.clone(),
                origin: line.origin.clone(),
            })
        };
        lines.iter().filter_map(wanted).collect()
    };
    let link_name =
        |line: &RequirementEntry| Some((line.link()?.clone(), line.inferred_requirement.clone()?));
    let Problem { options, installed, .. } = problem;
    ResolverInput {
        requirements: named(&problem.requirements),
        constraints: named(&problem.constraints),
        inferred_requirements: problem.requirements.iter().filter_map(link_name).collect(),
        python: options.finder.python().cloned(),
        upgrade: installed.upgrade,
        reuse: installed.reuse,
        dependency_mode: problem.scope,
        releases: options.releases.clone(),
        prefer_binary: options.prefer_binary,
        ..ResolverInput::new(
            options.finder.markers().clone(),
            database.context().interpreter.version(),
        )
    }
}
