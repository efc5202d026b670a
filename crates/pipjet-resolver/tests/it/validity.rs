//! An independent judge of whether a choice of packages meets a request.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use pipjet_metadata::{CoreMetadata, PackageName, Requirement};
use pipjet_resolver::{CandidateSource, DependencyMode, ResolverInput, Solution};

/// A candidate for each project, and whether it is the installed one.
pub(crate) type Selection<'a> = BTreeMap<&'a PackageName, (&'a CoreMetadata, bool)>;

/// The projects that `request` needs from `selection`, or `None` if some requirement is unmet.
pub(crate) fn needed<'a>(
    request: &'a ResolverInput,
    selection: &Selection<'a>,
) -> Option<BTreeSet<&'a PackageName>> {
    let applies = |requirement: &&Requirement| requirement.applies(&request.markers, None);
    let constraints = || request.constraints.iter().map(|line| &line.requirement).filter(applies);
    let mut pending: Vec<_> =
        request.requirements.iter().map(|line| &line.requirement).filter(applies).collect();
    let mut seen = HashSet::new();
    while let Some(requirement) = pending.pop() {
        let &(metadata, is_installed) = selection.get(&requirement.name)?;
        let limits = constraints().filter(|it| it.name == requirement.name).chain([requirement]);
        let runs = request.python.as_ref().is_none_or(|it| metadata.requires_python.contains(it));
        let fits =
            limits.filter_map(Requirement::specifiers).all(|it| it.contains(&metadata.version));
        if !fits || !(runs || is_installed) {
            return None;
        }
        if seen.insert(requirement) && request.dependency_mode != DependencyMode::NoDependencies {
            let mut extras = requirement.extras.clone();
            extras.retain(|extra| metadata.provides_extra.contains(extra));
            pending.extend(metadata.dependencies(&request.markers, &extras));
        }
    }
    Some(seen.into_iter().map(|requirement| &requirement.name).collect())
}

/// Whether `resolution` meets `request`, and holds nothing else.
pub(crate) fn is_valid(request: &ResolverInput, resolution: &Solution) -> bool {
    let selection: Selection<'_> = (resolution.packages.iter())
        .map(|it| (&it.name, (&*it.metadata, it.source == CandidateSource::Installed)))
        .collect();
    needed(request, &selection).is_some_and(|needed| needed.len() == resolution.packages.len())
}
