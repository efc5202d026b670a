//! Lists of the edges that are in force on a node.
//!
//! A list is its last edge and the list before it, with a running summary. So a further demand
//! costs the same however many came before, and going back to an earlier list costs nothing.

use std::cell::OnceCell;

use pipjet_metadata::Operator;
use rustc_hash::FxHashMap;

use crate::{
    graph::{EdgeId, Graph, Rule},
    policy::OptIns,
    slots::{FIRST_LINK, INSTALLED, Slot, Slots},
};

/// One list. The default is the empty one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Demands(Option<u32>);

/// Holds every list, each only once.
#[derive(Default)]
pub(super) struct Ledger {
    entries: Vec<Entry>,
    known: FxHashMap<(Demands, EdgeId), Demands>,
}

struct Entry {
    before: Demands,
    edge: EdgeId,
    summary: Summary,
    releases: OnceCell<Slots>,
}

/// What a list amounts to.
#[derive(Clone, Copy, Default)]
pub(super) struct Summary {
    /// The first edge with specifiers, even empty ones.
    pub(super) first_by_name: Option<EdgeId>,
    /// The first slot that an edge insists on.
    pub(super) exact: Option<Slot>,
    pub(super) opt_ins: OptIns,
    pub(super) has_upper_bound: bool,
    pub(super) has_specifier: bool,
    refuses_installed: bool,
}

impl Ledger {
    /// The list of `before` and then `edge`.
    pub(super) fn push(&mut self, graph: &Graph<'_>, before: Demands, edge: EdgeId) -> Demands {
        if let Some(&known) = self.known.get(&(before, edge)) {
            return known;
        }
        let demands = Demands(Some(self.entries.len() as u32));
        let summary = self.summary(before).with(graph, edge);
        self.entries.push(Entry { before, edge, summary, releases: OnceCell::new() });
        self.known.insert((before, edge), demands);
        demands
    }

    pub(super) fn summary(&self, demands: Demands) -> Summary {
        self.entry(demands).map(|entry| entry.summary).unwrap_or_default()
    }

    /// The edges of a list, first to last.
    pub(super) fn edges(&self, demands: Demands) -> Vec<EdgeId> {
        let mut edges: Vec<_> = self.backwards(demands).map(|entry| entry.edge).collect();
        edges.reverse();
        edges
    }

    /// Whether every edge of a list accepts `slot`.
    pub(super) fn accepts(&self, graph: &Graph<'_>, demands: Demands, slot: Slot) -> bool {
        match slot {
            INSTALLED => !self.summary(demands).refuses_installed,
            FIRST_LINK.. => self.backwards(demands).all(|entry| graph.accepts(entry.edge, slot)),
            _ => self.releases(graph, demands).is_none_or(|releases| releases.has(slot)),
        }
    }

    /// The releases that every edge accepts, unless there are no edges. The project must be listed.
    pub(super) fn releases(&self, graph: &Graph<'_>, demands: Demands) -> Option<&Slots> {
        let last = self.entry(demands)?;
        Some(last.releases.get_or_init(|| {
            let own = |entry: &Entry| graph.accepted_releases(entry.edge);
            let mut accepted = own(last).cloned().unwrap_or_default();
            for entry in self.backwards(last.before) {
                if let Some(all_before) = entry.releases.get() {
                    return accepted.and(all_before);
                }
                accepted = own(entry).map(|own| accepted.and(own)).unwrap_or_default();
            }
            accepted
        }))
    }

    fn entry(&self, demands: Demands) -> Option<&Entry> {
        self.entries.get(demands.0? as usize)
    }

    fn backwards(&self, demands: Demands) -> impl Iterator<Item = &Entry> {
        std::iter::successors(self.entry(demands), |entry| self.entry(entry.before))
    }
}

impl Summary {
    fn with(mut self, graph: &Graph<'_>, edge: EdgeId) -> Self {
        self.refuses_installed |= !graph.accepts(edge, INSTALLED);
        if let Rule::Link(slot) | Rule::Base(slot) = graph[edge].rule {
            self.exact.get_or_insert(slot);
        }
        if let Some(specifiers) = graph[edge].specifiers() {
            use Operator::{Compatible, EqualPrefix, Less, LessOrEqual};
            self.first_by_name.get_or_insert(edge);
            self.opt_ins = self.opt_ins.or(OptIns::of(specifiers));
            self.has_specifier |= !specifiers.is_empty();
            self.has_upper_bound |= (specifiers.iter())
                .any(|it| matches!(it.operator(), Less | LessOrEqual | Compatible | EqualPrefix));
        }
        self
    }
}
