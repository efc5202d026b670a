//! Runs PubGrub until it has a solution, or a proof that there is none.

mod choose;
mod proof;

use std::{cmp::Reverse, convert::Infallible};

use pubgrub::{Dependencies, DependencyProvider, Id, State, Term, VersionSet};
use rustc_hash::{FxHashMap, FxHashSet};

use self::choose::NextCandidate;
pub(crate) use self::proof::{Proof, UnavailableReason};
use crate::{
    Error,
    candidate_set::{CandidateId, CandidateSet, INSTALLED},
    graph::{EdgeId, EdgeKind, Graph, NodeId, Pin, ROOT},
};

/// Finds valid pins that differ from `proposal` only where they must, and keeps its order.
pub(crate) fn solve(
    graph: &mut Graph<'_>,
    proposal: &[Pin],
    opt_in_from: OptInFrom,
) -> Result<Result<Vec<Pin>, Proof>, Error> {
    loop {
        match Solver::new(proposal, opt_in_from).run(graph)? {
            RunOutcome::Solved(pins) => return Ok(Ok(pins)),
            RunOutcome::Impossible(proof) => return Ok(Err(proof)),
            RunOutcome::Outdated => {}
        }
    }
}

/// Whose requirements can opt in to a pre-release, a yanked release or a link.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum OptInFrom {
    AnyRequirement,
    RootsOnly,
}

enum RunOutcome {
    Solved(Vec<Pin>),
    Impossible(Proof),
    /// A project gained candidates, from a link or from releases fetched late. The learned
    /// incompatibilities may be wrong now, so the solver must restart.
    Outdated,
}

/// Whether the candidate sets that PubGrub holds still cover every known candidate.
#[derive(PartialEq, Eq)]
enum VersionSets {
    Current,
    Outdated,
}

struct Solver {
    state: State<PubGrubTypes>,
    opt_in_from: OptInFrom,
    /// The proposed candidate of each node, with its position in the proposal.
    proposal: FxHashMap<NodeId, (usize, CandidateId)>,
    packages: FxHashMap<NodeId, Id<NodeId>>,
    /// Every edge that has been added to PubGrub, by the base of its target.
    incoming: FxHashMap<NodeId, Vec<EdgeId>>,
    dependencies_added: FxHashSet<Pin>,
    conflicts: FxHashMap<Id<NodeId>, usize>,
    /// Nodes whose remaining candidates all need an opt-in. They are decided last, since a later
    /// decision may add a requirement that opts in.
    postponed: Vec<Id<NodeId>>,
}

impl Solver {
    fn new(proposal: &[Pin], opt_in_from: OptInFrom) -> Self {
        let state = State::init(ROOT, INSTALLED);
        let positions = proposal.iter().enumerate();
        Self {
            proposal: positions.map(|(position, pin)| (pin.node, (position, pin.id))).collect(),
            packages: FxHashMap::from_iter([(ROOT, state.root_package)]),
            state,
            opt_in_from,
            incoming: FxHashMap::default(),
            dependencies_added: FxHashSet::default(),
            conflicts: FxHashMap::default(),
            postponed: Vec::new(),
        }
    }

    fn run(mut self, graph: &mut Graph<'_>) -> Result<RunOutcome, Error> {
        let mut changed = self.state.root_package;
        loop {
            graph.interrupt.check()?;
            match self.state.unit_propagation(changed) {
                Ok(conflicts) => {
                    for (package, _) in conflicts {
                        *self.conflicts.entry(package).or_default() += 1;
                    }
                }
                Err(derivation) => {
                    return Ok(RunOutcome::Impossible(Proof::new(graph, derivation)));
                }
            }
            let next = self.highest_priority();
            let only_postponed_left = next.is_none();
            let Some((package, ids)) = next.or_else(|| self.take_postponed()) else {
                return Ok(RunOutcome::Solved(self.pins()));
            };
            let node = self.state.package_store[package];
            match self.choose(graph, node, &ids)? {
                NextCandidate::Found(id) => {
                    if self.decide(graph, package, Pin { node, id })? == VersionSets::Outdated {
                        return Ok(RunOutcome::Outdated);
                    }
                }
                NextCandidate::InvalidMetadata(id) => {
                    self.state.add_unavailable(
                        package,
                        CandidateSet::one(id),
                        UnavailableReason::InvalidMetadata,
                    );
                }
                NextCandidate::NeedsOptIn if only_postponed_left => {
                    self.state.add_unavailable(package, ids, UnavailableReason::NotOptedIn);
                }
                NextCandidate::NeedsOptIn => self.postponed.push(package),
                NextCandidate::ReleasesFetched => return Ok(RunOutcome::Outdated),
            }
            changed = package;
        }
    }

    fn highest_priority(&mut self) -> Option<(Id<NodeId>, CandidateSet)> {
        let State { partial_solution, package_store, .. } = &mut self.state;
        let picked = partial_solution.pick_highest_priority_pkg(|package, ids| Priority {
            proposed_at: self
                .proposal
                .get(&package_store[package])
                .map(|&(position, _)| Reverse(position)),
            has_no_choice: ids.single().is_some(),
            conflicts: self.conflicts.get(&package).copied().unwrap_or_default(),
            discovery_order: Reverse(package_store[package]),
        });
        picked.map(|(package, ids)| (package, ids.clone()))
    }

    /// A postponed node that is still needed and still undecided.
    fn take_postponed(&mut self) -> Option<(Id<NodeId>, CandidateSet)> {
        while let Some(package) = self.postponed.pop() {
            let is_decided =
                self.state.partial_solution.extract_solution().any(|(it, _)| it == package);
            if let Some(ids) =
                self.remaining(self.state.package_store[package]).filter(|_| !is_decided)
            {
                return Some((package, ids.clone()));
            }
        }
        None
    }

    /// The candidates that `node` has left, if the partial solution requires it.
    fn remaining(&self, node: NodeId) -> Option<&CandidateSet> {
        match self
            .state
            .partial_solution
            .term_intersection_for_package(*self.packages.get(&node)?)?
        {
            Term::Positive(ids) => Some(ids),
            Term::Negative(_) => None,
        }
    }

    fn decide(
        &mut self,
        graph: &mut Graph<'_>,
        package: Id<NodeId>,
        pin: Pin,
    ) -> Result<VersionSets, Error> {
        if !self.dependencies_added.insert(pin) {
            self.state.partial_solution.add_decision(package, pin.id);
            return Ok(VersionSets::Current);
        }
        let edges = if pin.node == ROOT { graph.roots.clone() } else { graph.dependencies(pin)? };
        let links_loaded = graph.links_loaded;
        edges.iter().try_for_each(|&edge| graph.load_links(edge))?;
        if graph.links_loaded != links_loaded {
            return Ok(VersionSets::Outdated);
        }
        // PubGrub takes quadratic time to merge many equal dependencies.
        let (mut dependencies, mut seen) = (Vec::with_capacity(edges.len()), FxHashSet::default());
        for &edge in edges.iter() {
            let target = graph[edge].target;
            if graph[edge].kind != (EdgeKind::Python { met: true }) {
                self.register_edge(graph, edge)?;
                let dependency = (target, graph.accepted(edge));
                dependencies.extend(seen.insert(dependency.clone()).then_some(dependency));
            }
        }
        let ids = CandidateSet::one(pin.id);
        if self.state.add_package_version_dependencies(package, pin.id, ids, dependencies).is_some()
        {
            *self.conflicts.entry(package).or_default() += 1;
        }
        Ok(VersionSets::Current)
    }

    /// Records `edge`. If its target is new to PubGrub, also adds the target's constraints, and
    /// fetches its releases unless an installed version or a link may be enough.
    fn register_edge(&mut self, graph: &mut Graph<'_>, edge: EdgeId) -> Result<(), Error> {
        let node = graph[edge].target;
        let project = graph.project(node);
        let incoming = self.incoming.entry(graph[node].base).or_default();
        let may_skip_index = !project.link_ids().is_empty() || project.installed.is_some();
        if incoming.is_empty() && graph[edge].kind == EdgeKind::Specifiers && !may_skip_index {
            graph.load_releases(node)?;
        }
        incoming.push(edge);
        if !self.packages.contains_key(&node) {
            let package = self.state.package_store.alloc(node);
            self.packages.insert(node, package);
            for &constraint in &graph.project(node).constraints {
                let excluded = graph.accepted(constraint).complement();
                self.state.add_unavailable(
                    package,
                    excluded,
                    UnavailableReason::Constraint(constraint),
                );
            }
        }
        Ok(())
    }

    fn pins(&self) -> Vec<Pin> {
        let mut pins: Vec<_> = (self.state.partial_solution.extract_solution())
            .map(|(package, id)| Pin { node: self.state.package_store[package], id })
            .filter(|pin| pin.node != ROOT)
            .collect();
        pins.sort_by_key(|pin| {
            self.proposal.get(&pin.node).map_or(usize::MAX, |&(position, _)| position)
        });
        pins
    }
}

/// The node with the greatest priority is decided first.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Priority {
    proposed_at: Option<Reverse<usize>>,
    has_no_choice: bool,
    conflicts: usize,
    discovery_order: Reverse<NodeId>,
}

/// Supplies the associated types of PubGrub's `State`. It is uninhabited, because only
/// `pubgrub::resolve` calls the trait's methods and this crate does not use that function.
enum PubGrubTypes {}

impl DependencyProvider for PubGrubTypes {
    type P = NodeId;
    type V = CandidateId;
    type VS = CandidateSet;
    type M = UnavailableReason;
    type Priority = Priority;
    type Err = Infallible;

    fn prioritize(
        &self,
        _: &NodeId,
        _: &CandidateSet,
        _: &pubgrub::PackageResolutionStatistics,
    ) -> Priority {
        match *self {}
    }

    fn choose_version(
        &self,
        _: &NodeId,
        _: &CandidateSet,
    ) -> Result<Option<CandidateId>, Infallible> {
        match *self {}
    }

    fn get_dependencies(
        &self,
        _: &NodeId,
        _: &CandidateId,
    ) -> Result<Dependencies<NodeId, CandidateSet, UnavailableReason>, Infallible> {
        match *self {}
    }
}
