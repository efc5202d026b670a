//! Tells the story of a conflict: from the user's own lines, down to the clash, and what to loosen.

mod advice;
mod chain;
mod words;

use std::fmt;

use pipjet_diagnostics::Diagnostic;

pub(crate) use self::words::rejection;
use crate::{error::RESOLUTION_IMPOSSIBLE, graph::Graph, solver::Proof};

/// Requirements that cannot all hold. It displays as its headline, and the [`Diagnostic`] that it
/// converts into has the rest.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub struct Conflict {
    /// The user's requirements that take part.
    requested: Vec<String>,
    /// One fact a line, each indented under the one that led to it.
    chain: Vec<String>,
    clashes: Vec<String>,
    hints: Vec<String>,
}

impl Conflict {
    pub(crate) fn explain(graph: &Graph<'_>, proof: &Proof) -> Self {
        let mut requested: Vec<_> = (proof.edges.iter().map(|&edge| &graph[edge]))
            .filter(|edge| edge.parent.is_none())
            .map(|edge| edge.written.without_marker().to_string())
            .collect();
        requested.sort();
        requested.dedup();
        Self {
            requested,
            chain: chain::lines(graph, proof),
            clashes: advice::clashes(graph, proof),
            hints: advice::hints(graph, proof),
        }
    }
}

impl fmt::Display for Conflict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "Cannot install {} because these package versions have conflicting dependencies.",
            words::list(&self.requested, "and")
        )
    }
}

impl From<Conflict> for Diagnostic {
    fn from(conflict: Conflict) -> Self {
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
