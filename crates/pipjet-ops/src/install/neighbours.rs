//! `--respect-installed`: what the packages that stay need becomes a limit on the rest.
//!
//! Which packages stay is known only from the answer, and the old requirements of one that is
//! replaced must not count. So limits are added as answers are found to break them.

use std::collections::BTreeMap;

use pipjet_diagnostics::Diagnostic;
use pipjet_metadata::{ExtraName, Origin, PackageName, Requirement, RequirementSource, Specifiers};
use pipjet_requirements::{RequirementEntry, RequirementKind};
use pipjet_resolver::ResolvedPackage;
use pipjet_site::{InstalledDist, InstalledPackages};

use super::Part;
use crate::{
    Result,
    inventory::{Inventory, Reach},
    session::{Question, Session},
    solve::Solved,
};

pub(super) fn resolve(session: &Session, part: &Part, site: &InstalledPackages) -> Result<Solved> {
    let inventory = Inventory::read(&session.supply.context, site)?;
    let in_use = inventory.in_use();
    let (mut question, present) = (part.question(), part.present(site));
    // A failure is left for the real resolution to meet and explain.
    while let Ok(solved) = session.survey(&question, &present) {
        if !protect(&inventory, &in_use, &solved, &mut question) {
            break;
        }
    }
    loop {
        let solved = session.answer(question.clone(), &present).map_err(|error| {
            if question.constraints.is_empty() || !is_conflict(&error) {
                return error;
            }
            error.hint(
                "--respect-installed made constraints of what installed packages need. To let \
                 one of those packages change too, name it and add --upgrade.",
            )
        })?;
        if !protect(&inventory, &in_use, &solved, &mut question) {
            return Ok(solved);
        }
    }
}

/// Adds to `question` what `solved` would break, and says whether that was anything new.
fn protect(
    inventory: &Inventory,
    in_use: &Reach,
    solved: &Solved,
    question: &mut Question,
) -> bool {
    let is_new = |package: &&ResolvedPackage| solved.artifacts.contains_key(&package.name);
    let coming = solved.resolution.packages.iter().filter(is_new);
    let coming: BTreeMap<_, _> = coming.map(|package| (&package.name, package)).collect();
    let before = question.entries.len() + question.constraints.len();
    let add = |lines: &mut Vec<RequirementEntry>, line: RequirementEntry| {
        lines.extend((!lines.contains(&line)).then_some(line));
    };
    let keep_extras = |lines: &mut Vec<RequirementEntry>,
                       new: &ResolvedPackage,
                       extras: &[_],
                       by: &InstalledDist| {
        let provided = || extras.iter().filter(|it| new.metadata.provides_extra.contains(it));
        if provided().any(|extra| !new.extras.contains(extra)) {
            add(lines, line(&new.name, provided().cloned().collect(), Default::default(), by));
        }
    };
    for node in inventory.iter() {
        if let Some(new) = coming.get(node.name()) {
            let extras = Vec::from_iter(node.marks.extras.iter().cloned());
            keep_extras(&mut question.entries, new, &extras, &node.package);
            continue;
        }
        for need in inventory.needs(node, &in_use[node.name()]) {
            let Requirement { name, extras, .. } = need.requirement;
            // What is broken already is not this install's to mend.
            let Some(new) = coming.get(name).filter(|_| need.is_met()) else { continue };
            keep_extras(&mut question.entries, new, extras, &node.package);
            if let Some(wanted) = need.requirement.specifiers()
                && !wanted.contains(&new.version)
            {
                add(
                    &mut question.constraints,
                    line(name, Vec::new(), wanted.clone(), &node.package),
                );
            }
        }
    }
    question.entries.len() + question.constraints.len() > before
}

/// A requirement or constraint on behalf of the installed package `by`.
pub(super) fn line(
    name: &PackageName,
    extras: Vec<ExtraName>,
    specifiers: Specifiers,
    by: &InstalledDist,
) -> RequirementEntry {
    let requirement = Requirement {
        extras,
        ..Requirement::new(name.clone(), RequirementSource::Index(specifiers))
    };
    RequirementEntry::new(
        RequirementKind::Named(requirement),
        Origin::Named(format!("installed {by}").into()),
    )
}

/// Whether `error` says that the requirements cannot all be met.
pub(super) fn is_conflict(error: &Diagnostic) -> bool {
    pipjet_resolver::CODES.contains(&error.code())
}
