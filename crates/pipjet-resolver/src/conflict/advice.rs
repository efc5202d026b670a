//! Names the point where a proof's facts collide, and what the user can do about it.

use std::collections::BTreeMap;

use super::{chain, words};
use crate::{
    graph::{EdgeId, Graph, NodeId, PYTHON, Rule},
    slots::Slots,
    solver::{Obstacle, Proof},
};

/// The most clashes that are named. The chain shows them all.
const MAX_CLASHES: usize = 3;

/// Each project that is asked for the impossible, with a sentence that says so.
pub(super) fn clashes(graph: &Graph<'_>, proof: &Proof) -> Vec<(NodeId, String)> {
    let mut demands = BTreeMap::<NodeId, Vec<(EdgeId, Slots)>>::new();
    for &edge in proof.edges.iter().chain(&chain::constraints(proof)) {
        if !matches!(graph[edge].rule, Rule::Base(_)) {
            let project = graph[graph[edge].target].base;
            demands.entry(project).or_default().push((edge, graph.accepted(edge)));
        }
    }
    let clashes = demands
        .iter()
        .filter_map(|(&project, demands)| Some((project, clash(graph, project, demands)?)));
    clashes.take(MAX_CLASHES).collect()
}

fn clash(graph: &Graph<'_>, project: NodeId, demands: &[(EdgeId, Slots)]) -> Option<String> {
    if project == PYTHON {
        return graph.request.python.as_ref().map(|python| format!("This is Python {python}."));
    }
    let name = &graph[project].label;
    // Versions of one package are alternatives, so their demands never meet.
    let author = |edge: EdgeId| graph[edge].parent.map(|parent| graph[parent.node].base);
    let can_meet = |a: EdgeId, b: EdgeId| {
        let slot = |edge: EdgeId| graph[edge].parent.map(|parent| parent.slot);
        author(a) != author(b) || slot(a) == slot(b)
    };
    let satisfiable = || demands.iter().filter(|(_, slots)| !slots.is_empty());
    let pair = satisfiable().find_map(|(a, left)| {
        let is_rival =
            |(b, right): &&(EdgeId, Slots)| can_meet(*a, *b) && left.and(right).is_empty();
        satisfiable().find(is_rival).map(|(b, _)| [*a, *b].map(|it| words::demand(graph, it)))
    });
    if let Some([a, b]) = pair {
        return Some(format!("No version of {name} satisfies both {a} and {b}."));
    }
    let &(unmet, _) = demands.iter().find(|(_, slots)| slots.is_empty())?;
    let all = graph.project(project).releases.as_deref().map(Slots::all).unwrap_or_default();
    Some(if all.is_empty() {
        format!("No version of {name} is available for this environment.")
    } else {
        let (wanted, all) = (words::demand(graph, unmet), words::versions(graph, project, &all));
        format!("No version of {name} satisfies {wanted}. Available: {all}.")
    })
}

/// What to change, most promising first.
pub(super) fn hints(graph: &Graph<'_>, proof: &Proof) -> Vec<String> {
    let requested = proof.edges.iter().copied().filter(|&edge| graph[edge].parent.is_none());
    let lines: Vec<_> = requested.chain(chain::constraints(proof)).collect();
    let placed = |edges: &[EdgeId]| {
        let mut texts: Vec<_> = edges.iter().map(|&edge| words::placed(graph, edge)).collect();
        texts.dedup();
        texts
    };
    let limiting: Vec<_> = lines.iter().copied().filter(|&edge| limits(graph, edge)).collect();
    let mut hints = vec![match (placed(&limiting), placed(&lines)) {
        (limiting, _) if !limiting.is_empty() => {
            format!("Loosen or remove {}.", words::list(&limiting, "or"))
        }
        (_, all) if all.len() > 1 => format!(
            "No versions of these work together. Move {} to another environment.",
            words::list(&all, "or")
        ),
        (_, only) => format!("No version of {} can be installed here.", words::list(&only, "or")),
    }];
    hints.extend(prerelease_hint(graph, proof));
    hints
}

/// Whether a line of the user's keeps out any release, so that loosening it could help.
fn limits(graph: &Graph<'_>, edge: EdgeId) -> bool {
    let releases = graph.project(graph[edge].target).releases.as_deref();
    match (graph[edge].specifiers(), releases) {
        (None, _) => true,
        (Some(specifiers), None) => !specifiers.is_empty(),
        (Some(_), Some(all)) => graph.accepted_releases(edge) != Some(&Slots::all(all)),
    }
}

fn prerelease_hint(graph: &Graph<'_>, proof: &Proof) -> Option<String> {
    let (node, ..) = proof.obstacles.iter().find(|(node, slots, obstacle)| {
        let is_prerelease = |slot| graph.project(*node).release(slot).is_some_and(|it| !it.yanked);
        *obstacle == Obstacle::NotAskedFor && slots.iter().any(is_prerelease)
    })?;
    let name = &graph.project(*node).name;
    Some(format!("To try the pre-releases of {name}, pass --all-releases {name}."))
}
