//! Turns a failed search into an error: which of the user's requirements conflict, through which
//! dependencies, and what to loosen.

mod format;
mod hints;
mod pip_report;
mod tree;

use std::collections::BTreeSet;

use pipjet_metadata::Requirement;

pub(crate) use self::format::rejection;
use crate::{
    Error, NoCandidate, ResolutionImpossible, UnsupportedPython,
    graph::{EdgeId, EdgeKind, Graph, NodeId, PYTHON},
    solver::Proof,
};

/// The most versions of one package that the headline names.
const MAX_NAMED_VERSIONS: usize = 4;

/// Builds the error for a conflict that PubGrub has proved. `causes` are the requirements on which
/// pip's search ended, if it did.
pub(crate) fn explain(graph: &Graph<'_>, proof: &Proof, causes: &[EdgeId]) -> ResolutionImpossible {
    let (conflicting, contradictions): (Vec<_>, _) =
        hints::contradictions(graph, proof).into_iter().unzip();
    let roots = proof.edges.iter().filter(|&&edge| graph[edge].parent.is_none());
    let names = roots.flat_map(|&root| headline_names(graph, proof, root, &conflicting));
    let mut causes = causes.to_vec();
    if causes.is_empty() {
        let is_cause = |edge: &&EdgeId| {
            conflicting.is_empty() || conflicting.contains(&graph[graph[**edge].target].base)
        };
        causes.extend(proof.edges.iter().filter(is_cause));
    }
    ResolutionImpossible {
        triggers: pip_report::triggers(graph, &causes),
        pip_explanation: pip_report::explanation(graph, &causes),
        requested: format::join_list(&Vec::from_iter(BTreeSet::from_iter(names)), "and"),
        tree: tree::lines(graph, proof),
        contradictions,
        hints: hints::hints(graph, proof),
    }
}

/// Returns pip's more specific error for `causes`, if it has one: a Requires-Python mismatch,
/// or a single requirement that nothing matches.
pub(crate) fn specific_error(graph: &Graph<'_>, causes: &[EdgeId]) -> Option<Error> {
    let unsupported_python = |&cause: &EdgeId| {
        let edge = &graph[cause];
        let parent = edge.parent.filter(|_| edge.kind == EdgeKind::Python { met: false })?;
        let name = graph.project(parent.node).name.clone();
        let version = graph.candidate(parent)?.version.clone();
        Some((name, version, edge.requirement.specifiers()?.clone()))
    };
    let candidates: Vec<_> = causes.iter().filter_map(unsupported_python).collect();
    if let Some(python) = graph.input.python.clone().filter(|_| !candidates.is_empty()) {
        return Some(Error::UnsupportedPython(Box::new(UnsupportedPython { python, candidates })));
    }
    let &[cause] = causes else { return None };
    let edge = &graph[cause];
    let is_alone = edge.target != PYTHON && graph.project(edge.target).constraints.is_empty();
    (is_alone && edge.kind == EdgeKind::Specifiers).then(|| {
        Error::NoCandidate(Box::new(NoCandidate {
            requirement: Requirement::clone(&edge.requirement),
            parent: edge.parent.map(|parent| graph[parent.node].label.to_string()),
            comes_from: edge.comes_from.as_deref().map(String::from),
        }))
    })
}

/// Names a root requirement in the headline. If its package depends on a `conflicting` project, pip
/// names each version that does. That is readable only for a few versions, so beyond
/// [`MAX_NAMED_VERSIONS`] the requirement itself is named.
fn headline_names(
    graph: &Graph<'_>,
    proof: &Proof,
    root: EdgeId,
    conflicting: &[NodeId],
) -> Vec<String> {
    let own = graph[graph[root].target].base;
    let requirements = proof.edges.iter().map(|&edge| &graph[edge]).filter(|edge| {
        let target = graph[edge.target].base;
        target != own && conflicting.contains(&target)
    });
    let parents =
        requirements.filter_map(|edge| edge.parent).filter(|pin| graph[pin.node].base == own);
    let names: BTreeSet<_> = parents
        .filter_map(|pin| {
            Some(format!("{}=={}", graph[pin.node].label, graph.project(own).version(pin.id)?))
        })
        .collect();
    match names.len() {
        1..=MAX_NAMED_VERSIONS => names.into_iter().collect(),
        _ => vec![graph[root].written.without_marker().to_string()],
    }
}
