//! Backjumping after a conflict, as resolvelib does it.

use std::rc::Rc;

use super::{PipBacktracker, preference::BacktrackCauses};
use crate::{
    Error,
    candidate_set::CandidateSet,
    graph::{EdgeId, Graph, NodeId},
};

/// How far a backjump unwinds.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Backjump {
    /// Jumps straight to the latest pin that depends on a node in the conflict. This can miss a
    /// solution.
    #[default]
    Optimistic,
    /// Stops at nearly every pin, which can take very long.
    Conservative,
}

type Incompatibilities = Vec<(NodeId, CandidateSet)>;

impl PipBacktracker {
    /// Undoes pins until one can be marked incompatible while every node still has a candidate.
    /// Returns whether the search can continue.
    pub(super) fn backjump(
        &mut self,
        graph: &mut Graph<'_>,
        causes: &[EdgeId],
    ) -> Result<bool, Error> {
        let backtrack_causes = Rc::new(BacktrackCauses::new(graph, causes));
        // The first level holds the root requirements and the last holds the conflict, so a pin can
        // only be undone while there is a level between them.
        while self.state.depth() >= 2 {
            self.state.pop_level();
            let Some(incompatibilities) = self.unwind(graph, &backtrack_causes) else { break };
            self.state.push_level();
            if self.mark_incompatible(graph, incompatibilities)? {
                self.state.level.backtrack_causes = backtrack_causes;
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Undoes levels up to and including the one whose pin is the target of the jump. Returns that
    /// pin together with the incompatibilities known before the jump, which must be applied again.
    fn unwind(
        &mut self,
        graph: &Graph<'_>,
        backtrack_causes: &BacktrackCauses,
    ) -> Option<Incompatibilities> {
        while self.state.depth() > 0 {
            let pin = self.state.level.latest_pin?;
            let is_unrelated = !backtrack_causes.includes(pin.node);
            let is_jump_target = self.backjump_mode == Backjump::Conservative && is_unrelated
                || graph
                    .known_dependencies(pin)
                    .any(|edge| backtrack_causes.includes(graph[edge].target))
                || self.state.pinned() == 1;
            let incompatibilities = is_jump_target.then(|| {
                let earlier = self.state.iter().filter(|(_, it)| !it.incompatibilities.is_empty());
                let earlier =
                    earlier.map(|(node, criterion)| (node, criterion.incompatibilities.clone()));
                earlier.chain([(pin.node, CandidateSet::one(pin.id))]).collect()
            });
            self.state.pop_level();
            if self.backjump_mode == Backjump::Optimistic
                && is_unrelated
                && self.before_optimistic_jump.is_none()
            {
                self.before_optimistic_jump = Some(self.state.clone());
            }
            if incompatibilities.is_some() {
                self.report_rejected(graph, pin);
                return incompatibilities;
            }
        }
        None
    }

    /// Marks candidates as incompatible, and returns whether every node still has a candidate.
    fn mark_incompatible(
        &mut self,
        graph: &mut Graph<'_>,
        incompatibilities: Incompatibilities,
    ) -> Result<bool, Error> {
        for (node, ids) in incompatibilities {
            let Some(mut criterion) = self.state.get(node).cloned() else { continue };
            criterion.incompatibilities = criterion.incompatibilities.or(&ids);
            if !self.update_criterion(graph, node, criterion)? {
                return Ok(false);
            }
        }
        Ok(true)
    }
}
