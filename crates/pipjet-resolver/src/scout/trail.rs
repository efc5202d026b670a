//! The scout's state, with a log by which any change can be undone.

use std::{collections::BTreeSet, rc::Rc};

use super::{
    demands::Demands,
    order::{Blame, Rank},
};
use crate::{
    graph::{NodeId, Pin},
    slots::{Slot, Slots},
};

/// How things stand with one node.
#[derive(Clone, Default)]
pub(super) struct Standing {
    pub(super) demands: Demands,
    /// The demands on it and on its base when its candidates were last drawn up. pip does not draw
    /// them up again when a demand is withdrawn.
    pub(super) drawn_from: [Demands; 2],
    /// The candidates that a backjump has ruled out.
    pub(super) excluded: Slots,
    /// Its pin, and the round that made it.
    pub(super) pin: Option<(Slot, usize)>,
    /// Its place in the queue, while it lacks a pin that meets its demands.
    pub(super) waiting: Option<Rank>,
}

/// The changes from one pin to the next.
#[derive(Clone, Default)]
pub(super) struct Step {
    start: usize,
    pub(super) latest_pin: Option<Pin>,
    pub(super) blame: Rc<Blame>,
}

#[derive(Clone, Default)]
pub(super) struct Trail {
    /// The step being worked on.
    pub(super) step: Step,
    earlier_steps: Vec<Step>,
    standings: Vec<Option<(NodeId, Standing)>>,
    log: Vec<(NodeId, Option<Standing>)>,
    queue: BTreeSet<Rank>,
    pinned: usize,
}

impl Trail {
    pub(super) fn get(&self, node: NodeId) -> Option<&Standing> {
        self.standings.get(node.index())?.as_ref().map(|(_, standing)| standing)
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = (NodeId, &Standing)> {
        self.standings.iter().flatten().map(|(node, standing)| (*node, standing))
    }

    /// The nodes that need a pin, most pressing first.
    pub(super) fn queue(&self) -> &BTreeSet<Rank> {
        &self.queue
    }

    /// How many nodes have a pin.
    pub(super) fn pinned(&self) -> usize {
        self.pinned
    }

    /// How many steps lie below the one being worked on.
    pub(super) fn depth(&self) -> usize {
        self.earlier_steps.len()
    }

    pub(super) fn set(&mut self, node: NodeId, standing: Standing) {
        let old = self.replace(node, Some(standing));
        self.log.push((node, old));
    }

    /// A point to [`Trail::undo_to`].
    pub(super) fn mark(&self) -> usize {
        self.log.len()
    }

    pub(super) fn undo_to(&mut self, mark: usize) {
        for (node, old) in self.log.split_off(mark).into_iter().rev() {
            self.replace(node, old);
        }
    }

    /// The nodes whose pins were good at `mark`, and are no longer.
    pub(super) fn unseated_since(&self, mark: usize) -> Vec<NodeId> {
        let was_settled =
            |old: &Option<Standing>| old.as_ref().is_some_and(|it| it.waiting.is_none());
        (self.log[mark..].iter())
            .filter(|(node, old)| {
                was_settled(old) && self.get(*node).is_some_and(|now| now.waiting.is_some())
            })
            .map(|(node, _)| *node)
            .collect()
    }

    pub(super) fn begin_step(&mut self) {
        self.earlier_steps.push(self.step.clone());
        self.step.start = self.mark();
    }

    /// Undoes the step being worked on, and returns to the one below.
    pub(super) fn drop_step(&mut self) {
        self.undo_to(self.step.start);
        self.step = self.earlier_steps.pop().unwrap_or_default();
    }

    fn replace(&mut self, node: NodeId, new: Option<Standing>) -> Option<Standing> {
        if self.standings.len() <= node.index() {
            self.standings.resize(node.index() + 1, None);
        }
        let old = self.standings[node.index()].take().map(|(_, old)| old);
        let [before, after] = [&old, &new].map(|it| it.as_ref().and_then(|it| it.waiting.as_ref()));
        if before != after {
            if let Some(rank) = before {
                self.queue.remove(rank);
            }
            self.queue.extend(after.cloned());
        }
        let pins =
            |it: &Option<Standing>| usize::from(it.as_ref().is_some_and(|it| it.pin.is_some()));
        self.pinned = self.pinned + pins(&new) - pins(&old);
        self.standings[node.index()] = new.map(|new| (node, new));
        old
    }
}
