//! `--upgrade-all`: one resolution in which every installed package is required, and may be
//! upgraded.

use std::collections::{BTreeMap, BTreeSet};

use pipjet_diagnostics::Result;
use pipjet_inspect::{ExternalManagers, Extras, InstalledGraph, InstalledNode};
use pipjet_metadata::{PackageName, Requirement, Specifiers};
use pipjet_resolve::{Resolution, Resolver};
use pipjet_resolver::Upgrade;
use pipjet_site::{InstalledDist, InstalledPackages};

use super::{is_conflict, on_behalf_of};
use crate::target::InstallTarget;

pub(super) fn resolve(
    resolver: &Resolver,
    target: &InstallTarget,
    installed: &InstalledPackages,
) -> Result<Resolution> {
    let context = resolver.database().context();
    let graph = InstalledGraph::read(context, installed)?;
    let managers = ExternalManagers::detect(&context.interpreter);
    let named: BTreeSet<_> =
        target.requirements.iter().filter_map(|it| resolver.name_of(it)).collect();
    let is_ours = |it: &InstalledDist| target.contains(it) && managers.manager_of(it).is_none();
    let may_upgrade =
        |it: &InstalledDist| is_ours(it) && it.is_from_index() && it.metadata().is_ok();
    let (mut upgradable, fixed): (Vec<&InstalledNode>, Vec<&InstalledNode>) =
        graph.iter().partition(|node| named.contains(node.name()) || may_upgrade(&node.package));
    // The resolver prefers earlier requirements, and requested packages matter more than others.
    upgradable.sort_by_key(|node| !node.reason.requested);

    let mut request = target.resolve_request(installed);
    request.installed.upgrade = Upgrade::Requested;
    let mut extras: BTreeMap<&PackageName, Extras> =
        upgradable.iter().map(|node| (node.name(), node.reason.extras.clone())).collect();
    let active = graph.active_extras();
    for node @ InstalledNode { package, .. } in fixed {
        // A constraint and not a requirement, so that the package is never looked up on an index.
        let pin = package.version().ok().and_then(|it| format!("=={it}").parse().ok());
        request
            .constraints
            .extend(pin.map(|it| on_behalf_of(package, node.name(), Vec::new(), it)));
        for dependency in graph.dependencies(node, &active[node.name()]) {
            if !dependency.is_satisfied() && !is_ours(package) {
                continue;
            }
            let Requirement { name, extras: wanted, .. } = dependency.requirement;
            let specifiers = dependency.requirement.specifiers().cloned().unwrap_or_default();
            extras.entry(name).or_default().extend(wanted.iter().cloned());
            if dependency.installed.is_none() {
                request.requirements.push(on_behalf_of(package, name, wanted.clone(), specifiers));
            } else if !specifiers.is_empty() {
                request.constraints.push(on_behalf_of(package, name, Vec::new(), specifiers));
            }
        }
    }

    let resolve_with = |bound: &dyn Fn(&InstalledNode) -> Option<Specifiers>| {
        let mut request = request.clone();
        request.requirements.extend(upgradable.iter().map(|node| {
            let extras = extras[node.name()].iter().cloned().collect();
            on_behalf_of(&node.package, node.name(), extras, bound(node).unwrap_or_default())
        }));
        resolver.resolve(request)
    };
    // Without lower bounds, upgrading a library could downgrade its dependents to old releases that
    // had no upper bound on it. A downgrade is allowed only if there is no other solution.
    match resolve_with(&|node| lower_bound(resolver, target, node)) {
        Err(error) if is_conflict(&error) => resolve_with(&|_| None),
        result => result,
    }
}

/// `>=` the installed version, unless the user's own requirements exclude that version.
fn lower_bound(
    resolver: &Resolver,
    target: &InstallTarget,
    node: &InstalledNode,
) -> Option<Specifiers> {
    let version = node.package.version().ok()?;
    let markers = resolver.database().context().interpreter.markers();
    let lines = target.requirements.iter().chain(resolver.constraints());
    let is_allowed = (lines.filter_map(|line| line.requirement()))
        .filter(|it| it.name == *node.name() && it.applies(markers, None))
        .all(|it| it.specifiers().is_some_and(|specifiers| specifiers.contains(version)));
    format!(">={}", version.clone().without_local()).parse().ok().filter(|_| is_allowed)
}
