//! One resolution: the user's entries go in, and packages with their artifacts come out.
//!
//! The resolver knows only names and versions. This module answers its questions from the
//! [`Supply`], and applies what the user's lines say beyond that: hashes, `-e`, build settings and
//! locked files.

mod absent;
pub(crate) mod hashes;
mod lookahead;
mod notes;
mod overrides;
mod provider;
mod roots;

use std::{
    collections::BTreeMap,
    sync::{Arc, Mutex},
};

use pipjet_diagnostics::Diagnostic;
use pipjet_events::{Events, Interrupt};
use pipjet_index::UnmatchedRequirement;
use pipjet_metadata::{Link, PackageName, Requirement, RequirementSource, Specifiers, Version};
use pipjet_requirements::RequirementEntry;
use pipjet_resolver::{
    CandidateSelector, CandidateSource, DependencyMode, Error, NoCandidate, ReleaseControl,
    ResolvedPackage, ResolverInput, Reuse, Solution, Upgrade,
};
use pipjet_site::InstalledPackages;
use rustc_hash::FxHashMap;

use self::{absent::Absences, hashes::Offence, notes::Notes, overrides::Overrides};
pub(crate) use self::{absent::Absent, overrides::Replaced, roots::direct_artifact};
use crate::{
    Result,
    request::Sealed,
    supply::{Artifact, Catalog, Nesting, Purpose, Supply},
    tasks::lock,
};

/// What is to be resolved, and against what.
pub(crate) struct Goal {
    pub(crate) entries: Vec<RequirementEntry>,
    pub(crate) constraints: Vec<RequirementEntry>,
    pub(crate) scope: DependencyMode,
    pub(crate) site: InstalledPackages,
    pub(crate) upgrade: Upgrade,
    pub(crate) reuse: Reuse,
    pub(crate) hash_mode: hashes::Mode,
    /// Whether the packages are only being found, and are not to be fetched or built.
    pub(crate) is_survey: bool,
    pub(crate) catalog: Arc<Catalog>,
    pub(crate) nesting: Nesting,
    pub(crate) events: Events,
    pub(crate) interrupt: Interrupt,
}

impl Goal {
    /// Nothing yet, for an empty environment of the target Python.
    pub(crate) fn new(catalog: Arc<Catalog>, events: Events, interrupt: &Interrupt) -> Self {
        Self {
            entries: Vec::new(),
            constraints: Vec::new(),
            scope: DependencyMode::Everything,
            site: InstalledPackages::default(),
            upgrade: Upgrade::Nothing,
            reuse: Reuse::Installed,
            hash_mode: hashes::Mode::CheckGiven,
            is_survey: false,
            catalog,
            nesting: Nesting::default(),
            events,
            interrupt: interrupt.clone(),
        }
    }

    fn releases<'a>(&self, supply: &'a Supply) -> &'a ReleaseControl {
        if self.nesting.depth == 0 { &supply.rules.releases } else { &supply.rules.build_releases }
    }
}

/// A resolution, and where each package that is not installed yet comes from.
pub(crate) struct Solved {
    pub(crate) resolution: Solution,
    pub(crate) artifacts: BTreeMap<PackageName, Arc<Artifact>>,
    /// The user's requirements, with the names that their links turned out to have.
    pub(crate) roots: Vec<Requirement>,
    /// Where `--override` replaced a bound.
    pub(crate) replaced: Vec<Replaced>,
    /// What `check-wheels` had to leave out.
    pub(crate) absent: Vec<Absent>,
}

impl Solved {
    /// The packages that have an artifact, in install order.
    pub(crate) fn picked(&self) -> impl Iterator<Item = (&ResolvedPackage, &Arc<Artifact>)> {
        self.with_artifacts(&self.resolution.packages)
    }

    /// The same, in the order of pip's report and its `Saved` lines.
    pub(crate) fn in_order_pinned(
        &self,
    ) -> impl Iterator<Item = (&ResolvedPackage, &Arc<Artifact>)> {
        self.with_artifacts(self.resolution.in_order_pinned())
    }

    fn with_artifacts<'a>(
        &'a self,
        packages: impl IntoIterator<Item = &'a ResolvedPackage>,
    ) -> impl Iterator<Item = (&'a ResolvedPackage, &'a Arc<Artifact>)> {
        packages.into_iter().filter_map(|it| Some((it, self.artifacts.get(&it.name)?)))
    }
}

/// The state of one resolution, shared with the tasks that run ahead of it.
struct Solver {
    supply: Arc<Supply>,
    goal: Goal,
    policy: CandidateSelector,
    notes: Notes,
    overrides: Overrides,
    absences: Mutex<Absences>,
    explored: Mutex<lookahead::Explored>,
    /// The file that stands for each release whose metadata was used.
    files: Mutex<FxHashMap<(PackageName, Version), Arc<Artifact>>>,
    /// What pip calls the links that were written without a name.
    inferred: BTreeMap<Link, String>,
    /// The links that were announced and judged before their names were known.
    early: Vec<Link>,
    offences: Mutex<Vec<Offence>>,
}

pub(crate) fn solve(supply: &Arc<Supply>, mut goal: Goal) -> Result<Solved> {
    if supply.purpose == Purpose::CheckWheels {
        goal.hash_mode = hashes::Mode::Choose;
    }
    let roots = roots::name_all(supply, &mut goal)?;
    let mut request = roots.request(supply, &goal);
    let inferred = |entry: &RequirementEntry| {
        Some((entry.link()?.clone(), entry.inferred_requirement.clone()?))
    };
    request.inferred_requirements = goal.entries.iter().filter_map(inferred).collect();
    let solver = Arc::new(Solver {
        supply: supply.clone(),
        policy: CandidateSelector::new(&request),
        notes: Notes::new(&goal, goal.catalog.markers()),
        overrides: Overrides::new(supply, &goal),
        absences: Mutex::default(),
        goal,
        explored: Mutex::default(),
        files: Mutex::default(),
        inferred: request.inferred_requirements.clone(),
        early: roots.announced,
        offences: Mutex::new(roots.offences),
    });
    let roots: Vec<_> = request.requirements.iter().map(|it| it.requirement.clone()).collect();
    let outcome =
        pipjet_site::with_metadata_prefetch(&solver.likely_kept(), || solver.resolve(request));

    // A package that failed the hash check was resolved by a stand-in, so that verdict goes first.
    if let Some(verdict) = hashes::verdict(&lock(&solver.offences)) {
        return Err(verdict);
    }
    let mut resolution = outcome?;
    if supply.preset().keeps_order && solver.goal.nesting.depth == 0 {
        resolution
            .packages
            .sort_by_cached_key(|it| roots.iter().position(|root| root.name == it.name));
    }
    let mut artifacts = BTreeMap::new();
    for ResolvedPackage { name, source: choice, .. } in &resolution.packages {
        artifacts.extend(solver.artifact_of(name, choice)?.map(|it| (name.clone(), it)));
    }
    let replaced = solver.overrides.replaced(&resolution, &solver.policy);
    replaced.iter().for_each(|it| solver.goal.events.notice(it.to_string()));
    let absent = lock(&solver.absences).found.clone();
    Ok(Solved { resolution, artifacts, roots, replaced, absent })
}

impl Solver {
    fn resolve(self: &Arc<Self>, mut request: ResolverInput) -> Result<Solution> {
        let (answers, mut events) = (provider::Answers(self), self.goal.events.clone());
        loop {
            let failure =
                match pipjet_resolver::resolve(&request, &answers, &events, &self.goal.interrupt) {
                    Ok(resolution) => return Ok(resolution),
                    Err(failure) => failure,
                };
            let Some(absent) = self.set_aside(&failure)? else { return Err(self.report(failure)) };
            request.requirements.retain(|line| line.requirement.name != absent);
            events = Events::default();
        }
    }

    fn report(&self, failure: Error) -> Diagnostic {
        let diagnostic = match (failure, self.bundle()) {
            (Error::NoCandidate(missing), Some(bundle)) => {
                bundle.refuse(format!("It lacks {missing}, which this Python needs."))
            }
            (Error::UnsupportedPython(reason), Some(bundle)) => bundle.refuse(reason.to_string()),
            (Error::Conflict(conflict), Some(Sealed { shown, made_for, .. })) => {
                Diagnostic::from(conflict).cause(format!("{shown} was made for {made_for}."))
            }
            (Error::NoCandidate(missing), None) => self.explain(&missing),
            (Error::Conflict(conflict), None) => {
                self.mention_lock(self.goal.catalog.mention_failures(conflict.into()))
            }
            (other, _) => return other.into(),
        };
        self.overrides.mention(diagnostic)
    }

    /// A locked package has one version, whatever its index offers.
    fn mention_lock(&self, diagnostic: Diagnostic) -> Diagnostic {
        match self.goal.entries.iter().find(|entry| entry.locked.is_some()) {
            None => diagnostic,
            Some(RequirementEntry { origin, .. }) => diagnostic.hint(format!(
                "Only the locked version of each package in {origin} is available. To choose \
                 anew, make that file again with `pipjet lock` and all that you need."
            )),
        }
    }

    /// The bundle whose packages are being resolved, as opposed to what builds them.
    fn bundle(&self) -> Option<&Sealed> {
        self.supply.preset().bundle.as_ref().filter(|_| self.goal.nesting.depth == 0)
    }

    fn artifact_of(
        &self,
        name: &PackageName,
        choice: &CandidateSource,
    ) -> Result<Option<Arc<Artifact>>> {
        Ok(match choice {
            CandidateSource::Installed => None,
            CandidateSource::Release(release) => {
                lock(&self.files).get(&(name.clone(), release.version.clone())).cloned()
            }
            CandidateSource::Direct(link) => Some(self.artifact(name, link, None)?),
        })
    }

    /// `link` with all that the user's lines say about `name`.
    fn artifact(
        &self,
        name: &PackageName,
        link: &Link,
        listed: Option<pipjet_index::IndexFile>,
    ) -> Result<Arc<Artifact>> {
        let note = self.notes.of(name);
        let is_only_dependencies =
            self.goal.scope == DependencyMode::OnlyDependencies && note.is_root;
        Ok(Arc::new(Artifact {
            listed,
            origin: self.supply.preset().origins.get(name).cloned(),
            editable: note.editable.as_ref().is_some_and(|editable| editable.is_equivalent(link)),
            config_settings: note.config_settings.clone(),
            only_dependencies: is_only_dependencies.then(|| note.extras.clone()),
            nesting: self.goal.nesting.clone(),
            ..Artifact::at(link.clone(), Some(name.clone()))?
        }))
    }

    /// Asks the index why nothing met a requirement.
    fn explain(&self, missing: &NoCandidate) -> Diagnostic {
        let (requirement, supply) = (&missing.requirement, &self.supply);
        let specifiers = match &requirement.source {
            RequirementSource::Index(specifiers) => specifiers,
            RequirementSource::Link(_) => &Specifiers::default(),
        };
        let prereleases = match self.goal.releases(supply).of(&requirement.name) {
            pipjet_resolver::PrereleaseMode::Never => pipjet_index::PrereleaseFilter::OnlyFinal,
            _ => pipjet_index::PrereleaseFilter::Allowed,
        };
        let unmatched =
            UnmatchedRequirement { shown: &missing.to_string(), specifiers, prereleases };
        let diagnostic = match self.listing(&requirement.name) {
            Ok(listing) => listing.project.explain(&unmatched),
            Err(error) => return error,
        };
        let here = std::env::current_dir().unwrap_or_default();
        let lines =
            self.goal.entries.iter().filter(|entry| entry.requirement() == Some(requirement));
        let slips = lines.filter_map(|entry| pipjet_requirements::unknown_name_hint(entry, &here));
        slips.fold(diagnostic, Diagnostic::hint)
    }
}
