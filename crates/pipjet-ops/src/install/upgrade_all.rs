//! `--upgrade-all`: one resolution in which everything that is installed is asked for anew.

use std::collections::{BTreeMap, BTreeSet};

use pipjet_metadata::{PackageName, Requirement, Specifiers};
use pipjet_resolver::Upgrade;
use pipjet_site::{InstalledDist, InstalledPackages};

use super::{
    Part,
    neighbours::{is_conflict, line},
};
use crate::{
    Result,
    inventory::{Extras, Inventory, Node, Stewards},
    session::{Present, Question, Session},
    solve::Solved,
};

pub(super) fn resolve(session: &Session, part: &Part, site: &InstalledPackages) -> Result<Solved> {
    let context = &session.supply.context;
    let (inventory, stewards) = (Inventory::read(context, site)?, Stewards::of(context));
    let named: BTreeSet<_> = part.entries.iter().filter_map(|it| session.name_of(it)).collect();
    let is_ours =
        |package: &InstalledDist| part.holds(package) && stewards.other(package).is_none();
    let is_free = |it: &InstalledDist| is_ours(it) && it.is_from_index() && it.metadata().is_ok();
    let (mut free, held): (Vec<&Node>, Vec<&Node>) =
        inventory.iter().partition(|node| named.contains(node.name()) || is_free(&node.package));
    // Earlier lines win a tie, and what the user asked for matters more than what it needs.
    free.sort_by_key(|node| !node.marks.requested);

    let mut question = part.question();
    let mut extras: BTreeMap<&PackageName, Extras> =
        free.iter().map(|node| (node.name(), node.marks.extras.clone())).collect();
    let in_use = inventory.in_use();
    for node in held {
        // It is no line of its own, so that the index is never asked about it.
        let package = &node.package;
        let version = package.version().ok().and_then(|it| format!("=={it}").parse().ok());
        question.constraints.extend(version.map(|it| line(node.name(), Vec::new(), it, package)));
        for need in inventory.needs(node, &in_use[node.name()]) {
            if !need.is_met() && !is_ours(package) {
                continue;
            }
            let Requirement { name, extras: asked, .. } = need.requirement;
            let wanted = need.requirement.specifiers().cloned().unwrap_or_default();
            extras.entry(name).or_default().extend(asked.iter().cloned());
            match need.target {
                None => question.entries.push(line(name, asked.clone(), wanted, package)),
                Some(_) if wanted.is_empty() => {}
                Some(_) => question.constraints.push(line(name, Vec::new(), wanted, package)),
            }
        }
    }

    let present = Present { upgrade: Upgrade::Requested, ..part.present(site) };
    let with = |bound: &dyn Fn(&Node) -> Option<Specifiers>| {
        let lines = free.iter().map(|node| {
            let extras = extras[node.name()].iter().cloned().collect();
            line(node.name(), extras, bound(node).unwrap_or_default(), &node.package)
        });
        let entries = question.entries.iter().cloned().chain(lines).collect();
        session.answer(Question { entries, ..question.clone() }, &present)
    };
    // Otherwise a new library could push what needs it back to a release from before its bounds.
    // Something must go down only if the user's lines or a broken environment leave no other way.
    match with(&|node| floor(session, part, node)) {
        Err(error) if is_conflict(&error) => with(&|_| None),
        result => result,
    }
}

/// The installed version or a later one, unless the user's lines ask for another.
fn floor(session: &Session, part: &Part, node: &Node) -> Option<Specifiers> {
    let (version, markers) =
        (node.package.version().ok()?, session.supply.context.interpreter.markers());
    let lines = part.entries.iter().chain(session.constraints());
    let is_allowed = (lines.filter_map(|entry| entry.requirement()))
        .filter(|it| it.name == *node.name() && it.applies(markers, None))
        .all(|it| it.specifiers().is_some_and(|specifiers| specifiers.contains(version)));
    format!(">={}", version.clone().without_local()).parse().ok().filter(|_| is_allowed)
}
