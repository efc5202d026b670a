//! Formats requirements, candidates and version lists for error and progress messages.

use pipjet_metadata::Origin;

use crate::{
    candidate_set::{CandidateId, CandidateSet, INSTALLED},
    graph::{EdgeId, EdgeKind, Graph, NodeId},
};

/// The most items that are spelled out in one list.
const MAX_LISTED: usize = 6;

/// Explains why a candidate was rejected. The last of `requirements` is the candidate's own, and
/// the others were already in effect on the same node.
pub(crate) fn rejection(graph: &Graph<'_>, requirements: &[EdgeId]) -> String {
    let Some((&own, others)) = requirements.split_last() else { return String::new() };
    let describe = |edge: EdgeId| match graph[edge].parent {
        Some(pin) => dependency(graph, pin.node, &CandidateSet::one(pin.id), edge),
        None => format!("the user requested {}", with_origin(graph, edge)),
    };
    let accepted = graph.accepted(own);
    let conflicting = (others.iter().chain(&graph.project(graph[own].target).constraints))
        .find(|&&other| graph.accepted(other).and(&accepted).is_empty());
    match (graph[own].kind, conflicting) {
        (EdgeKind::Python { .. }, _) => describe(own),
        (_, Some(&conflicting)) if !accepted.is_empty() => {
            format!("{}, but {}", describe(own), describe(conflicting))
        }
        _ => format!("{}, which no available version satisfies", describe(own)),
    }
}

/// Says that the candidates `ids` of `node` declare `edge`, as in `a 1.0 depends on b<2`.
pub(super) fn dependency(
    graph: &Graph<'_>,
    node: NodeId,
    ids: &CandidateSet,
    edge: EdgeId,
) -> String {
    let is_one = without_installed_copy(graph, node, ids).single().is_some();
    let verb = match (graph[edge].kind, is_one) {
        (EdgeKind::Python { .. }, true) => "requires",
        (EdgeKind::Python { .. }, false) => "require",
        (_, true) => "depends on",
        (_, false) => "depend on",
    };
    format!("{} {verb} {}", candidates(graph, node, ids), requirement(graph, edge))
}

/// Leaves out the installed package if a release among `ids` has the same version.
fn without_installed_copy(graph: &Graph<'_>, node: NodeId, ids: &CandidateSet) -> CandidateSet {
    let project = graph.project(node);
    let is_copy = |id| id < INSTALLED && project.version(id) == project.version(INSTALLED);
    match ids.has(INSTALLED) && ids.iter().any(is_copy) {
        true => ids.without(&CandidateSet::one(INSTALLED)),
        false => ids.clone(),
    }
}

/// Formats the requirement of `edge`, such as `b<2`.
pub(super) fn requirement(graph: &Graph<'_>, edge: EdgeId) -> String {
    let edge = &graph[edge];
    match (edge.kind, edge.written.specifiers()) {
        (EdgeKind::Python { .. }, Some(specifiers)) => format!("Python {specifiers}"),
        (EdgeKind::Base(id), _) => candidates(graph, edge.target, &CandidateSet::one(id)),
        _ => edge.written.without_marker().to_string(),
    }
}

/// Formats a root requirement with its origin, such as `b<2 (requirements.txt:3)`.
pub(super) fn with_origin(graph: &Graph<'_>, edge: EdgeId) -> String {
    match graph[edge].origin {
        None | Some(Origin::CommandLine) => requirement(graph, edge),
        Some(origin) => format!("{} ({origin})", requirement(graph, edge)),
    }
}

/// Formats candidates of a node, with consecutive versions merged into ranges: `a 1.0 to 1.4 and
/// 2.0 (installed)`.
pub(super) fn candidates(graph: &Graph<'_>, node: NodeId, ids: &CandidateSet) -> String {
    format!("{} {}", graph[node].label, versions(graph, node, ids))
}

pub(super) fn versions(graph: &Graph<'_>, node: NodeId, ids: &CandidateSet) -> String {
    let (project, ids) = (graph.project(node), without_installed_copy(graph, node, ids));
    let version = |id: CandidateId| project.version(id).map(ToString::to_string);
    let mut parts = Vec::new();
    // Pre-releases and yanked releases are normally skipped, so a gap of only those does not split
    // a range.
    let is_normally_skipped =
        |id| project.release(id).is_some_and(|it| it.yanked || it.version.any_prerelease());
    let mut runs: Vec<Vec<CandidateId>> = Vec::new();
    for id in ids.iter().filter(|&id| id < INSTALLED) {
        match runs.last_mut() {
            Some(run) if (run[run.len() - 1] + 1..id).all(is_normally_skipped) => run.push(id),
            _ => runs.push(vec![id]),
        }
    }
    for run in runs {
        match run[..] {
            [first, _, .., last] => {
                parts.extend(version(first).zip(version(last)).map(|(a, b)| format!("{a} to {b}")));
            }
            _ => parts.extend(run.into_iter().filter_map(version)),
        }
    }
    for id in ids.iter().filter(|&id| id >= INSTALLED) {
        let source = if id == INSTALLED { "installed" } else { "from a link" };
        parts.extend(version(id).map(|version| format!("{version} ({source})")));
    }
    join_list(&parts, "and")
}

/// Joins items as `a`, `a and b` or `a, b and c`. The middle of a long list is left out.
pub(super) fn join_list(items: &[String], conjunction: &str) -> String {
    match items {
        [] => String::new(),
        [only] => only.clone(),
        [rest @ .., last] if items.len() > MAX_LISTED => {
            format!("{}, ... {conjunction} {last}", rest[..MAX_LISTED - 2].join(", "))
        }
        [rest @ .., last] => format!("{} {conjunction} {last}", rest.join(", ")),
    }
}
