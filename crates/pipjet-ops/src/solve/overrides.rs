//! Changes what packages say they need, before the resolver reads it.

use std::{
    fmt,
    sync::{Arc, Mutex},
};

use pipjet_diagnostics::Diagnostic;
use pipjet_metadata::{
    CoreMetadata, Origin, PackageName, Requirement, RequirementSource, Specifiers,
};
use pipjet_resolver::{CandidateSelector, Solution};
use serde_json::{Value, json};

use super::Goal;
use crate::{supply::Supply, tasks::lock};

/// One dependency of a resolved package whose bounds an override replaced.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Replaced {
    package: Arc<CoreMetadata>,
    declared: Requirement,
    pub(crate) line: Line,
}

/// A line of an overrides file.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Line {
    pub(crate) requirement: Requirement,
    origin: Origin,
}

#[derive(Default)]
pub(super) struct Overrides {
    /// Those that apply to the target.
    lines: Vec<Line>,
    /// A bundle holds the file that a dependency's link led to.
    drops_links: bool,
    /// The metadata that the lines changed, each after what it became.
    originals: Mutex<Vec<(Arc<CoreMetadata>, Arc<CoreMetadata>)>>,
}

impl Overrides {
    /// Like constraints, overrides do not reach into build environments.
    pub(super) fn new(supply: &Supply, goal: &Goal) -> Self {
        if goal.nesting.depth > 0 {
            return Self::default();
        }
        let lines = supply.overrides.iter().filter_map(|entry| {
            let requirement =
                entry.requirement().filter(|it| it.applies(goal.catalog.markers(), None));
            Some(Line { requirement: requirement?.clone(), origin: entry.origin.clone() })
        });
        let drops_links = supply.preset().bundle.is_some();
        Self { lines: lines.collect(), drops_links, ..Self::default() }
    }

    /// `core` with the bounds of the lines. Each dependency keeps its extras and its marker.
    pub(super) fn apply(&self, core: Arc<CoreMetadata>) -> Arc<CoreMetadata> {
        let is_dropped = |declared: &Requirement| self.drops_links && declared.link().is_some();
        let changes =
            |it: &Requirement| is_dropped(it) || self.lines_for(&core.name, it).next().is_some();
        if !core.requires_dist.iter().any(changes) {
            return core;
        }
        let mut requires_dist = Vec::new();
        for declared in &core.requires_dist {
            let lines = self.lines_for(&core.name, declared);
            let mut sources: Vec<_> = lines.map(|line| line.requirement.source.clone()).collect();
            if sources.is_empty() {
                let any = RequirementSource::Index(Specifiers::default());
                sources.push(if is_dropped(declared) { any } else { declared.source.clone() });
            }
            let with = |source| Requirement { source, ..declared.clone() };
            requires_dist.extend(sources.into_iter().map(with));
        }
        let changed = Arc::new(CoreMetadata { requires_dist, ..CoreMetadata::clone(&core) });
        lock(&self.originals).push((changed.clone(), core));
        changed
    }

    /// Where the lines made a difference to the packages of `resolution`.
    pub(super) fn replaced(
        &self,
        resolution: &Solution,
        policy: &CandidateSelector,
    ) -> Vec<Replaced> {
        let (originals, mut all) = (lock(&self.originals), Vec::new());
        for package in &resolution.packages {
            let found = originals.iter().find(|(it, _)| Arc::ptr_eq(it, &package.metadata));
            let Some((_, original)) = found else { continue };
            for declared in policy.dependencies(original, &package.extras) {
                let lines = self.lines_for(&package.name, declared);
                let differing = lines.filter(|line| line.requirement.source != declared.source);
                all.extend(differing.map(|line| Replaced {
                    package: original.clone(),
                    declared: declared.clone(),
                    line: line.clone(),
                }));
            }
        }
        all
    }

    /// A failure speaks of dependencies as they were changed, so it has to say that they were.
    pub(super) fn mention(&self, failure: Diagnostic) -> Diagnostic {
        let originals = lock(&self.originals);
        let was_met = |line: &&Line| {
            let mut declared = originals.iter().flat_map(|(_, it)| &it.requires_dist);
            declared.any(|it| it.name == line.requirement.name)
        };
        self.lines.iter().filter(was_met).fold(failure, |failure, Line { requirement, origin }| {
            let (name, bounds) = (&requirement.name, requirement.without_marker());
            failure.cause(format!("{origin} overrides every dependency on {name} with {bounds}."))
        })
    }

    /// A package names itself only to reach its own extras, which is no bound to correct.
    fn lines_for<'a>(
        &'a self,
        package: &'a PackageName,
        declared: &'a Requirement,
    ) -> impl Iterator<Item = &'a Line> {
        let name = &declared.name;
        self.lines.iter().filter(move |line| line.requirement.name == *name && name != package)
    }
}

impl Replaced {
    /// Its entry in the installation report.
    pub(crate) fn to_json(&self) -> Value {
        json!({
            "name": self.package.raw_name,
            "version": self.package.version.to_string(),
            "declared": self.declared.without_marker().to_string(),
            "override": self.line.requirement.without_marker().to_string(),
            "origin": self.line.origin.to_string(),
        })
    }
}

impl fmt::Display for Replaced {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { package, declared, line: Line { requirement, origin } } = self;
        let (declared, used) = (declared.without_marker(), requirement.without_marker());
        let CoreMetadata { raw_name: spelling, version, .. } = &**package;
        write!(f, "Overriding {declared} of {spelling} {version} with {used} (from {origin})")
    }
}
