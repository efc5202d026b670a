//! What some packages lead to.

use std::{
    cmp::Reverse,
    collections::{BTreeMap, BTreeSet},
};

use pipjet_metadata::PackageName;

use super::{Extras, Inventory, Need, Node};

/// Packages, each with all the extras that anything asks of it.
pub(crate) type Reach = BTreeMap<PackageName, Extras>;

impl Inventory {
    /// `roots` and all that they need. Each package that is reached has its `own` extras too.
    pub(crate) fn reach<'a>(
        &'a self,
        roots: impl IntoIterator<Item = &'a Node>,
        own: impl Fn(&Node) -> Extras,
    ) -> Reach {
        let mut reach = Reach::new();
        let mut pending: Vec<_> = roots.into_iter().map(|node| (node, Extras::new())).collect();
        while let Some((node, asked)) = pending.pop() {
            if reach.get(node.name()).is_some_and(|known| known.is_superset(&asked)) {
                continue;
            }
            let extras = reach.entry(node.name().clone()).or_insert_with(|| own(node));
            extras.extend(asked);
            let needs = self.needs(node, extras);
            pending.extend(needs.iter().filter_map(|need| Some((need.target?, need.extras()))));
        }
        reach
    }

    /// Every package, with the extras that the user or another package is known to ask of it.
    pub(crate) fn in_use(&self) -> Reach {
        self.reach(self.iter(), |node| node.marks.extras.clone())
    }

    /// All that the packages of `reach` need.
    pub(crate) fn needs_within<'a>(&'a self, reach: &Reach) -> Vec<Need<'a>> {
        let nodes = reach.iter().filter_map(|(name, extras)| Some((self.get(name)?, extras)));
        nodes.flat_map(|(node, extras)| self.needs(node, extras)).collect()
    }

    /// The requested packages, and as few others as it takes to lead to everything. By name.
    pub(crate) fn roots(&self) -> Vec<&Node> {
        let mut roots: Vec<_> = self.iter().filter(|node| node.marks.requested).collect();
        let known = self.reach(roots.iter().copied(), Node::own_extras);
        let others = self.iter().filter(|node| !known.contains_key(node.name()));
        roots.extend(cover(others, |node| {
            self.reach([node], Node::own_extras).into_keys().collect()
        }));
        roots.sort_by_key(|node| node.name());
        roots
    }
}

/// Those of `nodes` that no other `leads_to`, and one of each cycle that none leads to. By name.
pub(crate) fn cover<'a>(
    nodes: impl Iterator<Item = &'a Node>,
    leads_to: impl Fn(&'a Node) -> BTreeSet<PackageName>,
) -> Vec<&'a Node> {
    let mut candidates: Vec<_> = nodes.map(|node| (node, leads_to(node))).collect();
    candidates.sort_by_key(|(_, reached)| Reverse(reached.len()));
    let (mut covered, mut chosen) = (BTreeSet::new(), Vec::new());
    for (node, reached) in candidates {
        if !covered.contains(node.name()) {
            covered.extend(reached);
            chosen.push(node);
        }
    }
    chosen.sort_by_key(|node| node.name());
    chosen
}
