//! The backtracker's state, with an undo log in place of resolvelib's stack of copied states.

use std::{collections::BTreeSet, rc::Rc};

use super::{
    information::RequirementInformation,
    preference::{BacktrackCauses, Preference},
};
use crate::{
    candidate_set::{CandidateId, CandidateSet},
    graph::{NodeId, Pin},
};

/// The requirements on one node and what follows from them, like resolvelib's `Criterion`.
#[derive(Clone, Default)]
pub(super) struct Criterion {
    pub(super) information: RequirementInformation,
    /// The requirements on the node and on its base when its candidates were last matched. They can
    /// differ from `information`, because pip does not match again when a requirement is removed.
    pub(super) matched_against: [RequirementInformation; 2],
    /// The candidates that backjumps have ruled out.
    pub(super) incompatibilities: CandidateSet,
    /// The pinned candidate, and the round in which it was pinned.
    pub(super) pin: Option<(CandidateId, usize)>,
    /// The node's key in the queue, while it has no pin that satisfies its requirements.
    pub(super) queued: Option<Preference>,
}

/// The changes from one pin to the next.
#[derive(Clone, Default)]
pub(super) struct DecisionLevel {
    start: usize,
    pub(super) latest_pin: Option<Pin>,
    pub(super) backtrack_causes: Rc<BacktrackCauses>,
}

#[derive(Clone, Default)]
pub(super) struct SearchState {
    /// The current decision level.
    pub(super) level: DecisionLevel,
    earlier_levels: Vec<DecisionLevel>,
    criteria: Vec<Option<(NodeId, Criterion)>>,
    log: Vec<(NodeId, Option<Criterion>)>,
    queue: BTreeSet<Preference>,
    pinned: usize,
}

impl SearchState {
    pub(super) fn get(&self, node: NodeId) -> Option<&Criterion> {
        self.criteria.get(node.index())?.as_ref().map(|(_, criterion)| criterion)
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = (NodeId, &Criterion)> {
        self.criteria.iter().flatten().map(|(node, criterion)| (*node, criterion))
    }

    /// The nodes that need a pin, most preferred first.
    pub(super) fn queue(&self) -> &BTreeSet<Preference> {
        &self.queue
    }

    /// How many nodes have a pin.
    pub(super) fn pinned(&self) -> usize {
        self.pinned
    }

    /// The number of decision levels below the current one.
    pub(super) fn depth(&self) -> usize {
        self.earlier_levels.len()
    }

    pub(super) fn set(&mut self, node: NodeId, criterion: Criterion) {
        let old = self.replace(node, Some(criterion));
        self.log.push((node, old));
    }

    /// The current position in the undo log, for [`SearchState::undo_to`].
    pub(super) fn checkpoint(&self) -> usize {
        self.log.len()
    }

    pub(super) fn undo_to(&mut self, checkpoint: usize) {
        for (node, old) in self.log.split_off(checkpoint).into_iter().rev() {
            self.replace(node, old);
        }
    }

    /// The nodes whose pins satisfied their requirements at `checkpoint`, and no longer do.
    pub(super) fn invalidated_since(&self, checkpoint: usize) -> Vec<NodeId> {
        let was_satisfied =
            |old: &Option<Criterion>| old.as_ref().is_some_and(|it| it.queued.is_none());
        (self.log[checkpoint..].iter())
            .filter(|(node, old)| {
                was_satisfied(old) && self.get(*node).is_some_and(|now| now.queued.is_some())
            })
            .map(|(node, _)| *node)
            .collect()
    }

    pub(super) fn push_level(&mut self) {
        self.earlier_levels.push(self.level.clone());
        self.level.start = self.checkpoint();
    }

    /// Undoes the current decision level, and makes the previous one current.
    pub(super) fn pop_level(&mut self) {
        self.undo_to(self.level.start);
        self.level = self.earlier_levels.pop().unwrap_or_default();
    }

    fn replace(&mut self, node: NodeId, new: Option<Criterion>) -> Option<Criterion> {
        if self.criteria.len() <= node.index() {
            self.criteria.resize(node.index() + 1, None);
        }
        let old = self.criteria[node.index()].take().map(|(_, old)| old);
        let [before, after] = [&old, &new].map(|it| it.as_ref().and_then(|it| it.queued.as_ref()));
        if before != after {
            if let Some(preference) = before {
                self.queue.remove(preference);
            }
            self.queue.extend(after.cloned());
        }
        let pins =
            |it: &Option<Criterion>| usize::from(it.as_ref().is_some_and(|it| it.pin.is_some()));
        self.pinned = self.pinned + pins(&new) - pins(&old);
        self.criteria[node.index()] = new.map(|new| (node, new));
        old
    }
}
