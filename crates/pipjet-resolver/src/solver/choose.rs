//! Which candidate of a node PubGrub tries next.

use super::{Askers, Solver};
use crate::{
    Error,
    candidates::{Candidates, Field, InstalledIs},
    graph::{EdgeId, Graph, NodeId, Pin, ROOT, Rule},
    policy::OptIns,
    slots::{INSTALLED, Slot, Slots, UNLISTED},
};

pub(super) enum Verdict {
    Take(Slot),
    /// The best candidate has metadata that cannot be used.
    Unreadable(Slot),
    /// Only pre-releases, yanked releases and links are left, and nothing in force asks for them.
    NoneAskedFor,
    /// The index had to be asked after all.
    NewlyListed,
}

impl Solver {
    /// Picks among `slots`: the proposed one if it is there, or else the one that pip would.
    pub(super) fn choose(
        &self,
        graph: &mut Graph<'_>,
        node: NodeId,
        slots: &Slots,
    ) -> Result<Verdict, Error> {
        if node == ROOT {
            return Ok(Verdict::Take(INSTALLED));
        }
        let base = graph[node].base;
        let proposed = |node| self.proposal.get(&node).map(|&(_, slot)| slot);
        if let Some(slot) = proposed(node).or(proposed(base)).filter(|&slot| slots.has(slot)) {
            return Ok(Verdict::Take(slot));
        }
        let incoming = self.incoming.get(&base).map_or(&[][..], Vec::as_slice);
        let in_force: Vec<_> = (incoming.iter().chain(&graph.project(node).constraints).copied())
            .filter(|&edge| self.is_in_force(graph, edge))
            .collect();
        // Extras must end up on their base's candidate, so those that it has left come first.
        let shared = self.remaining(base).map(|left| left.and(slots)).filter(|it| !it.is_empty());
        let mut best = None;
        for slots in shared.iter().chain([slots]) {
            if best.is_none() {
                best = best_of(graph, node, slots, &in_force)?;
            }
        }
        let (Some(slot), Some(&edge)) = (best, in_force.first().or(incoming.first())) else {
            return Ok(Verdict::NoneAskedFor);
        };
        Ok(if slot == UNLISTED {
            graph.list(node)?;
            Verdict::NewlyListed
        } else if graph.load(Pin { node, slot }, edge)? {
            Verdict::Take(slot)
        } else {
            Verdict::Unreadable(slot)
        })
    }

    /// Whether `edge` comes from the user, or from a candidate that is sure to be chosen.
    fn is_in_force(&self, graph: &Graph<'_>, edge: EdgeId) -> bool {
        let is_sure = |pin: Pin| self.remaining(pin.node).and_then(Slots::single) == Some(pin.slot);
        let counts = self.askers == Askers::Anyone && !matches!(graph[edge].rule, Rule::Base(_));
        graph[edge].parent.is_none_or(|parent| counts && is_sure(parent))
    }
}

fn best_of(
    graph: &mut Graph<'_>,
    node: NodeId,
    slots: &Slots,
    in_force: &[EdgeId],
) -> Result<Option<Slot>, Error> {
    let linked = in_force.iter().find_map(|&edge| match graph[edge].rule {
        Rule::Link(slot) => Some(slot),
        _ => None,
    });
    if let Some(slot) = linked.filter(|&slot| slots.has(slot)) {
        return Ok(Some(slot));
    }
    if graph.project(node).releases.is_none() {
        let keeps = graph.prefers_installed(node);
        let order = if keeps { [INSTALLED, UNLISTED] } else { [UNLISTED, INSTALLED] };
        return Ok(order.into_iter().find(|&slot| slots.has(slot)));
    }
    let opt_ins = (in_force.iter().filter_map(|&edge| graph[edge].specifiers()))
        .fold(OptIns::default(), |all, each| all.or(OptIns::of(each)));
    let installed = if slots.has(INSTALLED) { InstalledIs::Waiting } else { InstalledIs::Unfit };
    Candidates::new(node, opt_ins, installed).next(graph, |graph, all| Field {
        open: all.and(slots),
        matching: (in_force.iter().filter_map(|&edge| graph.accepted_releases(edge)))
            .fold(all, |matching, accepted| matching.and(accepted)),
    })
}
