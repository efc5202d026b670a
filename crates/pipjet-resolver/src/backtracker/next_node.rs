//! Picks the next node to pin, from the queue and the history of conflicts, as pip does.

use std::collections::BTreeMap;

use super::state::SearchState;
use crate::graph::{NodeId, PYTHON};

/// After a node has been in this many conflicts while unpinned, it is pinned before other nodes for
/// the rest of the search.
const PROMOTION_THRESHOLD: usize = 5;

/// How many conflicts each node has been in while unpinned, over the whole search.
#[derive(Default)]
pub(super) struct ConflictCounts(BTreeMap<NodeId, usize>);

impl ConflictCounts {
    /// Picks the next node to pin: Python, then the nodes in the latest conflict, then the promoted
    /// nodes, then the rest.
    pub(super) fn next_node(&mut self, state: &SearchState) -> Option<NodeId> {
        let first = state.queue().first()?.node;
        if state.queue().len() == 1 {
            return Some(first);
        }
        let backtrack_causes = &state.level.backtrack_causes.0;
        for (&node, count) in backtrack_causes {
            if state.get(node).is_none_or(|criterion| criterion.pin.is_none()) {
                *self.0.entry(node).or_default() += count;
            }
        }
        let preference = |node: &NodeId| state.get(*node)?.queued.as_ref();
        let is_promoted =
            |node: &NodeId| self.0.get(node).is_some_and(|&count| count >= PROMOTION_THRESHOLD);
        let in_conflict = || {
            backtrack_causes
                .keys()
                .filter_map(preference)
                .min_by_key(|it| (!is_promoted(&it.node), *it))
        };
        let promoted =
            || self.0.keys().filter(|node| is_promoted(node)).filter_map(preference).min();
        Some(
            preference(&PYTHON)
                .or_else(in_conflict)
                .or_else(promoted)
                .map_or(first, |preference| preference.node),
        )
    }
}
