//! The answer.

use std::sync::Arc;

use pipjet_metadata::{CoreMetadata, ExtraName, Link, PackageName, Requirement, Version};
use rustc_hash::FxHashMap;

use crate::{
    DependencyMode, Release,
    graph::{Graph, NodeId, Pin},
    install_order,
};

/// A set of packages in which every requirement is met.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Solution {
    /// In pip's install order: dependencies first, as far as cycles allow.
    pub packages: Vec<ResolvedPackage>,
}

/// One package of a [`Resolution`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ResolvedPackage {
    /// Its name.
    pub name: PackageName,
    /// Its version.
    pub version: Version,
    /// Its metadata.
    pub metadata: Arc<CoreMetadata>,
    /// Where it comes from.
    pub source: CandidateSource,
    /// The extras that anything asked of it, sorted.
    pub extras: Vec<ExtraName>,
    /// Whether the user named it.
    pub requested: bool,
    /// The packages that it needs with those extras, sorted.
    pub dependencies: Vec<PackageName>,
    /// The packages that need it, sorted.
    pub required_by: Vec<PackageName>,
    /// The first requirement that led to it.
    pub requirement: Requirement,
    /// pip's chain from that requirement back to the user.
    pub comes_from: Option<String>,
    considered: NodeId,
    pinned: usize,
}

/// Where a package comes from.
///
/// A release or link may have the very version that is installed. Whether that is worth a
/// reinstall depends on its file, and is for the caller to say.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum CandidateSource {
    /// It is in the environment, and stays.
    Installed,
    /// An index. The caller warns if the release is yanked.
    Release(Release),
    /// A path or URL.
    Direct(Link),
}

impl CandidateSource {
    /// The link of a direct choice.
    pub fn link(&self) -> Option<&Link> {
        match self {
            Self::Direct(link) => Some(link),
            Self::Installed | Self::Release(_) => None,
        }
    }
}

impl Solution {
    /// The packages in the order that they first came up.
    pub fn in_order_considered(&self) -> Vec<&ResolvedPackage> {
        self.sorted_by(|package| package.considered)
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

    /// Folds the pins of extras into their packages, and puts those in install order.
    pub(crate) fn assemble(graph: &mut Graph<'_>, pins: &[Pin]) -> Self {
        let mut packages = FxHashMap::default();
        for (position, &pin) in pins.iter().enumerate() {
            if graph[pin.node].base == pin.node {
                graph.hint_chosen(pin);
                packages
                    .extend(ResolvedPackage::new(graph, pin, position).map(|new| (pin.node, new)));
            }
        }
        for &pin in pins {
            connect(graph, pin, &mut packages);
        }
        let mut packages: Vec<_> = install_order::sort(graph, pins)
            .into_iter()
            .filter_map(|node| packages.remove(&node))
            .map(ResolvedPackage::tidy)
            .collect();
        if graph.request.dependency_mode == DependencyMode::OnlyDependencies {
            packages.retain(|package| !package.requested);
        }
        Self { packages }
    }
}

/// Records the extras and dependencies that `pin` brings to its package.
fn connect(graph: &Graph<'_>, pin: Pin, packages: &mut FxHashMap<NodeId, ResolvedPackage>) {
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
            requested: graph.policy.is_requested(name),
            dependencies: Vec::new(),
            required_by: Vec::new(),
            requirement: reason.requirement.clone(),
            comes_from: reason.comes_from.map(String::from),
            considered: pin.node,
            pinned,
        })
    }

    fn tidy(mut self) -> Self {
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
