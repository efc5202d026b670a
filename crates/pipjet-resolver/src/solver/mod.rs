//! Drives PubGrub to an answer, or to a proof that there is none.

mod choose;
mod proof;

use std::{cmp::Reverse, convert::Infallible};

use pubgrub::{Dependencies, DependencyProvider, Id, State, Term, VersionSet};
use rustc_hash::{FxHashMap, FxHashSet};

use self::choose::Verdict;
pub(crate) use self::proof::{Obstacle, Proof};
use crate::{
    Error,
    graph::{EdgeId, Graph, NodeId, Pin, ROOT, Rule},
    slots::{INSTALLED, Slot, Slots},
};

/// Finds a sound set of pins that departs from `proposal` only where it must, in the same order.
pub(crate) fn solve(
    graph: &mut Graph<'_>,
    proposal: &[Pin],
    askers: Askers,
) -> Result<Result<Vec<Pin>, Proof>, Error> {
    loop {
        match Solver::new(proposal, askers).run(graph)? {
            Outcome::Solved(pins) => return Ok(Ok(pins)),
            Outcome::Impossible(proof) => return Ok(Err(proof)),
            Outcome::Outdated => {}
        }
    }
}

/// Whose requirements can call for a pre-release, a yanked release or a link.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Askers {
    Anyone,
    User,
}

enum Outcome {
    Solved(Vec<Pin>),
    Impossible(Proof),
    /// A project gained candidates, from a link or a late listing, so what was learned is void.
    Outdated,
}

/// Whether the sets that PubGrub holds are still complete.
#[derive(PartialEq, Eq)]
enum Sets {
    Current,
    Outdated,
}

struct Solver {
    state: State<Types>,
    askers: Askers,
    /// The proposed slot of each node, with its place in the proposal.
    proposal: FxHashMap<NodeId, (usize, Slot)>,
    ids: FxHashMap<NodeId, Id<NodeId>>,
    /// Every edge that PubGrub has been told of, by the base of its target.
    incoming: FxHashMap<NodeId, Vec<EdgeId>>,
    described: FxHashSet<Pin>,
    conflicts: FxHashMap<Id<NodeId>, usize>,
    /// Nodes that have only candidates which need asking for. A later decision may yet ask.
    postponed: Vec<Id<NodeId>>,
}

impl Solver {
    fn new(proposal: &[Pin], askers: Askers) -> Self {
        let state = State::init(ROOT, INSTALLED);
        let places = proposal.iter().enumerate();
        Self {
            proposal: places.map(|(place, pin)| (pin.node, (place, pin.slot))).collect(),
            ids: FxHashMap::from_iter([(ROOT, state.root_package)]),
            state,
            askers,
            incoming: FxHashMap::default(),
            described: FxHashSet::default(),
            conflicts: FxHashMap::default(),
            postponed: Vec::new(),
        }
    }

    fn run(mut self, graph: &mut Graph<'_>) -> Result<Outcome, Error> {
        let mut changed = self.state.root_package;
        loop {
            graph.interrupt.check()?;
            match self.state.unit_propagation(changed) {
                Ok(conflicts) => {
                    for (culprit, _) in conflicts {
                        *self.conflicts.entry(culprit).or_default() += 1;
                    }
                }
                Err(derivation) => return Ok(Outcome::Impossible(Proof::new(graph, derivation))),
            }
            let next = self.most_pressing();
            let is_last_chance = next.is_none();
            let Some((id, slots)) = next.or_else(|| self.take_postponed()) else {
                return Ok(Outcome::Solved(self.pins()));
            };
            let node = self.state.package_store[id];
            match self.choose(graph, node, &slots)? {
                Verdict::Take(slot) => {
                    if self.decide(graph, id, Pin { node, slot })? == Sets::Outdated {
                        return Ok(Outcome::Outdated);
                    }
                }
                Verdict::Unreadable(slot) => {
                    self.state.add_unavailable(id, Slots::one(slot), Obstacle::Unreadable);
                }
                Verdict::NoneAskedFor if is_last_chance => {
                    self.state.add_unavailable(id, slots, Obstacle::NotAskedFor);
                }
                Verdict::NoneAskedFor => self.postponed.push(id),
                Verdict::NewlyListed => return Ok(Outcome::Outdated),
            }
            changed = id;
        }
    }

    fn most_pressing(&mut self) -> Option<(Id<NodeId>, Slots)> {
        let State { partial_solution, package_store, .. } = &mut self.state;
        let picked = partial_solution.pick_highest_priority_pkg(|id, slots| Priority {
            proposed_at: self.proposal.get(&package_store[id]).map(|&(place, _)| Reverse(place)),
            has_no_choice: slots.single().is_some(),
            conflicts: self.conflicts.get(&id).copied().unwrap_or_default(),
            came_up: Reverse(package_store[id]),
        });
        picked.map(|(id, slots)| (id, slots.clone()))
    }

    /// A postponed node that is still needed and still undecided.
    fn take_postponed(&mut self) -> Option<(Id<NodeId>, Slots)> {
        while let Some(id) = self.postponed.pop() {
            let is_decided = self.state.partial_solution.extract_solution().any(|(it, _)| it == id);
            if let Some(slots) =
                self.remaining(self.state.package_store[id]).filter(|_| !is_decided)
            {
                return Some((id, slots.clone()));
            }
        }
        None
    }

    /// The candidates that `node` has left, if it is needed.
    fn remaining(&self, node: NodeId) -> Option<&Slots> {
        match self.state.partial_solution.term_intersection_for_package(*self.ids.get(&node)?)? {
            Term::Positive(slots) => Some(slots),
            Term::Negative(_) => None,
        }
    }

    fn decide(&mut self, graph: &mut Graph<'_>, id: Id<NodeId>, pin: Pin) -> Result<Sets, Error> {
        if !self.described.insert(pin) {
            self.state.partial_solution.add_decision(id, pin.slot);
            return Ok(Sets::Current);
        }
        let edges = if pin.node == ROOT { graph.roots.clone() } else { graph.dependencies(pin)? };
        let links_opened = graph.links_opened;
        edges.iter().try_for_each(|&edge| graph.open_links(edge))?;
        if graph.links_opened != links_opened {
            return Ok(Sets::Outdated);
        }
        let mut dependencies = Vec::with_capacity(edges.len());
        for &edge in edges.iter() {
            let target = graph[edge].target;
            if graph[edge].rule != (Rule::Python { met: true }) {
                self.introduce(graph, edge)?;
                dependencies.push((target, graph.accepted(edge)));
            }
        }
        let slots = Slots::one(pin.slot);
        if self.state.add_package_version_dependencies(id, pin.slot, slots, dependencies).is_some()
        {
            *self.conflicts.entry(id).or_default() += 1;
        }
        Ok(Sets::Current)
    }

    /// Notes `edge`. If its target is new to PubGrub, settles its candidates and constraints.
    fn introduce(&mut self, graph: &mut Graph<'_>, edge: EdgeId) -> Result<(), Error> {
        let node = graph[edge].target;
        let project = graph.project(node);
        let incoming = self.incoming.entry(graph[node].base).or_default();
        let may_do_without_index = !project.link_slots().is_empty() || project.installed.is_some();
        if incoming.is_empty() && graph[edge].rule == Rule::Specifiers && !may_do_without_index {
            graph.list(node)?;
        }
        incoming.push(edge);
        if !self.ids.contains_key(&node) {
            let id = self.state.package_store.alloc(node);
            self.ids.insert(node, id);
            for &constraint in &graph.project(node).constraints {
                let refused = graph.accepted(constraint).complement();
                self.state.add_unavailable(id, refused, Obstacle::Constraint(constraint));
            }
        }
        Ok(())
    }

    fn pins(&self) -> Vec<Pin> {
        let mut pins: Vec<_> = (self.state.partial_solution.extract_solution())
            .map(|(id, slot)| Pin { node: self.state.package_store[id], slot })
            .filter(|pin| pin.node != ROOT)
            .collect();
        pins.sort_by_key(|pin| {
            self.proposal.get(&pin.node).map_or(usize::MAX, |&(place, _)| place)
        });
        pins
    }
}

/// The greatest is decided first.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Priority {
    proposed_at: Option<Reverse<usize>>,
    has_no_choice: bool,
    conflicts: usize,
    came_up: Reverse<NodeId>,
}

/// Names the types of PubGrub's state. It has no values, as only `pubgrub::resolve` needs one.
enum Types {}

impl DependencyProvider for Types {
    type P = NodeId;
    type V = Slot;
    type VS = Slots;
    type M = Obstacle;
    type Priority = Priority;
    type Err = Infallible;

    fn prioritize(
        &self,
        _: &NodeId,
        _: &Slots,
        _: &pubgrub::PackageResolutionStatistics,
    ) -> Priority {
        match *self {}
    }

    fn choose_version(&self, _: &NodeId, _: &Slots) -> Result<Option<Slot>, Infallible> {
        match *self {}
    }

    fn get_dependencies(
        &self,
        _: &NodeId,
        _: &Slot,
    ) -> Result<Dependencies<NodeId, Slots, Obstacle>, Infallible> {
        match *self {}
    }
}
