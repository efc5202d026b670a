//! Getting out of a dead end the way pip does.

use std::rc::Rc;

use super::{Scout, order::Blame};
use crate::{
    Error,
    graph::{EdgeId, Graph, NodeId},
    slots::Slots,
};

/// How readily a backjump passes over pins.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Temper {
    /// It goes straight to the latest pin that depends on a blamed node. That can miss an answer.
    #[default]
    Bold,
    /// It stops at nearly every pin, which can take very long.
    Careful,
}

type Exclusions = Vec<(NodeId, Slots)>;

impl Scout {
    /// Takes back pins until one can be ruled out with candidates to spare. Says whether it could.
    pub(super) fn backjump(
        &mut self,
        graph: &mut Graph<'_>,
        causes: &[EdgeId],
    ) -> Result<bool, Error> {
        let blame = Rc::new(Blame::new(graph, causes));
        // The lowest step holds the user's requirements, and the highest the dead end.
        while self.trail.depth() >= 2 {
            self.trail.drop_step();
            let Some(exclusions) = self.unwind(graph, &blame) else { break };
            self.trail.begin_step();
            if self.exclude(graph, exclusions)? {
                self.trail.step.blame = blame;
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Undoes steps up to and including a culprit's. Returns it with all ruled out before it.
    fn unwind(&mut self, graph: &Graph<'_>, blame: &Blame) -> Option<Exclusions> {
        while self.trail.depth() > 0 {
            let pin = self.trail.step.latest_pin?;
            let is_bystander = !blame.includes(pin.node);
            let is_culprit = self.temper == Temper::Careful && is_bystander
                || graph.known_dependencies(pin).any(|edge| blame.includes(graph[edge].target))
                || self.trail.pinned() == 1;
            let exclusions = is_culprit.then(|| {
                let earlier = self.trail.iter().filter(|(_, it)| !it.excluded.is_empty());
                let earlier = earlier.map(|(node, standing)| (node, standing.excluded.clone()));
                earlier.chain([(pin.node, Slots::one(pin.slot))]).collect()
            });
            self.trail.drop_step();
            if self.temper == Temper::Bold && is_bystander && self.before_bold_jump.is_none() {
                self.before_bold_jump = Some(self.trail.clone());
            }
            if exclusions.is_some() {
                self.report_given_up(graph, pin);
                return exclusions;
            }
        }
        None
    }

    /// Rules out candidates, and says whether every node still has one.
    fn exclude(&mut self, graph: &mut Graph<'_>, exclusions: Exclusions) -> Result<bool, Error> {
        for (node, slots) in exclusions {
            let Some(mut standing) = self.trail.get(node).cloned() else { continue };
            standing.excluded = standing.excluded.or(&slots);
            if !self.redraw(graph, node, standing)? {
                return Ok(false);
            }
        }
        Ok(true)
    }
}
