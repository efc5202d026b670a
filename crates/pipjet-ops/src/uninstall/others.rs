//! What a removal means for the packages that are not named.

use std::collections::BTreeSet;

use pipjet_diagnostics::Diagnostic;
use pipjet_installer::Uninstall;
use pipjet_metadata::PackageName;
use pipjet_site::{InstalledDist, InstalledPackages};

use crate::{
    Context, Result,
    error::{INVALID_METADATA, STILL_NEEDED},
    inventory::{Inventory, Node, Stewards, is_installer},
};

/// Says which of the packages that stay need one of `removals`.
pub(super) fn mention_breakage(
    context: &Context,
    site: &InstalledPackages,
    removals: &[Uninstall],
) -> Result<()> {
    let leaving = names(removals);
    if !leaving.is_empty() {
        let lines = breakage(&Inventory::read_leniently(context, site)?, &leaving);
        if !lines.is_empty() {
            // A notice, since warnings are shown last and this must come before the question.
            context.events.notice(format!("This would break:\n{}", lines.join("\n")));
        }
    }
    Ok(())
}

/// The dependencies that pipjet installed, and that nothing needs once `removals` have gone.
pub(super) fn orphans(
    context: &Context,
    site: &InstalledPackages,
    removals: &[Uninstall],
) -> Result<Vec<Uninstall>> {
    let (inventory, named) = (Inventory::read(context, site)?, names(removals));
    let others = || inventory.iter().filter(|node| !named.contains(node.name()));
    let rest = inventory.without(&named);

    // pip may have been asked for any extra of what it installed, so each that is whole counts.
    let possible_extras = |node: &Node| {
        let mut extras = node.own_extras();
        if node.marks.inherited {
            extras.extend(rest.complete_extras(node).map(|(extra, _)| extra.clone()));
        }
        extras
    };
    let fixed = rest.iter().filter(|node| !may_be_orphan(&node.package));
    let needed = rest.reach(fixed, possible_extras);
    let orphans: Vec<_> = others().filter(|node| !needed.contains_key(node.name())).collect();
    let mut staying = rest.iter().filter(|node| needed.contains_key(node.name()));
    if let Some(Node { package, .. }) = staying.find(|it| !it.package.has_metadata())
        && !orphans.is_empty()
    {
        let message = format!("{package} has lost its metadata, so what it needs is unknown");
        let hint = format!("`pipjet verify --repair {}` restores it.", package.name());
        return Err(Diagnostic::new(INVALID_METADATA, message).hint(hint));
    }

    let leaving = named.iter().copied().chain(orphans.iter().map(|node| node.name())).collect();
    let lines = breakage(&inventory, &leaving);
    if !lines.is_empty() {
        return Err(Diagnostic::new(STILL_NEEDED, "Packages that stay need what would be removed")
            .text(lines.join("\n"))
            .hint("Name those packages too, or leave out --autoremove to break them."));
    }
    list_strays(context, &rest);
    let orphans: Vec<_> = orphans.into_iter().map(|node| node.package.clone()).collect();
    let mut removals = Uninstall::all(&orphans)?;
    removals.retain(|removal| !removal.paths.is_empty());
    Ok(removals)
}

/// Whether `package` would go if nothing needed it.
pub(super) fn may_be_orphan(package: &InstalledDist) -> bool {
    package.is_local()
        && (package.in_site_packages() || package.in_user_site())
        && !is_installer(package.name())
        && package.install_reason_or_inherited().is_automatic()
}

/// Names the orphans that another tool installed, which the user may well have asked it for.
fn list_strays(context: &Context, inventory: &Inventory) {
    let stewards = Stewards::of(context);
    let has_reason = |Node { package, marks, .. }: &Node| {
        marks.requested
            || is_installer(package.name())
            || !package.is_local()
            || stewards.other(package).is_some()
    };
    let needed = inventory.reach(inventory.iter().filter(|it| has_reason(it)), Node::own_extras);
    let strays =
        inventory.iter().filter(|it| it.marks.inherited && !needed.contains_key(it.name()));
    let names: Vec<_> = strays.map(|node| node.package.raw_name()).collect();
    if !names.is_empty() {
        context.events.notice(format!(
            "Leaving these, which nothing requested needs but another tool installed: {}",
            names.join(" ")
        ));
    }
}

/// A line for each requirement of a package that stays on one that is `leaving`.
fn breakage(inventory: &Inventory, leaving: &BTreeSet<&PackageName>) -> Vec<String> {
    let rest = inventory.without(leaving);
    let mut needs = rest.needs_within(&rest.in_use());
    needs.retain(|need| leaving.contains(&need.requirement.name));
    needs
        .iter()
        .map(|need| format!("  {} requires {}", need.by.package, need.requirement))
        .collect()
}

fn names(removals: &[Uninstall]) -> BTreeSet<&PackageName> {
    removals.iter().filter(|it| !it.paths.is_empty()).map(|it| it.package.name()).collect()
}
