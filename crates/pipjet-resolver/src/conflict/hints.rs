//! Finds the requirements in a proof that contradict each other, and suggests what to change.

use std::collections::BTreeMap;

use super::{format, tree};
use crate::{
    candidate_set::CandidateSet,
    graph::{EdgeId, EdgeKind, Graph, NodeId, PYTHON},
    solver::{Proof, UnavailableReason},
};

/// The most contradictions that get a `cause:` line. The requirement tree shows all of them.
const MAX_CONTRADICTIONS: usize = 3;

/// Returns each project whose requirements cannot be met, with a sentence that explains why.
pub(super) fn contradictions(graph: &Graph<'_>, proof: &Proof) -> Vec<(NodeId, String)> {
    let mut requirements = BTreeMap::<NodeId, Vec<(EdgeId, CandidateSet)>>::new();
    for &edge in proof.edges.iter().chain(&tree::constraints(proof)) {
        if !matches!(graph[edge].kind, EdgeKind::Base(_)) {
            let project = graph[graph[edge].target].base;
            requirements.entry(project).or_default().push((edge, graph.accepted(edge)));
        }
    }
    let contradictions = requirements.iter().filter_map(|(&project, requirements)| {
        Some((project, contradiction(graph, project, requirements)?))
    });
    contradictions.take(MAX_CONTRADICTIONS).collect()
}

fn contradiction(
    graph: &Graph<'_>,
    project: NodeId,
    requirements: &[(EdgeId, CandidateSet)],
) -> Option<String> {
    if project == PYTHON {
        return graph.input.python.as_ref().map(|python| format!("This is Python {python}."));
    }
    let name = &graph[project].label;
    // Only one version of a package is installed, so requirements from two versions of the same
    // package never apply together.
    let parent_project = |edge: EdgeId| graph[edge].parent.map(|parent| graph[parent.node].base);
    let apply_together = |a: EdgeId, b: EdgeId| {
        let parent_id = |edge: EdgeId| graph[edge].parent.map(|parent| parent.id);
        parent_project(a) != parent_project(b) || parent_id(a) == parent_id(b)
    };
    let satisfiable = || requirements.iter().filter(|(_, ids)| !ids.is_empty());
    let pair = satisfiable().find_map(|(a, left)| {
        let is_conflicting = |(b, right): &&(EdgeId, CandidateSet)| {
            apply_together(*a, *b) && left.and(right).is_empty()
        };
        satisfiable()
            .find(is_conflicting)
            .map(|(b, _)| [*a, *b].map(|it| format::requirement(graph, it)))
    });
    if let Some([a, b]) = pair {
        return Some(format!("No version of {name} satisfies both {a} and {b}."));
    }
    let &(unmet, _) = requirements.iter().find(|(_, ids)| ids.is_empty())?;
    let all = graph.project(project).releases.as_deref().map(CandidateSet::all).unwrap_or_default();
    Some(if all.is_empty() {
        format!("No version of {name} is available for this environment.")
    } else {
        let (required, all) =
            (format::requirement(graph, unmet), format::versions(graph, project, &all));
        format!("No version of {name} satisfies {required}. Available: {all}.")
    })
}

/// Suggests changes to the user's requirements, most promising first.
pub(super) fn hints(graph: &Graph<'_>, proof: &Proof) -> Vec<String> {
    let requested = proof.edges.iter().copied().filter(|&edge| graph[edge].parent.is_none());
    let roots: Vec<_> = requested.chain(tree::constraints(proof)).collect();
    let with_origin = |edges: &[EdgeId]| {
        let mut texts: Vec<_> =
            edges.iter().map(|&edge| format::with_origin(graph, edge)).collect();
        texts.dedup();
        texts
    };
    let limiting: Vec<_> =
        roots.iter().copied().filter(|&edge| excludes_releases(graph, edge)).collect();
    let mut hints = vec![match (with_origin(&limiting), with_origin(&roots)) {
        (limiting, _) if !limiting.is_empty() => {
            format!("Loosen or remove {}.", format::join_list(&limiting, "or"))
        }
        (_, all) if all.len() > 1 => format!(
            "No versions of these work together. Move {} to another environment.",
            format::join_list(&all, "or")
        ),
        (_, only) => {
            format!("No version of {} can be installed here.", format::join_list(&only, "or"))
        }
    }];
    hints.extend(prerelease_hint(graph, proof));
    hints
}

/// Whether a root requirement or constraint excludes any release, so that loosening it could help.
fn excludes_releases(graph: &Graph<'_>, edge: EdgeId) -> bool {
    let releases = graph.project(graph[edge].target).releases.as_deref();
    match (graph[edge].specifiers(), releases) {
        (None, _) => true,
        (Some(specifiers), None) => !specifiers.is_empty(),
        (Some(_), Some(all)) => graph.accepted_releases(edge) != Some(&CandidateSet::all(all)),
    }
}

fn prerelease_hint(graph: &Graph<'_>, proof: &Proof) -> Option<String> {
    let (node, ..) = proof.unavailable.iter().find(|(node, ids, reason)| {
        let is_prerelease = |id| graph.project(*node).release(id).is_some_and(|it| !it.yanked);
        *reason == UnavailableReason::NotOptedIn && ids.iter().any(is_prerelease)
    })?;
    let name = &graph.project(*node).name;
    Some(format!("To try the pre-releases of {name}, pass --all-releases {name}."))
}
