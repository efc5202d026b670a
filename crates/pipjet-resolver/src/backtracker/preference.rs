//! The order in which nodes are pinned. It affects the solution, so it follows pip's
//! `get_preference` exactly.

use std::{cmp::Reverse, collections::BTreeMap, sync::Arc};

use super::information::InformationSummary;
use crate::graph::{EdgeId, Graph, NodeId};

/// A node's priority when no conflict overrides it. The node with the least value is pinned first.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Preference {
    exact: Reverse<bool>,
    pinned: Reverse<bool>,
    has_upper_bound: Reverse<bool>,
    requested_at: usize,
    has_specifier: Reverse<bool>,
    label: Arc<str>,
    pub(super) node: NodeId,
}

impl Preference {
    pub(super) fn new(graph: &Graph<'_>, node: NodeId, information: InformationSummary) -> Self {
        Self {
            exact: Reverse(information.exact.is_some()),
            pinned: Reverse(information.opt_ins.pin),
            has_upper_bound: Reverse(information.has_upper_bound),
            requested_at: graph[node].requested_at.unwrap_or(usize::MAX),
            has_specifier: Reverse(information.has_specifier),
            label: graph[node].label.clone(),
            node,
        }
    }
}

/// The parents and targets of the edges that caused a conflict, and how often each appears.
#[derive(Default)]
pub(super) struct BacktrackCauses(pub(super) BTreeMap<NodeId, usize>);

impl BacktrackCauses {
    pub(super) fn new(graph: &Graph<'_>, causes: &[EdgeId]) -> Self {
        let mut counts = BTreeMap::new();
        for edge in causes.iter().map(|&cause| &graph[cause]) {
            for node in edge.parent.map(|parent| parent.node).into_iter().chain([edge.target]) {
                *counts.entry(node).or_default() += 1;
            }
        }
        Self(counts)
    }

    pub(super) fn includes(&self, node: NodeId) -> bool {
        self.0.contains_key(&node)
    }
}
