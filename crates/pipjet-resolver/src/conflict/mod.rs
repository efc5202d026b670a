//! Tells the story of a conflict: from the user's own lines, down to the clash, and what to loosen.

mod advice;
mod chain;
mod words;

use std::{collections::BTreeSet, fmt};

use pipjet_diagnostics::Diagnostic;

pub(crate) use self::words::rejection;
use crate::{
    error::RESOLUTION_IMPOSSIBLE,
    graph::{EdgeId, Graph, NodeId},
    solver::Proof,
};

/// The most versions of one package that the headline names.
const MAX_NAMED_VERSIONS: usize = 4;

/// Requirements that cannot all hold. It displays as its headline, and the [`Diagnostic`] that it
/// converts into has the rest.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub struct ResolutionImpossible {
    /// The user's requirements that take part.
    requested: Vec<String>,
    /// One fact a line, each indented under the one that led to it.
    chain: Vec<String>,
    clashes: Vec<String>,
    hints: Vec<String>,
}

impl ResolutionImpossible {
    pub(crate) fn explain(graph: &Graph<'_>, proof: &Proof) -> Self {
        let (disputed, clashes): (Vec<_>, _) = advice::clashes(graph, proof).into_iter().unzip();
        let lines = proof.edges.iter().filter(|&&edge| graph[edge].parent.is_none());
        let names = lines.flat_map(|&line| headline_names(graph, proof, line, &disputed));
        Self {
            requested: BTreeSet::from_iter(names).into_iter().collect(),
            chain: chain::lines(graph, proof),
            clashes,
            hints: advice::hints(graph, proof),
        }
    }
}

/// What the headline calls one of the user's lines. Where its own package makes a demand on a
/// `disputed` one, pip names each version that does, which is only readable for a few.
fn headline_names(
    graph: &Graph<'_>,
    proof: &Proof,
    line: EdgeId,
    disputed: &[NodeId],
) -> Vec<String> {
    let own = graph[graph[line].target].base;
    let demands = proof.edges.iter().map(|&edge| &graph[edge]).filter(|edge| {
        let target = graph[edge.target].base;
        target != own && disputed.contains(&target)
    });
    let makers = demands.filter_map(|edge| edge.parent).filter(|pin| graph[pin.node].base == own);
    let names: BTreeSet<_> = makers
        .filter_map(|pin| {
            Some(format!("{}=={}", graph[pin.node].label, graph.project(own).version(pin.slot)?))
        })
        .collect();
    match names.len() {
        1..=MAX_NAMED_VERSIONS => names.into_iter().collect(),
        _ => vec![graph[line].written.without_marker().to_string()],
    }
}

impl fmt::Display for ResolutionImpossible {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "Cannot install {} because these package versions have conflicting dependencies.",
            words::list(&self.requested, "and")
        )
    }
}

impl From<ResolutionImpossible> for Diagnostic {
    fn from(conflict: ResolutionImpossible) -> Self {
        let chain = format!("\nThe conflict is caused by:\n{}\n", conflict.chain.join("\n"));
        let diagnostic = Self::new(RESOLUTION_IMPOSSIBLE, conflict.to_string()).text(chain);
        let diagnostic = conflict.clashes.into_iter().fold(diagnostic, Self::cause);
        conflict.hints.into_iter().fold(diagnostic, Self::hint).error(
            "ResolutionImpossible: for help visit \
             https://pip.pypa.io/en/latest/topics/dependency-resolution/\
             #dealing-with-dependency-conflicts",
        )
    }
}
