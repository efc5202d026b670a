//! Extracts the external incompatibilities from PubGrub's derivation tree.

use std::{collections::BTreeSet, fmt, sync::Arc};

use pubgrub::{DerivationTree, External};

use crate::{
    candidate_set::CandidateSet,
    graph::{EdgeId, Graph, NodeId, Pin},
};

/// Facts that cannot all hold.
#[derive(Default)]
pub(crate) struct Proof {
    /// Requirements and dependencies.
    pub(crate) edges: BTreeSet<EdgeId>,
    /// Candidates that are unavailable for a reason other than their dependencies.
    pub(crate) unavailable: Vec<(NodeId, CandidateSet, UnavailableReason)>,
}

/// Why candidates are unavailable, other than for their dependencies.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum UnavailableReason {
    Constraint(EdgeId),
    /// The candidates' metadata cannot be used.
    InvalidMetadata,
    /// The candidates are pre-releases, yanked or links, and no active requirement opts in to them.
    NotOptedIn,
}

impl Proof {
    pub(super) fn new(
        graph: &Graph<'_>,
        derivation: DerivationTree<NodeId, CandidateSet, UnavailableReason>,
    ) -> Self {
        let mut proof = Self::default();
        // `Arc::into_inner` yields a shared subtree only to its last owner. Each subtree is
        // therefore visited once, and a tree thousands of levels deep is freed without recursion.
        let mut pending = vec![derivation];
        while let Some(step) = pending.pop() {
            match step {
                DerivationTree::Derived(derived) => {
                    pending.extend(
                        [derived.cause1, derived.cause2].into_iter().flat_map(Arc::into_inner),
                    );
                }
                DerivationTree::External(fact) => proof.add(graph, fact),
            }
        }
        proof
    }

    fn add(&mut self, graph: &Graph<'_>, fact: External<NodeId, CandidateSet, UnavailableReason>) {
        match fact {
            External::FromDependencyOf(node, ids, target, accepted) => {
                self.edges.extend(ids.iter().filter_map(|id| {
                    let mut edges = graph.known_dependencies(Pin { node, id });
                    edges.find(|&it| graph[it].target == target && graph.accepted(it) == accepted)
                }));
            }
            External::Custom(node, ids, reason) => self.unavailable.push((node, ids, reason)),
            External::NotRoot(..) | External::NoVersions(..) => {}
        }
    }
}

impl fmt::Display for UnavailableReason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(self, f)
    }
}
