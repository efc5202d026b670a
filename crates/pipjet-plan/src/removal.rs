//! What removing some packages means for the others: which would break, and which become orphans.

use std::collections::BTreeSet;

use pipjet_context::Context;
use pipjet_diagnostics::{Diagnostic, Result};
use pipjet_distribution::INVALID_METADATA;
use pipjet_inspect::{ExternalManagers, InstalledGraph, InstalledNode, is_installer};
use pipjet_installer::Uninstall;
use pipjet_metadata::PackageName;
use pipjet_site::{InstalledDist, InstalledPackages};

use crate::error::STILL_NEEDED;

/// Lists the remaining packages that depend on one of `removals`.
pub fn report_breakage(
    context: &Context,
    installed: &InstalledPackages,
    removals: &[Uninstall],
) -> Result<()> {
    let removed = names(removals);
    if !removed.is_empty() {
        let lines =
            broken_dependencies(&InstalledGraph::read_leniently(context, installed)?, &removed);
        if !lines.is_empty() {
            // Not a warning: those are shown at the end, and this must come before the prompt.
            context.events.notice(format!("This would break:\n{}", lines.join("\n")));
        }
    }
    Ok(())
}

/// The packages that pipjet installed as dependencies, and that nothing needs without `removals`.
/// Fails if any remaining package would break.
pub fn orphans(
    context: &Context,
    installed: &InstalledPackages,
    removals: &[Uninstall],
) -> Result<Vec<Uninstall>> {
    let (graph, named) = (InstalledGraph::read(context, installed)?, names(removals));
    let rest = graph.without(&named);

    // pip does not record extras. So for a package that pip installed, every extra whose
    // dependencies are all installed may have been requested.
    let possible_extras = |node: &InstalledNode| {
        let mut extras = node.own_extras();
        if node.reason.inherited {
            extras.extend(rest.satisfied_extras(node).map(|(extra, _)| extra.clone()));
        }
        extras
    };
    let roots = rest.iter().filter(|node| !may_be_orphan(&node.package));
    let needed = rest.closure(roots, possible_extras);
    let (remaining, orphans): (Vec<_>, Vec<_>) =
        rest.iter().partition(|node| needed.contains_key(node.name()));
    if let Some(InstalledNode { package, .. }) =
        remaining.iter().find(|it| !it.package.has_metadata())
        && !orphans.is_empty()
    {
        let message = format!("{package} has lost its metadata, so what it needs is unknown");
        let hint = format!("`pipjet verify --repair {}` restores it.", package.name());
        return Err(Diagnostic::new(INVALID_METADATA, message).hint(hint));
    }

    let removed = named.iter().copied().chain(orphans.iter().map(|node| node.name())).collect();
    let lines = broken_dependencies(&graph, &removed);
    if !lines.is_empty() {
        return Err(Diagnostic::new(STILL_NEEDED, "Packages that stay need what would be removed")
            .text(lines.join("\n"))
            .hint("Name those packages too, or leave out --autoremove to break them."));
    }
    report_orphans_of_other_tools(context, &rest);
    let orphans: Vec<_> = orphans.into_iter().map(|node| node.package.clone()).collect();
    let mut removals = Uninstall::all(&orphans)?;
    removals.retain(|removal| !removal.paths.is_empty());
    Ok(removals)
}

/// Whether `--autoremove` would remove `package` if nothing depended on it.
pub fn may_be_orphan(package: &InstalledDist) -> bool {
    package.is_local()
        && (package.in_site_packages() || package.in_user_site())
        && !is_installer(package.name())
        && package.install_reason_or_inherited().is_automatic()
}

/// These are kept, since the user may have requested them from the tool that installed them.
fn report_orphans_of_other_tools(context: &Context, graph: &InstalledGraph) {
    let managers = ExternalManagers::detect(&context.interpreter);
    let is_root = |InstalledNode { package, reason, .. }: &&InstalledNode| {
        reason.requested
            || is_installer(package.name())
            || !package.is_local()
            || managers.manager_of(package).is_some()
    };
    let needed = graph.closure(graph.iter().filter(is_root), InstalledNode::own_extras);
    let orphans = graph.iter().filter(|it| it.reason.inherited && !needed.contains_key(it.name()));
    let names: Vec<_> = orphans.map(|node| node.package.raw_name()).collect();
    if !names.is_empty() {
        context.events.notice(format!(
            "Leaving these, which nothing requested needs but another tool installed: {}",
            names.join(" ")
        ));
    }
}

/// A line for each dependency of a remaining package on one that is `removed`.
fn broken_dependencies(graph: &InstalledGraph, removed: &BTreeSet<&PackageName>) -> Vec<String> {
    let rest = graph.without(removed);
    (rest.dependencies_of(&rest.active_extras()).iter())
        .filter(|it| removed.contains(&it.requirement.name))
        .map(|it| format!("  {} requires {}", it.dependent.package, it.requirement))
        .collect()
}

fn names(removals: &[Uninstall]) -> BTreeSet<&PackageName> {
    removals.iter().filter(|it| !it.paths.is_empty()).map(|it| it.package.name()).collect()
}
