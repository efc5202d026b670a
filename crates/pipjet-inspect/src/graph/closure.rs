//! The transitive dependencies of installed packages.

use std::collections::{BTreeMap, BTreeSet};

use pipjet_metadata::PackageName;

use super::{Dependency, Extras, InstalledGraph, InstalledNode};

/// A set of packages, each with the extras that are active for it.
pub type ActiveExtras = BTreeMap<PackageName, Extras>;

impl InstalledGraph {
    /// `roots` and their transitive dependencies. Each package has the extras that its dependents
    /// require, and its `own`.
    pub fn closure<'a>(
        &'a self,
        roots: impl IntoIterator<Item = &'a InstalledNode>,
        own: impl Fn(&InstalledNode) -> Extras,
    ) -> ActiveExtras {
        let mut closure = ActiveExtras::new();
        let mut pending: Vec<_> = roots.into_iter().map(|node| (node, Extras::new())).collect();
        while let Some((node, required)) = pending.pop() {
            if closure.get(node.name()).is_some_and(|known| known.is_superset(&required)) {
                continue;
            }
            let extras = closure.entry(node.name().clone()).or_insert_with(|| own(node));
            extras.extend(required);
            let dependencies = self.dependencies(node, extras);
            pending.extend(
                dependencies
                    .iter()
                    .filter_map(|dependency| Some((dependency.installed?, dependency.extras()))),
            );
        }
        closure
    }

    /// Every package, with the extras that the user or another package is known to require of it.
    pub fn active_extras(&self) -> ActiveExtras {
        self.closure(self.iter(), |node| node.reason.extras.clone())
    }

    /// The direct dependencies of the packages in `closure`.
    pub fn dependencies_of<'a>(&'a self, closure: &ActiveExtras) -> Vec<Dependency<'a>> {
        let nodes = closure.iter().filter_map(|(name, extras)| Some((self.get(name)?, extras)));
        nodes.flat_map(|(node, extras)| self.dependencies(node, extras)).collect()
    }

    /// The requested packages, and as few others as are needed to reach every package. Sorted by
    /// name.
    pub(crate) fn roots(&self) -> Vec<&InstalledNode> {
        let mut roots: Vec<_> = self.iter().filter(|node| node.reason.requested).collect();
        let known = self.closure(roots.iter().copied(), InstalledNode::own_extras);
        let others = self.iter().filter(|node| !known.contains_key(node.name()));
        roots.extend(minimal_roots(others, |node| {
            self.closure([node], InstalledNode::own_extras).into_keys().collect()
        }));
        roots.sort_by_key(|node| node.name());
        roots
    }
}

/// The `nodes` that cannot be reached from another, and one node of each cycle that cannot be
/// reached from outside. Sorted by name.
pub(crate) fn minimal_roots<'a>(
    nodes: impl Iterator<Item = &'a InstalledNode>,
    reachable_from: impl Fn(&'a InstalledNode) -> BTreeSet<PackageName>,
) -> Vec<&'a InstalledNode> {
    let (mut covered, mut chosen) = (BTreeSet::new(), BTreeMap::new());
    for node in nodes {
        if !covered.contains(node.name()) {
            let reached = reachable_from(node);
            reached.iter().for_each(|name| _ = chosen.remove(name));
            chosen.insert(node.name(), node);
            covered.extend(reached);
        }
    }
    chosen.into_values().collect()
}
