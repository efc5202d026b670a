//! Which node to pin next. The order changes the answer, so it is pip's to the letter.

use std::{cmp::Reverse, collections::BTreeMap, sync::Arc};

use super::{demands::Summary, trail::Trail};
use crate::graph::{EdgeId, Graph, NodeId, PYTHON};

/// How often a node must be blamed while it has no pin to go ahead of others for good.
const PROMOTION: usize = 5;

/// A node's claim to go next when no conflict has a say. The least goes first.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Rank {
    exact: Reverse<bool>,
    pinned: Reverse<bool>,
    has_upper_bound: Reverse<bool>,
    requested_at: usize,
    has_specifier: Reverse<bool>,
    label: Arc<str>,
    node: NodeId,
}

impl Rank {
    pub(super) fn new(graph: &Graph<'_>, node: NodeId, demands: Summary) -> Self {
        Self {
            exact: Reverse(demands.exact.is_some()),
            pinned: Reverse(demands.opt_ins.pin),
            has_upper_bound: Reverse(demands.has_upper_bound),
            requested_at: graph[node].requested_at.unwrap_or(usize::MAX),
            has_specifier: Reverse(demands.has_specifier),
            label: graph[node].label.clone(),
            node,
        }
    }
}

/// The nodes at either end of the edges behind a dead end, and how often each appears.
#[derive(Default)]
pub(super) struct Blame(BTreeMap<NodeId, usize>);

impl Blame {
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

/// The blame that nodes have gathered over the whole search.
#[derive(Default)]
pub(super) struct Order(BTreeMap<NodeId, usize>);

impl Order {
    /// Python, then the nodes behind the latest dead end, then repeat offenders, then the rest.
    pub(super) fn next(&mut self, trail: &Trail) -> Option<NodeId> {
        let first = trail.queue().first()?.node;
        if trail.queue().len() == 1 {
            return Some(first);
        }
        let blame = &trail.step.blame.0;
        for (&node, count) in blame {
            if trail.get(node).is_none_or(|standing| standing.pin.is_none()) {
                *self.0.entry(node).or_default() += count;
            }
        }
        let rank = |node: &NodeId| trail.get(*node)?.waiting.as_ref();
        let is_promoted = |node: &NodeId| self.0.get(node).is_some_and(|&count| count >= PROMOTION);
        let blamed =
            || blame.keys().filter_map(rank).min_by_key(|it| (!is_promoted(&it.node), *it));
        let promoted = || self.0.keys().filter(|node| is_promoted(node)).filter_map(rank).min();
        Some(rank(&PYTHON).or_else(blamed).or_else(promoted).map_or(first, |rank| rank.node))
    }
}
