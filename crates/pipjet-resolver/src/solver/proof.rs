//! The facts that PubGrub's derivation rests on.

use std::{collections::BTreeSet, fmt, sync::Arc};

use pubgrub::{DerivationTree, External};

use crate::{
    graph::{EdgeId, Graph, NodeId, Pin},
    slots::Slots,
};

/// Facts that cannot all hold.
#[derive(Default)]
pub(crate) struct Proof {
    /// Requirements and dependencies.
    pub(crate) edges: BTreeSet<EdgeId>,
    /// Candidates that are out for another reason.
    pub(crate) obstacles: Vec<(NodeId, Slots, Obstacle)>,
}

/// Why candidates are out, other than for their dependencies.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Obstacle {
    Constraint(EdgeId),
    /// Their metadata cannot be used.
    Unreadable,
    /// They are pre-releases, yanked or links, and nothing in force asks for them.
    NotAskedFor,
}

impl Proof {
    pub(super) fn new(
        graph: &Graph<'_>,
        derivation: DerivationTree<NodeId, Slots, Obstacle>,
    ) -> Self {
        let mut proof = Self::default();
        // Only the last owner of a shared step opens it. So each is seen once, and a derivation
        // thousands of steps deep is freed without recursion.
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

    fn add(&mut self, graph: &Graph<'_>, fact: External<NodeId, Slots, Obstacle>) {
        match fact {
            External::FromDependencyOf(node, slots, target, accepted) => {
                self.edges.extend(slots.iter().filter_map(|slot| {
                    let mut edges = graph.known_dependencies(Pin { node, slot });
                    edges.find(|&it| graph[it].target == target && graph.accepted(it) == accepted)
                }));
            }
            External::Custom(node, slots, obstacle) => self.obstacles.push((node, slots, obstacle)),
            External::NotRoot(..) | External::NoVersions(..) => {}
        }
    }
}

impl fmt::Display for Obstacle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(self, f)
    }
}
