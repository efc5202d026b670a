//! Finds the answer that pip would, by trying versions in pip's order.
//!
//! Demands are firm and pins are not. A candidate is rejected if its dependencies leave some node
//! with no candidates at all. If they merely rule out a node's pin, that node is pinned again.
//! This search learns nothing from its failures, and can miss an answer or end with an unsound
//! one. So it runs for a bounded time, and what it finds is only a proposal.

mod backjump;
mod demands;
mod offer;
mod order;
mod trail;

use pipjet_events::Event;
use rustc_hash::{FxHashMap, FxHashSet};

use self::{
    backjump::Temper,
    demands::{Demands, Ledger},
    offer::Offer,
    order::{Order, Rank},
    trail::{Standing, Trail},
};
use crate::{
    Error, conflict,
    graph::{EdgeId, Graph, NodeId, PYTHON, Pin},
    slots::{INSTALLED, Slots},
};

/// The rounds, beyond one for each node, that the first search may take. pip allows as many.
const BOLD_ROUNDS: usize = 20_000;
/// The same for the second search, which reads old releases of packages that are not to blame.
const CAREFUL_ROUNDS: usize = 500;

#[derive(Default)]
pub(crate) struct Scout {
    trail: Trail,
    ledger: Ledger,
    order: Order,
    temper: Temper,
    /// Where to start again if a bold backjump turns out to have missed the answer.
    before_bold_jump: Option<Trail>,
    round: usize,
    given_up: FxHashMap<NodeId, Slots>,
    /// The demands that the latest rejected candidate could not join.
    latest_clash: Demands,
}

/// How a search ended. A dead end comes with the edges that could not all be met.
#[derive(PartialEq, Eq)]
pub(crate) enum Ending {
    /// Every node has a pin that meets its demands.
    Finished,
    /// The user's own lines leave some node with no candidate.
    Refused(Vec<EdgeId>),
    /// There is nothing left to take back.
    Stuck(Vec<EdgeId>),
    /// It took too long.
    OutOfRounds,
}

impl Ending {
    pub(crate) fn causes(&self) -> &[EdgeId] {
        match self {
            Self::Refused(causes) | Self::Stuck(causes) => causes,
            Self::Finished | Self::OutOfRounds => &[],
        }
    }
}

impl Scout {
    /// Makes pip's first search, which nearly always is its only one.
    pub(crate) fn explore(&mut self, graph: &mut Graph<'_>) -> Result<Ending, Error> {
        let roots = graph.roots.clone();
        // pip reads the user's links before it turns to any index.
        for &edge in roots.iter() {
            if graph[edge].requirement.link().is_some() {
                graph.open_links(edge)?;
            }
        }
        if let Some(unmet) = self.demand(graph, &roots)? {
            return Ok(Ending::Refused(self.ledger.edges(unmet)));
        }
        self.trail.begin_step();
        self.search(graph, BOLD_ROUNDS)
    }

    /// Makes pip's second search, from where the first one began to cut corners.
    pub(crate) fn retrace(&mut self, graph: &mut Graph<'_>) -> Result<Ending, Error> {
        let Some(trail) = self.before_bold_jump.take() else {
            return Ok(Ending::Stuck(Vec::new()));
        };
        (self.trail, self.temper) = (trail, Temper::Careful);
        self.search(graph, CAREFUL_ROUNDS)
    }

    /// The pins, in the order that they were made. Some may be needed by nothing.
    pub(crate) fn pins(&self) -> Vec<Pin> {
        let mut pins: Vec<_> = (self.trail.iter())
            .filter_map(|(node, standing)| standing.pin.map(|(slot, round)| (round, node, slot)))
            .collect();
        pins.sort_unstable();
        pins.into_iter().map(|(_, node, slot)| Pin { node, slot }).collect()
    }

    /// Whether each node got its installed version at the first try. No demand was withdrawn
    /// then, so the pins are sound and all needed.
    pub(crate) fn has_only_kept(&self) -> bool {
        let slots = || self.trail.iter().map(|(_, standing)| standing.pin.map(|(slot, _)| slot));
        slots().all(|slot| slot == Some(INSTALLED)) && slots().count() == self.round
    }

    fn search(&mut self, graph: &mut Graph<'_>, spare_rounds: usize) -> Result<Ending, Error> {
        let start = self.round;
        while let Some(node) = self.order.next(&self.trail) {
            graph.interrupt.check()?;
            self.round += 1;
            if self.round - start > spare_rounds + graph.node_count() {
                return Ok(Ending::OutOfRounds);
            }
            if let Some(causes) = self.pin(graph, node)?
                && !self.backjump(graph, &causes)?
            {
                return Ok(Ending::Stuck(causes));
            }
        }
        Ok(Ending::Finished)
    }

    /// Pins the best candidate whose dependencies can be met, or returns why none can.
    fn pin(&mut self, graph: &mut Graph<'_>, node: NodeId) -> Result<Option<Vec<EdgeId>>, Error> {
        let standing = self.standing(node);
        let mut offer = Offer::new(graph, &self.ledger, node, &standing)?;
        let mut unmet = Vec::new();
        while let Some(pin) = offer.next(graph, &self.ledger)? {
            let (mark, dependencies) = (self.trail.mark(), graph.dependencies(pin)?);
            let Some(demands) = self.demand(graph, &dependencies)? else {
                self.accept(graph, pin, mark);
                return Ok(None);
            };
            self.trail.undo_to(mark);
            self.latest_clash = demands;
            self.report_given_up(graph, pin);
            unmet.push(demands);
        }
        let mut seen = FxHashSet::default();
        let causes = unmet.into_iter().flat_map(|demands| self.ledger.edges(demands));
        Ok(Some(causes.filter(|&edge| seen.insert(edge)).collect()))
    }

    /// Puts `edges` in force. If one leaves its target no candidate, returns the demands on that.
    fn demand(
        &mut self,
        graph: &mut Graph<'_>,
        edges: &[EdgeId],
    ) -> Result<Option<Demands>, Error> {
        for &edge in edges {
            graph.open_links(edge)?;
            let node = graph[edge].target;
            let mut standing = self.standing(node);
            let demands = self.ledger.push(graph, standing.demands, edge);
            standing.demands = demands;
            if !self.redraw(graph, node, standing)? {
                return Ok(Some(demands));
            }
        }
        Ok(None)
    }

    /// Draws up the candidates of `node` afresh, and adopts `standing` if there are any.
    fn redraw(
        &mut self,
        graph: &mut Graph<'_>,
        node: NodeId,
        mut standing: Standing,
    ) -> Result<bool, Error> {
        let base = Some(graph[node].base).filter(|&base| base != node);
        let base = base.and_then(|base| self.trail.get(base)).map(|base| base.demands);
        standing.drawn_from = [standing.demands, base.unwrap_or_default()];
        let mut offer = Offer::new(graph, &self.ledger, node, &standing)?;
        let has_candidate = offer.next(graph, &self.ledger)?.is_some();
        if has_candidate {
            self.adopt(graph, node, standing);
        }
        Ok(has_candidate)
    }

    /// Makes `pin`, whose dependencies have been in force since `mark`.
    fn accept(&mut self, graph: &mut Graph<'_>, pin: Pin, mark: usize) {
        let standing = Standing { pin: Some((pin.slot, self.round)), ..self.standing(pin.node) };
        self.adopt(graph, pin.node, standing);
        let unseated = self.trail.unseated_since(mark);
        if !unseated.is_empty() {
            self.withdraw_demands(graph, &unseated);
        }
        self.trail.step.latest_pin = Some(pin);
        self.trail.begin_step();
        graph.hint_first_pin(pin);
    }

    /// Withdraws every demand that any of `parents` has made.
    fn withdraw_demands(&mut self, graph: &Graph<'_>, parents: &[NodeId]) {
        let stays =
            |edge: &EdgeId| graph[*edge].parent.is_none_or(|it| !parents.contains(&it.node));
        let affected: Vec<_> = (self.trail.iter())
            .map(|(node, standing)| (node, self.ledger.edges(standing.demands)))
            .filter(|(_, edges)| !edges.iter().all(stays))
            .collect();
        for (node, edges) in affected {
            let demands = (edges.into_iter().filter(stays))
                .fold(Demands::default(), |before, edge| self.ledger.push(graph, before, edge));
            self.adopt(graph, node, Standing { demands, ..self.standing(node) });
        }
    }

    fn standing(&self, node: NodeId) -> Standing {
        self.trail.get(node).cloned().unwrap_or_default()
    }

    /// Records `standing`, and queues the node unless its pin meets its demands.
    fn adopt(&mut self, graph: &Graph<'_>, node: NodeId, mut standing: Standing) {
        let Standing { demands, pin, .. } = standing;
        let is_settled = pin.is_some_and(|(slot, _)| self.ledger.accepts(graph, demands, slot));
        standing.waiting =
            (!is_settled).then(|| Rank::new(graph, node, self.ledger.summary(demands)));
        self.trail.set(node, standing);
    }

    /// Tells the user of the first time that `pin` is rejected or taken back.
    fn report_given_up(&mut self, graph: &Graph<'_>, pin: Pin) {
        let given_up = self.given_up.entry(pin.node).or_default();
        if pin.node != PYTHON && !given_up.has(pin.slot) {
            *given_up = given_up.or(&Slots::one(pin.slot));
            graph.events.emit(Event::Backtracking {
                package: graph[pin.node].label.to_string(),
                tried: given_up.runs().map(|run| run.len()).sum(),
                reason: conflict::rejection(graph, &self.ledger.edges(self.latest_clash)),
            });
        }
    }
}
