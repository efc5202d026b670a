//! The candidates that match a node's criterion, as pip's `find_matches` returns them.

use super::{
    information::{InformationArena, RequirementInformation},
    state::Criterion,
};
use crate::{
    Error,
    candidate_set::{CandidateId, CandidateSet, INSTALLED},
    candidates::{AllowedReleases, CandidateCursor, InstalledState},
    graph::{EdgeId, Graph, NodeId, PYTHON, Pin},
};

/// A cursor over usable candidates, best first.
pub(super) struct Matches {
    node: NodeId,
    kind: MatchesKind,
}

enum MatchesKind {
    /// A link or a base node fixes the candidate, so the index is not queried.
    Exact(Option<CandidateId>),
    /// `edge` is the first requirement by name. Progress lines give it as the reason for each
    /// candidate that is loaded.
    ByName {
        candidates: CandidateCursor,
        edge: EdgeId,
        information: [RequirementInformation; 2],
        incompatibilities: CandidateSet,
    },
}

impl Matches {
    pub(super) fn new(
        graph: &mut Graph<'_>,
        arena: &InformationArena,
        node: NodeId,
        criterion: &Criterion,
    ) -> Result<Self, Error> {
        let information @ [own_information, base_information] = criterion.matched_against;
        let [own, base] = information.map(|information| arena.summary(information));
        let is_allowed = |id| {
            !criterion.incompatibilities.has(id)
                && arena.accepts(graph, own_information, id)
                && graph.constraints_accept(node, id)
        };
        let exact = (own.exact.or(base.exact).or(graph.constraint_links(node).next()))
            .or((node == PYTHON).then_some(INSTALLED));
        let (None, Some(edge)) = (exact, own.first_by_name.or(base.first_by_name)) else {
            return Ok(Self { node, kind: MatchesKind::Exact(exact.filter(|&id| is_allowed(id))) });
        };
        let opt_ins = own.opt_ins.or(base.opt_ins).or(graph.constraint_opt_ins(node));
        let installed = if is_allowed(INSTALLED)
            && arena.accepts(graph, base_information, INSTALLED)
            // pip prints "already satisfied" for a matching installed version at this point, even
            // if it then upgrades the package.
            && graph.load(Pin { node, id: INSTALLED }, edge)?
        {
            InstalledState::Pending
        } else {
            InstalledState::Unusable
        };
        let (candidates, incompatibilities) =
            (CandidateCursor::new(node, opt_ins, installed), &criterion.incompatibilities);
        let kind = MatchesKind::ByName {
            candidates,
            edge,
            information,
            incompatibilities: incompatibilities.clone(),
        };
        Ok(Self { node, kind })
    }

    pub(super) fn next(
        &mut self,
        graph: &mut Graph<'_>,
        arena: &InformationArena,
    ) -> Result<Option<Pin>, Error> {
        let node = self.node;
        let (candidates, edge, information, incompatibilities) = match &mut self.kind {
            MatchesKind::Exact(id) => {
                return Ok(id.take().map(|id| Pin { node, id }));
            }
            MatchesKind::ByName { candidates, edge, information, incompatibilities } => {
                (candidates, *edge, *information, &*incompatibilities)
            }
        };
        let allowed = |graph: &Graph<'_>, all: CandidateSet| {
            let matching = (information.iter().filter_map(|&each| arena.releases(graph, each)))
                .chain(graph.constrained_releases(node))
                .fold(all, |matching, accepted| matching.and(accepted));
            AllowedReleases { available: matching.without(incompatibilities), matching }
        };
        while let Some(id) = candidates.next(graph, allowed)? {
            if graph.load(Pin { node, id }, edge)? {
                return Ok(Some(Pin { node, id }));
            }
        }
        Ok(None)
    }
}
