//! Which candidate of a node PubGrub tries next.

use super::{OptInFrom, Solver};
use crate::{
    Error,
    candidate_set::{CandidateId, CandidateSet, INSTALLED, UNFETCHED},
    candidates::{AllowedReleases, CandidateCursor, InstalledState},
    graph::{EdgeId, EdgeKind, Graph, NodeId, Pin, ROOT},
    selector::OptIns,
};

pub(super) enum NextCandidate {
    Found(CandidateId),
    /// The best candidate has unusable metadata.
    InvalidMetadata(CandidateId),
    /// Only pre-releases, yanked releases and links are left, and no active requirement opts in to
    /// them.
    NeedsOptIn,
    /// The project's releases had to be fetched, which invalidates the solver's candidate sets.
    ReleasesFetched,
}

impl Solver {
    /// Picks among `ids`: the proposed candidate if it is there, or else the one that pip
    /// would try first.
    pub(super) fn choose(
        &self,
        graph: &mut Graph<'_>,
        node: NodeId,
        ids: &CandidateSet,
    ) -> Result<NextCandidate, Error> {
        if node == ROOT {
            return Ok(NextCandidate::Found(INSTALLED));
        }
        let base = graph[node].base;
        let proposed = |node| self.proposal.get(&node).map(|&(_, id)| id);
        if let Some(id) = proposed(node).or(proposed(base)).filter(|&id| ids.has(id)) {
            return Ok(NextCandidate::Found(id));
        }
        let incoming = self.incoming.get(&base).map_or(&[][..], Vec::as_slice);
        let active_edges: Vec<_> =
            (incoming.iter().chain(&graph.project(node).constraints).copied())
                .filter(|&edge| self.is_active(graph, edge))
                .collect();
        // A node with extras must end up with the same candidate as its base, so the candidates
        // that the base still has are tried first.
        let shared = self.remaining(base).map(|left| left.and(ids)).filter(|it| !it.is_empty());
        let mut best = None;
        for ids in shared.iter().chain([ids]) {
            if best.is_none() {
                best = best_candidate(graph, node, ids, &active_edges)?;
            }
        }
        let (Some(id), Some(&edge)) = (best, active_edges.first().or(incoming.first())) else {
            return Ok(NextCandidate::NeedsOptIn);
        };
        Ok(if id == UNFETCHED {
            graph.load_releases(node)?;
            NextCandidate::ReleasesFetched
        } else if graph.load(Pin { node, id }, edge)? {
            NextCandidate::Found(id)
        } else {
            NextCandidate::InvalidMetadata(id)
        })
    }

    /// Whether `edge` can opt in to candidates: it is the user's own, or its parent is certain to
    /// be in the solution.
    fn is_active(&self, graph: &Graph<'_>, edge: EdgeId) -> bool {
        let is_certain =
            |pin: Pin| self.remaining(pin.node).and_then(CandidateSet::single) == Some(pin.id);
        let may_opt_in = self.opt_in_from == OptInFrom::AnyRequirement
            && !matches!(graph[edge].kind, EdgeKind::Base(_));
        graph[edge].parent.is_none_or(|parent| may_opt_in && is_certain(parent))
    }
}

fn best_candidate(
    graph: &mut Graph<'_>,
    node: NodeId,
    ids: &CandidateSet,
    active_edges: &[EdgeId],
) -> Result<Option<CandidateId>, Error> {
    let linked = active_edges.iter().find_map(|&edge| match graph[edge].kind {
        EdgeKind::Link(id) => Some(id),
        _ => None,
    });
    if let Some(id) = linked.filter(|&id| ids.has(id)) {
        return Ok(Some(id));
    }
    if graph.project(node).releases.is_none() {
        let prefers_installed = graph.prefers_installed(node);
        let order = if prefers_installed { [INSTALLED, UNFETCHED] } else { [UNFETCHED, INSTALLED] };
        return Ok(order.into_iter().find(|&id| ids.has(id)));
    }
    let opt_ins = (active_edges.iter().filter_map(|&edge| graph[edge].specifiers()))
        .fold(OptIns::default(), |all, each| all.or(OptIns::of(each)));
    let installed =
        if ids.has(INSTALLED) { InstalledState::Pending } else { InstalledState::Unusable };
    CandidateCursor::new(node, opt_ins, installed).next(graph, |graph, all| AllowedReleases {
        available: all.and(ids),
        matching: (active_edges.iter().filter_map(|&edge| graph.accepted_releases(edge)))
            .fold(all, |matching, accepted| matching.and(accepted)),
    })
}
