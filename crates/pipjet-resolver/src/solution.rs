//! The resolver's output.

use std::sync::Arc;

use pipjet_metadata::{CoreMetadata, ExtraName, PackageName, Requirement, Version};
use rustc_hash::FxHashMap;

use crate::{
    CandidateSource, DependencyMode,
    graph::{Graph, NodeId, Pin},
    install_order,
};

/// A set of packages in which every requirement is met.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Solution {
    /// In pip's install order: dependencies first, as far as cycles allow.
    pub packages: Vec<ResolvedPackage>,
}

/// One package of a [`Solution`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ResolvedPackage {
    /// The normalised name.
    pub name: PackageName,
    /// The chosen version.
    pub version: Version,
    /// The metadata of the chosen version.
    pub metadata: Arc<CoreMetadata>,
    /// Whether the package is already installed, or comes from an index or a link.
    pub source: CandidateSource,
    /// The extras that any requirement requested, sorted.
    pub extras: Vec<ExtraName>,
    /// Whether a root requirement names the package.
    pub requested: bool,
    /// The package's direct dependencies with those extras, sorted.
    pub dependencies: Vec<PackageName>,
    /// The packages that depend on this one directly, sorted.
    pub required_by: Vec<PackageName>,
    /// The first requirement that led to the package.
    pub requirement: Requirement,
    /// pip's chain from that requirement back to the user's input.
    pub comes_from: Option<String>,
    discovered: NodeId,
    pinned: usize,
}

impl Solution {
    /// The packages in the order that they were discovered.
    pub fn in_order_considered(&self) -> Vec<&ResolvedPackage> {
        self.sorted_by(|package| package.discovered)
    }

    /// The packages in the order that pip pins them, which its `--report` and `download` follow.
    pub fn in_order_pinned(&self) -> Vec<&ResolvedPackage> {
        self.sorted_by(|package| package.pinned)
    }

    fn sorted_by<K: Ord>(&self, key: impl Fn(&ResolvedPackage) -> K) -> Vec<&ResolvedPackage> {
        let mut packages: Vec<_> = self.packages.iter().collect();
        packages.sort_by_key(|package| key(package));
        packages
    }

    /// Merges the pins of nodes with extras into their base packages, and sorts the packages into
    /// install order.
    pub(crate) fn assemble(graph: &mut Graph<'_>, pins: &[Pin]) -> Self {
        let mut packages = FxHashMap::default();
        for (position, &pin) in pins.iter().enumerate() {
            if graph[pin.node].base == pin.node {
                graph.prefetch_dist(pin);
                packages
                    .extend(ResolvedPackage::new(graph, pin, position).map(|new| (pin.node, new)));
            }
        }
        for &pin in pins {
            link_dependencies(graph, pin, &mut packages);
        }
        let mut packages: Vec<_> = install_order::sort(graph, pins)
            .into_iter()
            .filter_map(|node| packages.remove(&node))
            .map(ResolvedPackage::normalize)
            .collect();
        if graph.input.dependency_mode == DependencyMode::OnlyDependencies {
            packages.retain(|package| !package.requested);
        }
        Self { packages }
    }
}

/// Records the extras and dependencies that `pin` brings to its package.
fn link_dependencies(
    graph: &Graph<'_>,
    pin: Pin,
    packages: &mut FxHashMap<NodeId, ResolvedPackage>,
) {
    let node = &graph[pin.node];
    let mut dependencies = Vec::new();
    for edge in graph.known_dependencies(pin) {
        let target = graph[graph[edge].target].base;
        if let Some(dependency) = packages.get_mut(&target).filter(|_| target != node.base) {
            dependency.required_by.push(graph.project(pin.node).name.clone());
            dependencies.push(dependency.name.clone());
        }
    }
    if let Some(package) = packages.get_mut(&node.base) {
        package.extras.extend(node.extras.iter().cloned());
        package.dependencies.append(&mut dependencies);
    }
}

impl ResolvedPackage {
    fn new(graph: &Graph<'_>, pin: Pin, pinned: usize) -> Option<Self> {
        let (name, candidate) = (&graph.project(pin.node).name, graph.candidate(pin)?);
        let reason = graph.reason(candidate.first_edge);
        Some(Self {
            name: name.clone(),
            version: candidate.version.clone(),
            metadata: candidate.metadata.clone()?,
            source: candidate.source.clone(),
            extras: Vec::new(),
            requested: graph.selector.is_requested(name),
            dependencies: Vec::new(),
            required_by: Vec::new(),
            requirement: reason.requirement.clone(),
            comes_from: reason.comes_from.map(String::from),
            discovered: pin.node,
            pinned,
        })
    }

    fn normalize(mut self) -> Self {
        fn sort_unique<T: Ord>(items: &mut Vec<T>) {
            items.sort();
            items.dedup();
        }
        sort_unique(&mut self.extras);
        sort_unique(&mut self.dependencies);
        sort_unique(&mut self.required_by);
        self
    }
}
