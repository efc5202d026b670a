//! `--respect-installed`: the dependencies of the packages that are kept become constraints.
//!
//! Which packages are kept is known only after resolving, and the old dependencies of a package
//! that is replaced must not count. So constraints are added as resolutions are found to break
//! them.

use std::collections::BTreeMap;

use pipjet_diagnostics::Result;
use pipjet_inspect::{ActiveExtras, InstalledGraph};
use pipjet_metadata::{Requirement, Specifiers};
use pipjet_requirements::RequirementEntry;
use pipjet_resolve::{Resolution, ResolveRequest, Resolver};
use pipjet_resolver::ResolvedPackage;
use pipjet_site::{InstalledDist, InstalledPackages};

use super::{is_conflict, on_behalf_of};
use crate::target::InstallTarget;

pub(super) fn resolve(
    resolver: &Resolver,
    target: &InstallTarget,
    installed: &InstalledPackages,
) -> Result<Resolution> {
    let graph = InstalledGraph::read(resolver.database().context(), installed)?;
    let (active, mut request) = (graph.active_extras(), target.resolve_request(installed));
    // An error here is ignored, since the full resolution below meets it again and reports it.
    while let Ok(resolution) = resolver.resolve_metadata_only(&request) {
        if !add_broken_requirements(&graph, &active, &resolution, &mut request) {
            break;
        }
    }
    loop {
        let resolution = resolver.resolve(request.clone()).map_err(|error| {
            if request.constraints.is_empty() || !is_conflict(&error) {
                return error;
            }
            error.hint(
                "--respect-installed made constraints of what installed packages need. To let \
                 one of those packages change too, name it and add --upgrade.",
            )
        })?;
        if !add_broken_requirements(&graph, &active, &resolution, &mut request) {
            return Ok(resolution);
        }
    }
}

/// Adds to `request` each dependency and extra that `resolution` would break. Returns whether any
/// of them is new.
fn add_broken_requirements(
    graph: &InstalledGraph,
    active: &ActiveExtras,
    resolution: &Resolution,
    request: &mut ResolveRequest,
) -> bool {
    let incoming: BTreeMap<_, _> =
        resolution.dists().map(|it| (&it.package.name, it.package)).collect();
    let ResolveRequest { requirements, constraints, .. } = request;
    let before = requirements.len() + constraints.len();
    let mut keep_extras = |new: &ResolvedPackage, extras: &[_], dependent: &InstalledDist| {
        let provided = || extras.iter().filter(|it| new.metadata.provides_extra.contains(it));
        if provided().any(|extra| !new.extras.contains(extra)) {
            let extras = provided().cloned().collect();
            add_once(
                requirements,
                on_behalf_of(dependent, &new.name, extras, Specifiers::default()),
            );
        }
    };
    for node in graph.iter() {
        if let Some(new) = incoming.get(node.name()) {
            keep_extras(new, &Vec::from_iter(node.reason.extras.iter().cloned()), &node.package);
            continue;
        }
        for dependency in graph.dependencies(node, &active[node.name()]) {
            let Requirement { name, extras, .. } = dependency.requirement;
            // A dependency that is already broken does not constrain this install.
            let Some(new) = incoming.get(name).filter(|_| dependency.is_satisfied()) else {
                continue;
            };
            keep_extras(new, extras, &node.package);
            if let Some(specifiers) = dependency.requirement.specifiers()
                && !specifiers.contains(&new.version)
            {
                add_once(
                    constraints,
                    on_behalf_of(&node.package, name, Vec::new(), specifiers.clone()),
                );
            }
        }
    }
    requirements.len() + constraints.len() > before
}

fn add_once(lines: &mut Vec<RequirementEntry>, line: RequirementEntry) {
    if !lines.contains(&line) {
        lines.push(line);
    }
}
