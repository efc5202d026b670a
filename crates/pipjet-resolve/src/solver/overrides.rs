//! Applies `--override` to each package's dependencies, before the resolver reads them.

use std::sync::{Arc, Mutex};

use pipjet_diagnostics::Diagnostic;
use pipjet_metadata::{
    CoreMetadata, Origin, PackageName, Requirement, RequirementSource, Specifiers,
};
use pipjet_resolver::CandidateSelector;
use pipjet_tasks::lock;
use rustc_hash::{FxHashMap, FxHashSet};

use super::SolverOptions;
use crate::resolution::AppliedOverride;

pub(super) struct Overrides {
    /// The overrides whose markers hold.
    active: Vec<Override>,
    /// The positions in `active` of the overrides for each name.
    positions: FxHashMap<PackageName, Vec<usize>>,
    /// Whether a dependency on a URL becomes a dependency on any version of that package.
    drops_urls: bool,
    changed: Mutex<Vec<ChangedMetadata>>,
}

struct Override {
    requirement: Requirement,
    origin: Origin,
}

struct ChangedMetadata {
    original: Arc<CoreMetadata>,
    overridden: Arc<CoreMetadata>,
}

impl Overrides {
    pub(super) fn new(options: &SolverOptions) -> Self {
        let active = options.overrides.iter().filter_map(|line| {
            let requirement =
                line.requirement().filter(|it| it.applies(options.finder.markers(), None));
            Some(Override { requirement: requirement?.clone(), origin: line.origin.clone() })
        });
        let (active, mut positions) = (Vec::from_iter(active), FxHashMap::<_, Vec<_>>::default());
        for (position, Override { requirement, .. }) in active.iter().enumerate() {
            positions.entry(requirement.name.clone()).or_default().push(position);
        }
        Self { active, positions, drops_urls: options.locked_only, changed: Mutex::default() }
    }

    /// `core` with the overrides' versions or URLs. Each dependency keeps its extras and its
    /// marker.
    pub(super) fn apply(&self, core: Arc<CoreMetadata>) -> Arc<CoreMetadata> {
        let drops_url = |declared: &Requirement| self.drops_urls && declared.link().is_some();
        let changes =
            |it: &Requirement| drops_url(it) || self.matching(&core.name, it).next().is_some();
        if !core.requires_dist.iter().any(changes) {
            return core;
        }
        let mut requires_dist = Vec::new();
        for declared in &core.requires_dist {
            let matching = self.matching(&core.name, declared);
            let mut sources: Vec<_> = matching.map(|it| it.requirement.source.clone()).collect();
            if sources.is_empty() {
                let any = RequirementSource::Index(Specifiers::default());
                sources.push(if drops_url(declared) { any } else { declared.source.clone() });
            }
            let with = |source| Requirement { source, ..declared.clone() };
            requires_dist.extend(sources.into_iter().map(with));
        }
        let overridden = Arc::new(CoreMetadata { requires_dist, ..CoreMetadata::clone(&core) });
        lock(&self.changed)
            .push(ChangedMetadata { original: core, overridden: overridden.clone() });
        overridden
    }

    /// The dependencies of the packages in `solution` that an override changed.
    pub(super) fn applied(
        &self,
        solution: &pipjet_resolver::Solution,
        policy: &CandidateSelector,
    ) -> Vec<AppliedOverride> {
        let (changed, mut all) = (lock(&self.changed), Vec::new());
        for package in &solution.packages {
            let found = changed.iter().find(|it| Arc::ptr_eq(&it.overridden, &package.metadata));
            let Some(ChangedMetadata { original, .. }) = found else { continue };
            for declared in policy.dependencies(original, &package.extras) {
                let matching = self.matching(&package.name, declared);
                let differing = matching.filter(|it| it.requirement.source != declared.source);
                all.extend(differing.map(|Override { requirement, origin }| AppliedOverride {
                    package: original.clone(),
                    declared: declared.clone(),
                    replacement: requirement.clone(),
                    origin: origin.clone(),
                }));
            }
        }
        all
    }

    /// The resolver's `error` shows dependencies as overridden, so this adds the overrides used.
    pub(super) fn mention(&self, error: Diagnostic) -> Diagnostic {
        let changed = lock(&self.changed);
        let declared = changed.iter().flat_map(|it| &it.original.requires_dist);
        let names = FxHashSet::from_iter(declared.map(|it| &it.name));
        let was_used = |it: &&Override| names.contains(&it.requirement.name);
        self.active.iter().filter(was_used).fold(
            error,
            |error, Override { requirement, origin }| {
                let (name, bounds) = (&requirement.name, requirement.without_marker());
                error.cause(format!("{origin} overrides every dependency on {name} with {bounds}."))
            },
        )
    }

    /// A package depends on itself only to include its own extras, so that is never overridden.
    fn matching<'a>(
        &'a self,
        package: &'a PackageName,
        declared: &'a Requirement,
    ) -> impl Iterator<Item = &'a Override> {
        let positions = self.positions.get(&declared.name).filter(|_| declared.name != *package);
        positions.into_iter().flatten().map(|&position| &self.active[position])
    }
}
