//! Formats the facts of a proof as an indented tree, with the user's requirements at the top level.

use std::{
    cmp::Reverse,
    collections::{BTreeMap, BTreeSet},
};

use super::format;
use crate::{
    candidate_set::{CandidateSet, INSTALLED},
    graph::{EdgeId, EdgeKind, Graph, NodeId},
    solver::{Proof, UnavailableReason},
};

/// The most distinct requirements of one package on another that get a line each.
const MAX_GROUPS: usize = 4;
/// The deepest that lines are indented.
const MAX_INDENT: usize = 8;

/// A line of the tree, and the project whose dependencies are listed under it.
struct TreeLine {
    text: String,
    leads_to: Option<NodeId>,
}

/// The versions of a node that declare the same requirement.
struct VersionGroup {
    edge: EdgeId,
    ids: CandidateSet,
}

/// The lines under `The conflict is caused by:`.
pub(super) fn lines(graph: &Graph<'_>, proof: &Proof) -> Vec<String> {
    let mut facts = BTreeMap::<NodeId, Vec<TreeLine>>::new();
    for (node, line) in dependencies(graph, proof).into_iter().chain(unavailable(graph, proof)) {
        facts.entry(graph[node].base).or_default().push(line);
    }
    let mut pending: Vec<_> =
        root_lines(graph, proof).into_iter().rev().map(|it| (0, it)).collect();
    let mut lines = Vec::new();
    while let Some((depth, line)) = pending.pop() {
        lines.push(format!("    {}{}", "  ".repeat(depth.min(MAX_INDENT)), line.text));
        let next = line.leads_to.and_then(|project| facts.remove(&project)).unwrap_or_default();
        pending.extend(next.into_iter().rev().map(|line| (depth + 1, line)));
    }
    lines
}

/// The constraints that a proof uses.
pub(super) fn constraints(proof: &Proof) -> BTreeSet<EdgeId> {
    let constraint = |(_, _, reason): &(_, _, UnavailableReason)| match reason {
        UnavailableReason::Constraint(edge) => Some(*edge),
        _ => None,
    };
    proof.unavailable.iter().filter_map(constraint).collect()
}

fn root_lines(graph: &Graph<'_>, proof: &Proof) -> Vec<TreeLine> {
    let requested = proof.edges.iter().filter(|&&edge| graph[edge].parent.is_none());
    let requested = requested.map(|&edge| TreeLine {
        text: format!("The user requested {}", format::with_origin(graph, edge)),
        leads_to: Some(graph[graph[edge].target].base),
    });
    let constraints = constraints(proof).into_iter().map(|edge| TreeLine {
        text: format!("The user requested (constraint) {}", format::with_origin(graph, edge)),
        leads_to: None,
    });
    let mut lines: Vec<_> = requested.chain(constraints).collect();
    lines.dedup_by(|a, b| a.text == b.text);
    lines
}

/// Lists the dependencies between packages that the proof uses, newest versions first.
fn dependencies(graph: &Graph<'_>, proof: &Proof) -> Vec<(NodeId, TreeLine)> {
    let mut pairs = BTreeMap::<_, BTreeMap<String, VersionGroup>>::new();
    for &edge in &proof.edges {
        // The implicit dependency of `a[x]` on the same version of `a` would only be noise.
        let parent = graph[edge].parent.filter(|_| !matches!(graph[edge].kind, EdgeKind::Base(_)));
        let Some(parent) = parent else { continue };
        let pair = pairs.entry((parent.node, graph[graph[edge].target].base)).or_default();
        let new = VersionGroup { edge, ids: CandidateSet::default() };
        let group = pair.entry(format::requirement(graph, edge)).or_insert(new);
        group.ids = group.ids.or(&CandidateSet::one(parent.id));
    }
    let mut lines = Vec::new();
    for ((node, target), groups) in pairs {
        let mut groups: Vec<_> = groups.into_values().collect();
        groups.sort_by_key(|group| Reverse(group.ids.iter().next_back()));
        let texts = describe(graph, node, &groups);
        let newest = groups.first().and_then(|group| group.ids.iter().next_back());
        let last = texts.len() - 1;
        for (position, text) in texts.into_iter().enumerate() {
            let line = TreeLine { text, leads_to: (position == last).then_some(target) };
            lines.push((Reverse(newest), node, line));
        }
    }
    lines.sort_by_key(|&(newest, ..)| newest);
    lines.into_iter().map(|(_, node, line)| (node, line)).collect()
}

/// Returns a line for each group. With too many groups, it returns lines for the newest and the
/// oldest, and a count of the versions between them.
fn describe(graph: &Graph<'_>, node: NodeId, groups: &[VersionGroup]) -> Vec<String> {
    let line = |group: &VersionGroup| format::dependency(graph, node, &group.ids, group.edge);
    match groups {
        [newest, between @ .., oldest] if groups.len() > MAX_GROUPS => {
            let ids = between.iter().fold(CandidateSet::default(), |all, it| all.or(&it.ids));
            let (count, label) = (ids.iter().count(), &graph[node].label);
            let middle = format!("... and likewise for {count} more versions of {label}, down to");
            vec![line(newest), middle, line(oldest)]
        }
        _ => groups.iter().map(line).collect(),
    }
}

/// Lists the candidates that are unavailable for a reason other than their dependencies.
fn unavailable(graph: &Graph<'_>, proof: &Proof) -> Vec<(NodeId, TreeLine)> {
    let mut groups = BTreeMap::<_, CandidateSet>::new();
    for (node, ids, reason) in &proof.unavailable {
        if matches!(reason, UnavailableReason::Constraint(_)) {
            continue;
        }
        for id in ids.iter().filter(|&id| id != INSTALLED) {
            let reason = match (reason, graph.project(*node).release(id)) {
                (UnavailableReason::InvalidMetadata, _) => "unusable metadata",
                (_, None) => "none of your own lines names that link",
                (_, Some(release)) if release.yanked => "yanked",
                (_, Some(_)) => "pre-release",
            };
            let group = groups.entry((graph[*node].base, reason)).or_default();
            *group = group.or(&CandidateSet::one(id));
        }
    }
    let line = |((node, reason), ids): ((NodeId, &str), CandidateSet)| {
        let text = format!("{} cannot be used: {reason}", format::candidates(graph, node, &ids));
        (node, TreeLine { text, leads_to: None })
    };
    groups.into_iter().map(line).collect()
}
