//! The dependency graph, as far as it has been discovered.
//!
//! As in pip, `a` and `a[x]` are separate nodes of one project, and Python is a node too. The graph
//! only grows and holds no decisions, so the backtracker and the PubGrub solver share it.

mod comes_from;
mod constraints;
mod edges;
mod fetch;

use std::{cell::OnceCell, fmt, ops::Index, sync::Arc};

use pipjet_events::{Events, Interrupt};
use pipjet_metadata::{
    CoreMetadata, ExtraName, Link, Origin, PackageName, Requirement, Specifiers, Version,
};
use rustc_hash::FxHashMap;

use crate::{
    CandidateReason, CandidateSelector, CandidateSource, InstalledVersion, Provider, Release,
    ResolverInput, RootRequirement, Upgrade,
    candidate_set::{CandidateId, CandidateSet, FIRST_LINK, INSTALLED, UNFETCHED},
};

/// The root node, whose dependencies are the user's requirements.
pub(crate) const ROOT: NodeId = NodeId(0);
/// The interpreter. Its one candidate is [`INSTALLED`].
pub(crate) const PYTHON: NodeId = NodeId(1);

pub(crate) struct Graph<'a> {
    pub(crate) input: &'a ResolverInput,
    pub(crate) selector: CandidateSelector,
    pub(crate) events: &'a Events,
    pub(crate) interrupt: &'a Interrupt,
    /// The edges of the user's requirements, in the order that pip processes them.
    pub(crate) roots: Arc<[EdgeId]>,
    /// How many links have been loaded. A new link is a new candidate, so it invalidates the
    /// candidate sets that were computed before.
    pub(crate) links_loaded: usize,
    provider: &'a dyn Provider,
    projects: Vec<ProjectState>,
    nodes: Vec<Node>,
    edges: Vec<Edge<'a>>,
    by_name: FxHashMap<(PackageName, Vec<ExtraName>), NodeId>,
    /// The constraints on projects that are not in the graph yet.
    pending_constraints: FxHashMap<&'a PackageName, Vec<&'a RootRequirement>>,
    dependencies: FxHashMap<Pin, Arc<[EdgeId]>>,
    /// For each candidate of a node with extras, the edge that first led to it.
    first_edges: FxHashMap<Pin, EdgeId>,
}

/// Nodes are numbered in the order that they are discovered.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct NodeId(u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct EdgeId(u32);

/// One candidate of one node.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Pin {
    pub(crate) node: NodeId,
    /// The candidate, among those of the node's project.
    pub(crate) id: CandidateId,
}

/// A project with one set of extras.
pub(crate) struct Node {
    /// The node of the same project without extras, which may be this one.
    pub(crate) base: NodeId,
    pub(crate) extras: Vec<ExtraName>,
    /// `name` or `name[extra,extra]`.
    pub(crate) label: Arc<str>,
    /// The position of the first root requirement that names this node.
    pub(crate) requested_at: Option<usize>,
    project: usize,
}

pub(crate) struct ProjectState {
    pub(crate) name: PackageName,
    pub(crate) installed: Option<InstalledVersion>,
    /// `None` until the releases have been fetched from the index.
    pub(crate) releases: Option<Arc<[Release]>>,
    pub(crate) constraints: Vec<EdgeId>,
    combined_constraints: constraints::CombinedConstraints,
    links: Vec<Link>,
    /// The id of each link, by its equivalence key.
    ids_of_links: FxHashMap<String, CandidateId>,
    /// The links that turned out to be unusable. No edge accepts them.
    discarded: CandidateSet,
    candidates: FxHashMap<CandidateId, Candidate>,
    prefetch: fetch::PrefetchState,
}

/// A candidate that has been loaded.
pub(crate) struct Candidate {
    pub(crate) source: CandidateSource,
    pub(crate) version: Version,
    /// `None` for a release with unusable metadata, and for an installed package until its
    /// dependencies are needed.
    pub(crate) metadata: Option<Arc<CoreMetadata>>,
    pub(crate) first_edge: EdgeId,
}

/// One requirement or constraint on one node.
pub(crate) struct Edge<'a> {
    /// The candidate that declares the requirement. `None` for the user's own.
    pub(crate) parent: Option<Pin>,
    /// Where the user wrote the requirement. `None` for a dependency.
    pub(crate) origin: Option<&'a Origin>,
    pub(crate) target: NodeId,
    pub(crate) kind: EdgeKind,
    /// The requirement on the target.
    pub(crate) requirement: Arc<Requirement>,
    /// The requirement as it was written. `a[x]>=1` makes two edges, and on the edge to `a` the
    /// `requirement` field has no extras while this one does.
    pub(crate) written: Arc<Requirement>,
    pub(crate) comes_from: Option<Arc<str>>,
    releases: OnceCell<CandidateSet>,
}

/// Which candidates an [`Edge`] accepts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum EdgeKind {
    /// The candidates whose version matches the requirement's specifiers.
    Specifiers,
    /// Only this link.
    Link(CandidateId),
    /// Only this candidate, because the parent is the same candidate with extras.
    Base(CandidateId),
    /// The interpreter, if it meets a Requires-Python.
    Python { met: bool },
}

impl<'a> Graph<'a> {
    pub(crate) fn new(
        input: &'a ResolverInput,
        provider: &'a dyn Provider,
        events: &'a Events,
        interrupt: &'a Interrupt,
    ) -> Self {
        let mut graph = Self {
            input,
            selector: CandidateSelector::new(input),
            events,
            interrupt,
            roots: Arc::default(),
            links_loaded: 0,
            provider,
            projects: Vec::new(),
            nodes: Vec::new(),
            edges: Vec::new(),
            by_name: FxHashMap::default(),
            pending_constraints: FxHashMap::default(),
            dependencies: FxHashMap::default(),
            first_edges: FxHashMap::default(),
        };
        for name in ["<user>", "<python>"] {
            graph.add_project(PackageName::lenient(name), None);
        }
        graph.add_roots();
        graph
    }

    pub(crate) fn node_count(&self) -> usize {
        self.nodes.len()
    }

    pub(crate) fn project(&self, node: NodeId) -> &ProjectState {
        &self.projects[self[node].project]
    }

    fn project_mut(&mut self, node: NodeId) -> &mut ProjectState {
        &mut self.projects[self.nodes[node.index()].project]
    }

    pub(crate) fn candidate(&self, pin: Pin) -> Option<&Candidate> {
        self.project(pin.node).candidates.get(&pin.id)
    }

    /// The edges out of `pin`. There are none until [`Graph::dependencies`] has been called for it.
    pub(crate) fn known_dependencies(&self, pin: Pin) -> impl Iterator<Item = EdgeId> {
        let edges = if pin.node == ROOT { Some(&self.roots) } else { self.dependencies.get(&pin) };
        edges.into_iter().flat_map(|edges| edges.iter().copied())
    }

    /// Whether the installed version of `node` is tried before newer releases.
    pub(crate) fn prefers_installed(&self, node: NodeId) -> bool {
        match self.input.upgrade {
            Upgrade::Nothing => true,
            Upgrade::Requested => {
                self[node].requested_at.or(self[self[node].base].requested_at).is_none()
            }
            Upgrade::Everything => false,
        }
    }

    /// Whether `edge` accepts one candidate of its target.
    pub(crate) fn accepts(&self, edge: EdgeId, id: CandidateId) -> bool {
        let edge = &self[edge];
        let project = self.project(edge.target);
        match edge.kind {
            EdgeKind::Link(only) | EdgeKind::Base(only) => id == only && !project.discarded.has(id),
            EdgeKind::Python { met } => met,
            EdgeKind::Specifiers => project.version(id).is_some_and(|version| {
                edge.specifiers().is_some_and(|specifiers| specifiers.contains(version))
                    || id >= FIRST_LINK && self.input.unversioned.contains(&project.name)
            }),
        }
    }

    /// The releases that `edge` accepts, or `None` until its target's releases have been fetched.
    pub(crate) fn accepted_releases(&self, edge: EdgeId) -> Option<&CandidateSet> {
        let edge = &self[edge];
        let releases = self.project(edge.target).releases.as_ref()?;
        Some(edge.releases.get_or_init(|| match (edge.kind, edge.specifiers()) {
            (EdgeKind::Base(id), _) if id < INSTALLED => CandidateSet::one(id),
            (_, Some(specifiers)) => CandidateSet::matching(specifiers, releases),
            _ => CandidateSet::default(),
        }))
    }

    /// The candidates that `edge` accepts, among those known so far.
    pub(crate) fn accepted(&self, edge: EdgeId) -> CandidateSet {
        match self[edge].kind {
            EdgeKind::Link(only) if !self.accepts(edge, only) => CandidateSet::default(),
            EdgeKind::Link(only) | EdgeKind::Base(only) => CandidateSet::one(only),
            EdgeKind::Python { met: true } => CandidateSet::one(INSTALLED),
            EdgeKind::Python { met: false } => CandidateSet::default(),
            EdgeKind::Specifiers => {
                let releases = self.accepted_releases(edge).cloned();
                (self.project(self[edge].target).link_ids().chain([INSTALLED]))
                    .filter(|&id| self.accepts(edge, id))
                    .map(CandidateSet::one)
                    .fold(releases.unwrap_or_else(|| CandidateSet::one(UNFETCHED)), |all, it| {
                        all.or(&it)
                    })
            }
        }
    }

    pub(crate) fn reason(&self, edge: EdgeId) -> CandidateReason<'_> {
        let edge = &self[edge];
        let parent = edge.parent.and_then(|parent| {
            Some((&self.project(parent.node).name, &self.candidate(parent)?.source))
        });
        CandidateReason {
            requirement: &edge.requirement,
            comes_from: edge.comes_from.as_deref(),
            parent,
        }
    }
}

impl ProjectState {
    pub(crate) fn version(&self, id: CandidateId) -> Option<&Version> {
        match id {
            INSTALLED => self.installed.as_ref().map(|installed| &installed.version),
            UNFETCHED.. => self.candidates.get(&id).map(|candidate| &candidate.version),
            _ => self.release(id).map(|release| &release.version),
        }
    }

    pub(crate) fn release(&self, id: CandidateId) -> Option<&Release> {
        self.releases.as_ref()?.get(id as usize)
    }

    pub(crate) fn link_ids(&self) -> std::ops::Range<CandidateId> {
        FIRST_LINK..FIRST_LINK + self.links.len() as CandidateId
    }
}

impl Edge<'_> {
    /// The specifiers that decide which candidates the edge accepts, if it is of that kind.
    pub(crate) fn specifiers(&self) -> Option<&Specifiers> {
        self.requirement.specifiers().filter(|_| self.kind == EdgeKind::Specifiers)
    }
}

impl NodeId {
    pub(crate) fn index(self) -> usize {
        self.0 as usize
    }
}

impl fmt::Display for NodeId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "#{}", self.0)
    }
}

impl Index<NodeId> for Graph<'_> {
    type Output = Node;

    fn index(&self, node: NodeId) -> &Node {
        &self.nodes[node.index()]
    }
}

impl<'a> Index<EdgeId> for Graph<'a> {
    type Output = Edge<'a>;

    fn index(&self, edge: EdgeId) -> &Edge<'a> {
        &self.edges[edge.0 as usize]
    }
}
