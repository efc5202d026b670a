//! Lays out the facts of a proof as a tree that grows from the user's lines.

use std::{
    cmp::Reverse,
    collections::{BTreeMap, BTreeSet},
};

use super::words;
use crate::{
    graph::{EdgeId, Graph, NodeId, Rule},
    slots::{INSTALLED, Slots},
    solver::{Obstacle, Proof},
};

/// The most different demands of one package on another that get a line each.
const MAX_VARIANTS: usize = 4;
/// The deepest that lines are indented.
const MAX_INDENT: usize = 8;

/// A line of the explanation, and the project whose facts follow from it.
struct Line {
    text: String,
    leads_to: Option<NodeId>,
}

/// The versions of a node that make one and the same demand.
struct Variant {
    edge: EdgeId,
    slots: Slots,
}

/// The lines under `The conflict is caused by:`.
pub(super) fn lines(graph: &Graph<'_>, proof: &Proof) -> Vec<String> {
    let mut facts = BTreeMap::<NodeId, Vec<Line>>::new();
    for (node, line) in dependencies(graph, proof).into_iter().chain(obstacles(graph, proof)) {
        facts.entry(graph[node].base).or_default().push(line);
    }
    let mut pending: Vec<_> =
        user_lines(graph, proof).into_iter().rev().map(|it| (0, it)).collect();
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
    let constraint = |(_, _, obstacle): &(_, _, Obstacle)| match obstacle {
        Obstacle::Constraint(edge) => Some(*edge),
        _ => None,
    };
    proof.obstacles.iter().filter_map(constraint).collect()
}

fn user_lines(graph: &Graph<'_>, proof: &Proof) -> Vec<Line> {
    let requested = proof.edges.iter().filter(|&&edge| graph[edge].parent.is_none());
    let requested = requested.map(|&edge| Line {
        text: format!("The user requested {}", words::placed(graph, edge)),
        leads_to: Some(graph[graph[edge].target].base),
    });
    let constraints = constraints(proof).into_iter().map(|edge| Line {
        text: format!("The user requested (constraint) {}", words::placed(graph, edge)),
        leads_to: None,
    });
    let mut lines: Vec<_> = requested.chain(constraints).collect();
    lines.dedup_by(|a, b| a.text == b.text);
    lines
}

/// What packages demand of each other, newest versions first.
fn dependencies(graph: &Graph<'_>, proof: &Proof) -> Vec<(NodeId, Line)> {
    let mut pairs = BTreeMap::<_, BTreeMap<String, Variant>>::new();
    for &edge in &proof.edges {
        // That `a[x]` needs the same version of `a` goes without saying.
        let parent = graph[edge].parent.filter(|_| !matches!(graph[edge].rule, Rule::Base(_)));
        let Some(parent) = parent else { continue };
        let pair = pairs.entry((parent.node, graph[graph[edge].target].base)).or_default();
        let new = Variant { edge, slots: Slots::default() };
        let variant = pair.entry(words::demand(graph, edge)).or_insert(new);
        variant.slots = variant.slots.or(&Slots::one(parent.slot));
    }
    let mut lines = Vec::new();
    for ((node, target), variants) in pairs {
        let mut variants: Vec<_> = variants.into_values().collect();
        variants.sort_by_key(|variant| Reverse(variant.slots.iter().next_back()));
        let texts = describe(graph, node, &variants);
        let newest = variants.first().and_then(|variant| variant.slots.iter().next_back());
        let last = texts.len() - 1;
        for (position, text) in texts.into_iter().enumerate() {
            let line = Line { text, leads_to: (position == last).then_some(target) };
            lines.push((Reverse(newest), node, line));
        }
    }
    lines.sort_by_key(|&(newest, ..)| newest);
    lines.into_iter().map(|(_, node, line)| (node, line)).collect()
}

/// A line for each variant, or for the newest and oldest with a count of those between.
fn describe(graph: &Graph<'_>, node: NodeId, variants: &[Variant]) -> Vec<String> {
    let line = |variant: &Variant| {
        let subject = words::candidates(graph, node, &variant.slots);
        format!("{subject} {}", words::need(graph, variant.edge))
    };
    match variants {
        [newest, between @ .., oldest] if variants.len() > MAX_VARIANTS => {
            let slots = between.iter().fold(Slots::default(), |all, it| all.or(&it.slots));
            let (count, label) = (slots.iter().count(), &graph[node].label);
            let middle = format!("... and likewise for {count} more versions of {label}, down to");
            vec![line(newest), middle, line(oldest)]
        }
        _ => variants.iter().map(line).collect(),
    }
}

/// The candidates that are out because of what they are.
fn obstacles(graph: &Graph<'_>, proof: &Proof) -> Vec<(NodeId, Line)> {
    let mut groups = BTreeMap::<_, Slots>::new();
    for (node, slots, obstacle) in &proof.obstacles {
        if matches!(obstacle, Obstacle::Constraint(_)) {
            continue;
        }
        for slot in slots.iter().filter(|&slot| slot != INSTALLED) {
            let flaw = match (obstacle, graph.project(*node).release(slot)) {
                (Obstacle::Unreadable, _) => "unusable metadata",
                (_, None) => "none of your own lines names that link",
                (_, Some(release)) if release.yanked => "yanked",
                (_, Some(_)) => "pre-release",
            };
            let group = groups.entry((graph[*node].base, flaw)).or_default();
            *group = group.or(&Slots::one(slot));
        }
    }
    let line = |((node, flaw), slots): ((NodeId, &str), Slots)| {
        let text = format!("{} cannot be used: {flaw}", words::candidates(graph, node, &slots));
        (node, Line { text, leads_to: None })
    };
    groups.into_iter().map(line).collect()
}
