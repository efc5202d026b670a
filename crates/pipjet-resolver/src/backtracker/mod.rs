//! Reproduces pip's backtracking search (resolvelib), in order to find the solution that pip would.
//!
//! A candidate is rejected if its dependencies, added to the existing requirements, leave some node
//! without candidates. If they only invalidate a node's current pin, the candidate is accepted and
//! that node is pinned again. The search does not learn from conflicts, and can miss a solution or
//! return an invalid one. It therefore runs for a bounded number of rounds, and its result is only
//! a proposal for PubGrub to check.

mod backjump;
mod information;
mod matches;
mod next_node;
mod preference;
mod state;

use pipjet_events::Event;
use rustc_hash::{FxHashMap, FxHashSet};

use self::{
    backjump::Backjump,
    information::{InformationArena, RequirementInformation},
    matches::Matches,
    next_node::ConflictCounts,
    preference::Preference,
    state::{Criterion, SearchState},
};
use crate::{
    Error,
    candidate_set::{CandidateSet, INSTALLED},
    conflict,
    graph::{EdgeId, Graph, NodeId, PYTHON, Pin},
};

/// The rounds, beyond one for each node, that the optimistic search may take. pip allows as many.
const OPTIMISTIC_ROUNDS: usize = 20_000;
/// The same limit for the conservative search. It is low because that search loads old releases of
/// packages that are unrelated to the conflict.
const CONSERVATIVE_ROUNDS: usize = 500;

/// The numbers of rejections of one node at which pip prints a notice.
const REPORTED_REJECTIONS: [usize; 3] = [2, 8, 13];

#[derive(Default)]
pub(crate) struct PipBacktracker {
    state: SearchState,
    arena: InformationArena,
    conflict_counts: ConflictCounts,
    backjump_mode: Backjump,
    /// The state before the first optimistic backjump, from which the conservative search resumes.
    before_optimistic_jump: Option<SearchState>,
    round: usize,
    rejected: FxHashMap<NodeId, CandidateSet>,
    /// As pip counts them: a candidate may be rejected many times, and an undone pin does not
    /// count.
    rejection_counts: FxHashMap<NodeId, usize>,
    /// The requirements that left no candidate when the latest pin was rejected, for the progress
    /// message.
    latest_conflict: RequirementInformation,
}

/// How a search ended. A failure has the edges that could not all be satisfied.
#[derive(PartialEq, Eq)]
pub(crate) enum SearchOutcome {
    /// Every node has a pin that satisfies its requirements.
    Finished,
    /// The root requirements alone leave some node without a candidate.
    RootsUnsatisfiable(Vec<EdgeId>),
    /// There is a conflict, and no pin is left to undo.
    Exhausted(Vec<EdgeId>),
    /// The search reached its limit of rounds.
    OutOfRounds,
}

impl SearchOutcome {
    pub(crate) fn causes(&self) -> &[EdgeId] {
        match self {
            Self::RootsUnsatisfiable(causes) | Self::Exhausted(causes) => causes,
            Self::Finished | Self::OutOfRounds => &[],
        }
    }
}

impl PipBacktracker {
    /// Runs pip's first search, with optimistic backjumps. pip rarely needs another.
    pub(crate) fn search_optimistically(
        &mut self,
        graph: &mut Graph<'_>,
    ) -> Result<SearchOutcome, Error> {
        let roots = graph.roots.clone();
        // pip prepares the user's paths and URLs before it queries any index.
        for &edge in roots.iter() {
            if graph[edge].requirement.link().is_some() {
                graph.load_links(edge)?;
            }
        }
        if let Some(unmet) = self.add_to_criteria(graph, &roots)? {
            return Ok(SearchOutcome::RootsUnsatisfiable(self.arena.edges(unmet)));
        }
        self.state.push_level();
        self.search(graph, OPTIMISTIC_ROUNDS)
    }

    /// Runs pip's second search, with conservative backjumps, from the state before the first
    /// optimistic backjump.
    pub(crate) fn search_conservatively(
        &mut self,
        graph: &mut Graph<'_>,
    ) -> Result<SearchOutcome, Error> {
        let Some(state) = self.before_optimistic_jump.take() else {
            return Ok(SearchOutcome::Exhausted(Vec::new()));
        };
        (self.state, self.backjump_mode) = (state, Backjump::Conservative);
        self.search(graph, CONSERVATIVE_ROUNDS)
    }

    /// The pins, in the order that they were made. Some may no longer be required by any package.
    pub(crate) fn pins(&self) -> Vec<Pin> {
        let mut pins: Vec<_> = (self.state.iter())
            .filter_map(|(node, criterion)| criterion.pin.map(|(id, round)| (round, node, id)))
            .collect();
        pins.sort_unstable();
        pins.into_iter().map(|(_, node, id)| Pin { node, id }).collect()
    }

    /// Whether each node was pinned to its installed version at the first attempt. No requirement
    /// was removed in that case, so the pins are valid and all required, and PubGrub can be
    /// skipped.
    pub(crate) fn kept_all_installed(&self) -> bool {
        let ids = || self.state.iter().map(|(_, criterion)| criterion.pin.map(|(id, _)| id));
        ids().all(|id| id == Some(INSTALLED)) && ids().count() == self.round
    }

    fn search(
        &mut self,
        graph: &mut Graph<'_>,
        extra_rounds: usize,
    ) -> Result<SearchOutcome, Error> {
        let start = self.round;
        while let Some(node) = self.conflict_counts.next_node(&self.state) {
            graph.interrupt.check()?;
            self.round += 1;
            if self.round - start > extra_rounds + graph.node_count() {
                return Ok(SearchOutcome::OutOfRounds);
            }
            if let Some(causes) = self.pin(graph, node)?
                && !self.backjump(graph, &causes)?
            {
                return Ok(SearchOutcome::Exhausted(causes));
            }
        }
        Ok(SearchOutcome::Finished)
    }

    /// Pins the best candidate whose dependencies can be satisfied. If there is none, returns the
    /// edges that caused the failures.
    fn pin(&mut self, graph: &mut Graph<'_>, node: NodeId) -> Result<Option<Vec<EdgeId>>, Error> {
        let criterion = self.criterion(node);
        let mut matches = Matches::new(graph, &self.arena, node, &criterion)?;
        let mut unmet = Vec::new();
        while let Some(pin) = matches.next(graph, &self.arena)? {
            let (checkpoint, dependencies) = (self.state.checkpoint(), graph.dependencies(pin)?);
            let Some(information) = self.add_to_criteria(graph, &dependencies)? else {
                self.commit_pin(graph, pin, checkpoint);
                return Ok(None);
            };
            self.state.undo_to(checkpoint);
            self.latest_conflict = information;
            self.report_rejected(graph, pin);
            self.count_rejection(graph, node);
            unmet.push(information);
        }
        let mut seen = FxHashSet::default();
        let causes = unmet.into_iter().flat_map(|information| self.arena.edges(information));
        Ok(Some(causes.filter(|&edge| seen.insert(edge)).collect()))
    }

    /// Adds `edges` to the criteria of their targets. If one leaves its target without a candidate,
    /// returns the requirements on that target.
    fn add_to_criteria(
        &mut self,
        graph: &mut Graph<'_>,
        edges: &[EdgeId],
    ) -> Result<Option<RequirementInformation>, Error> {
        for &edge in edges {
            graph.interrupt.check()?;
            graph.load_links(edge)?;
            let node = graph[edge].target;
            let mut criterion = self.criterion(node);
            let information = self.arena.push(graph, criterion.information, edge);
            criterion.information = information;
            if !self.update_criterion(graph, node, criterion)? {
                return Ok(Some(information));
            }
        }
        Ok(None)
    }

    /// Matches the candidates of `node` against `criterion`. If any match, stores the criterion and
    /// returns `true`.
    fn update_criterion(
        &mut self,
        graph: &mut Graph<'_>,
        node: NodeId,
        mut criterion: Criterion,
    ) -> Result<bool, Error> {
        let base = Some(graph[node].base).filter(|&base| base != node);
        let base = base.and_then(|base| self.state.get(base)).map(|base| base.information);
        criterion.matched_against = [criterion.information, base.unwrap_or_default()];
        let mut matches = Matches::new(graph, &self.arena, node, &criterion)?;
        let has_candidate = matches.next(graph, &self.arena)?.is_some();
        if has_candidate {
            self.store_criterion(graph, node, criterion);
        }
        Ok(has_candidate)
    }

    /// Records `pin`, whose dependencies were added to the criteria after `checkpoint`.
    fn commit_pin(&mut self, graph: &mut Graph<'_>, pin: Pin, checkpoint: usize) {
        let criterion = Criterion { pin: Some((pin.id, self.round)), ..self.criterion(pin.node) };
        self.store_criterion(graph, pin.node, criterion);
        let invalidated = self.state.invalidated_since(checkpoint);
        if !invalidated.is_empty() {
            self.remove_information(graph, &invalidated);
        }
        self.state.level.latest_pin = Some(pin);
        self.state.push_level();
        graph.prefetch_first_pin(pin);
    }

    /// Removes from all criteria the requirements that `parents` declared.
    fn remove_information(&mut self, graph: &Graph<'_>, parents: &[NodeId]) {
        let is_kept =
            |edge: &EdgeId| graph[*edge].parent.is_none_or(|it| !parents.contains(&it.node));
        let affected: Vec<_> = (self.state.iter())
            .map(|(node, criterion)| (node, self.arena.edges(criterion.information)))
            .filter(|(_, edges)| !edges.iter().all(is_kept))
            .collect();
        for (node, edges) in affected {
            let information = (edges.into_iter().filter(is_kept))
                .fold(RequirementInformation::default(), |before, edge| {
                    self.arena.push(graph, before, edge)
                });
            self.store_criterion(graph, node, Criterion { information, ..self.criterion(node) });
        }
    }

    fn criterion(&self, node: NodeId) -> Criterion {
        self.state.get(node).cloned().unwrap_or_default()
    }

    /// Stores `criterion`, and queues the node for pinning unless its pin satisfies its
    /// requirements.
    fn store_criterion(&mut self, graph: &Graph<'_>, node: NodeId, mut criterion: Criterion) {
        let Criterion { information, pin, .. } = criterion;
        let is_satisfied = pin.is_some_and(|(id, _)| self.arena.accepts(graph, information, id));
        criterion.queued =
            (!is_satisfied).then(|| Preference::new(graph, node, self.arena.summary(information)));
        self.state.set(node, criterion);
    }

    fn count_rejection(&mut self, graph: &Graph<'_>, node: NodeId) {
        let count = self.rejection_counts.entry(node).or_default();
        *count += 1;
        if REPORTED_REJECTIONS.contains(count) {
            graph.events.emit(Event::RepeatedRejection {
                package: graph[node].label.to_string(),
                count: *count,
                reason: conflict::rejection(graph, &self.arena.edges(self.latest_conflict)),
            });
        }
    }

    /// Emits a progress event the first time that `pin` is rejected or undone.
    fn report_rejected(&mut self, graph: &Graph<'_>, pin: Pin) {
        let rejected = self.rejected.entry(pin.node).or_default();
        if pin.node != PYTHON && !rejected.has(pin.id) {
            *rejected = rejected.or(&CandidateSet::one(pin.id));
            graph.events.emit(Event::Backtracking {
                package: graph[pin.node].label.to_string(),
                tried: rejected.runs().map(|run| run.len()).sum(),
                reason: conflict::rejection(graph, &self.arena.edges(self.latest_conflict)),
            });
        }
    }
}
