//! Checks, independently of the resolver, whether a set of packages satisfies an input.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use pipjet_metadata::{CoreMetadata, PackageName, Requirement};
use pipjet_resolver::{CandidateSource, DependencyMode, ResolverInput, Solution};

/// A candidate for each project, and whether it is the installed one.
pub(crate) type Assignment<'a> = BTreeMap<&'a PackageName, (&'a CoreMetadata, bool)>;

/// The projects of `assignment` that `input` requires, or `None` if some requirement is unmet.
pub(crate) fn required_projects<'a>(
    input: &'a ResolverInput,
    assignment: &Assignment<'a>,
) -> Option<BTreeSet<&'a PackageName>> {
    let applies = |requirement: &&Requirement| requirement.applies(&input.markers, None);
    let constraints = || input.constraints.iter().map(|line| &line.requirement).filter(applies);
    let mut pending: Vec<_> =
        input.requirements.iter().map(|line| &line.requirement).filter(applies).collect();
    let mut seen = HashSet::new();
    while let Some(requirement) = pending.pop() {
        let &(metadata, is_installed) = assignment.get(&requirement.name)?;
        let limits = constraints().filter(|it| it.name == requirement.name).chain([requirement]);
        let runs = input.python.as_ref().is_none_or(|it| metadata.requires_python.contains(it));
        let fits =
            limits.filter_map(Requirement::specifiers).all(|it| it.contains(&metadata.version));
        if !fits || !(runs || is_installed) {
            return None;
        }
        if seen.insert(requirement) && input.dependency_mode != DependencyMode::NoDependencies {
            let mut extras = requirement.extras.clone();
            extras.retain(|extra| metadata.provides_extra.contains(extra));
            pending.extend(metadata.dependencies(&input.markers, &extras));
        }
    }
    Some(seen.into_iter().map(|requirement| &requirement.name).collect())
}

/// Whether `solution` satisfies `input`, and has no package that is not required.
pub(crate) fn is_valid(input: &ResolverInput, solution: &Solution) -> bool {
    let assignment: Assignment<'_> = (solution.packages.iter())
        .map(|it| (&it.name, (&*it.metadata, it.source == CandidateSource::Installed)))
        .collect();
    required_projects(input, &assignment)
        .is_some_and(|required_projects| required_projects.len() == solution.packages.len())
}
