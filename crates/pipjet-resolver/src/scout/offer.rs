//! The candidates that a node's standing leaves it.

use super::{
    demands::{Demands, Ledger},
    trail::Standing,
};
use crate::{
    Error,
    candidates::{Candidates, Field, InstalledIs},
    graph::{EdgeId, Graph, NodeId, PYTHON, Pin},
    policy::OptIns,
    slots::{INSTALLED, Slot, Slots},
};

/// A cursor over usable candidates, best first.
pub(super) struct Offer {
    node: NodeId,
    kind: Kind,
}

enum Kind {
    /// Something insists on one candidate, so the index has no say.
    Exact(Option<Slot>),
    /// `edge` is the first requirement by name, and gets the credit for what is loaded.
    ByName { candidates: Candidates, edge: EdgeId, demands: [Demands; 2], excluded: Slots },
}

impl Offer {
    pub(super) fn new(
        graph: &mut Graph<'_>,
        ledger: &Ledger,
        node: NodeId,
        standing: &Standing,
    ) -> Result<Self, Error> {
        let demands @ [own_demands, base_demands] = standing.drawn_from;
        let [own, base] = demands.map(|demands| ledger.summary(demands));
        let constraints = &graph.project(node).constraints;
        let fits = |slot| {
            !standing.excluded.has(slot)
                && ledger.accepts(graph, own_demands, slot)
                && constraints.iter().all(|&constraint| graph.accepts(constraint, slot))
        };
        let exact = (own.exact.or(base.exact).or(graph.constraint_links(node).next()))
            .or((node == PYTHON).then_some(INSTALLED));
        let (None, Some(edge)) = (exact, own.first_by_name.or(base.first_by_name)) else {
            return Ok(Self { node, kind: Kind::Exact(exact.filter(|&slot| fits(slot))) });
        };
        let opt_ins = (constraints.iter().filter_map(|&constraint| graph[constraint].specifiers()))
            .fold(own.opt_ins.or(base.opt_ins), |all, each| all.or(OptIns::of(each)));
        let installed = if fits(INSTALLED)
            && ledger.accepts(graph, base_demands, INSTALLED)
            // pip reports a fitting installed version at once, even if it then upgrades it.
            && graph.load(Pin { node, slot: INSTALLED }, edge)?
        {
            InstalledIs::Waiting
        } else {
            InstalledIs::Unfit
        };
        let (candidates, excluded) =
            (Candidates::new(node, opt_ins, installed), &standing.excluded);
        let kind = Kind::ByName { candidates, edge, demands, excluded: excluded.clone() };
        Ok(Self { node, kind })
    }

    pub(super) fn next(
        &mut self,
        graph: &mut Graph<'_>,
        ledger: &Ledger,
    ) -> Result<Option<Pin>, Error> {
        let node = self.node;
        let (candidates, edge, demands, excluded) = match &mut self.kind {
            Kind::Exact(slot) => return Ok(slot.take().map(|slot| Pin { node, slot })),
            Kind::ByName { candidates, edge, demands, excluded } => {
                (candidates, *edge, *demands, &*excluded)
            }
        };
        let field = |graph: &Graph<'_>, all: Slots| {
            let constraints = graph.project(node).constraints.iter();
            let matching = (demands.iter().filter_map(|&each| ledger.releases(graph, each)))
                .chain(constraints.filter_map(|&constraint| graph.accepted_releases(constraint)))
                .fold(all, |matching, accepted| matching.and(accepted));
            Field { open: matching.without(excluded), matching }
        };
        while let Some(slot) = candidates.next(graph, field)? {
            if graph.load(Pin { node, slot }, edge)? {
                return Ok(Some(Pin { node, slot }));
            }
        }
        Ok(None)
    }
}
