//! The part of the package universe that has come up so far.
//!
//! As in pip, `a` and `a[x]` are separate nodes of one project, and Python is a node too. The graph
//! only grows, and holds no decisions, so the scout and the solver share it.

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
    slots::{FIRST_LINK, INSTALLED, Slot, Slots, UNLISTED},
};

/// The user, who depends on the requirements of the request.
pub(crate) const ROOT: NodeId = NodeId(0);
/// The interpreter. Its one candidate is [`INSTALLED`].
pub(crate) const PYTHON: NodeId = NodeId(1);

pub(crate) struct Graph<'a> {
    pub(crate) request: &'a ResolverInput,
    pub(crate) policy: CandidateSelector,
    pub(crate) events: &'a Events,
    pub(crate) interrupt: &'a Interrupt,
    /// The edges of the user's requirements, in the order that pip takes them up.
    pub(crate) roots: Arc<[EdgeId]>,
    /// How many links have been opened. Each may add to sets that were worked out before.
    pub(crate) links_opened: usize,
    provider: &'a dyn Provider,
    projects: Vec<Project>,
    nodes: Vec<Node>,
    edges: Vec<Edge<'a>>,
    by_name: FxHashMap<(PackageName, Vec<ExtraName>), NodeId>,
    /// The constraints of projects that have not come up yet.
    waiting_constraints: FxHashMap<&'a PackageName, Vec<&'a RootRequirement>>,
    dependencies: FxHashMap<Pin, Arc<[EdgeId]>>,
    /// For each candidate of a node with extras, the edge that first led to it.
    first_edges: FxHashMap<Pin, EdgeId>,
}

/// Nodes are numbered in the order that they come up.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct NodeId(u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct EdgeId(u32);

/// One candidate of one node.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Pin {
    pub(crate) node: NodeId,
    pub(crate) slot: Slot,
}

/// A project with one set of extras.
pub(crate) struct Node {
    /// The node of the same project without extras, which may be this one.
    pub(crate) base: NodeId,
    pub(crate) extras: Vec<ExtraName>,
    /// `name` or `name[extra,extra]`.
    pub(crate) label: Arc<str>,
    /// Its first place among the user's requirements.
    pub(crate) requested_at: Option<usize>,
    project: usize,
}

pub(crate) struct Project {
    pub(crate) name: PackageName,
    pub(crate) installed: Option<InstalledVersion>,
    /// `None` until the index has been asked.
    pub(crate) releases: Option<Arc<[Release]>>,
    pub(crate) constraints: Vec<EdgeId>,
    links: Vec<Link>,
    candidates: FxHashMap<Slot, Candidate>,
    hints: fetch::Hints,
}

/// A slot that has been looked at.
pub(crate) struct Candidate {
    pub(crate) source: CandidateSource,
    pub(crate) version: Version,
    /// `None` for a release to skip, and for an installed package until it is needed.
    pub(crate) metadata: Option<Arc<CoreMetadata>>,
    pub(crate) first_edge: EdgeId,
}

/// One demand on one node.
pub(crate) struct Edge<'a> {
    /// Who makes it, unless the user does.
    pub(crate) parent: Option<Pin>,
    /// Where the user wrote it.
    pub(crate) origin: Option<&'a Origin>,
    pub(crate) target: NodeId,
    pub(crate) rule: Rule,
    /// What is demanded of the target.
    pub(crate) requirement: Arc<Requirement>,
    /// The same as it was written. `a[x]>=1` makes two edges, and the one to `a` drops the extras.
    pub(crate) written: Arc<Requirement>,
    pub(crate) comes_from: Option<Arc<str>>,
    releases: OnceCell<Slots>,
}

/// Which candidates an [`Edge`] accepts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Rule {
    /// Those whose version its specifiers allow.
    Specifiers,
    /// The link in this slot.
    Link(Slot),
    /// This slot, since the parent is the same candidate with extras.
    Base(Slot),
    /// The interpreter, if it meets a Requires-Python.
    Python { met: bool },
}

impl<'a> Graph<'a> {
    pub(crate) fn new(
        request: &'a ResolverInput,
        provider: &'a dyn Provider,
        events: &'a Events,
        interrupt: &'a Interrupt,
    ) -> Self {
        let mut graph = Self {
            request,
            policy: CandidateSelector::new(request),
            events,
            interrupt,
            roots: Arc::default(),
            links_opened: 0,
            provider,
            projects: Vec::new(),
            nodes: Vec::new(),
            edges: Vec::new(),
            by_name: FxHashMap::default(),
            waiting_constraints: FxHashMap::default(),
            dependencies: FxHashMap::default(),
            first_edges: FxHashMap::default(),
        };
        for name in ["<user>", "<python>"] {
            graph.add_project(PackageName::lenient(name), None);
        }
        graph.add_user_lines();
        graph
    }

    pub(crate) fn node_count(&self) -> usize {
        self.nodes.len()
    }

    pub(crate) fn project(&self, node: NodeId) -> &Project {
        &self.projects[self[node].project]
    }

    fn project_mut(&mut self, node: NodeId) -> &mut Project {
        &mut self.projects[self.nodes[node.index()].project]
    }

    pub(crate) fn candidate(&self, pin: Pin) -> Option<&Candidate> {
        self.project(pin.node).candidates.get(&pin.slot)
    }

    /// The edges out of `pin`, if [`Graph::dependencies`] has been asked for them.
    pub(crate) fn known_dependencies(&self, pin: Pin) -> impl Iterator<Item = EdgeId> {
        let edges = if pin.node == ROOT { Some(&self.roots) } else { self.dependencies.get(&pin) };
        edges.into_iter().flat_map(|edges| edges.iter().copied())
    }

    /// Whether the installed version of `node` comes before newer releases.
    pub(crate) fn prefers_installed(&self, node: NodeId) -> bool {
        match self.request.upgrade {
            Upgrade::Nothing => true,
            Upgrade::Requested => {
                self[node].requested_at.or(self[self[node].base].requested_at).is_none()
            }
            Upgrade::Everything => false,
        }
    }

    /// Whether `edge` accepts one candidate of its target.
    pub(crate) fn accepts(&self, edge: EdgeId, slot: Slot) -> bool {
        let edge = &self[edge];
        let project = self.project(edge.target);
        match edge.rule {
            Rule::Link(only) | Rule::Base(only) => slot == only,
            Rule::Python { met } => met,
            Rule::Specifiers => project.version(slot).is_some_and(|version| {
                edge.specifiers().is_some_and(|specifiers| specifiers.contains(version))
                    || slot >= FIRST_LINK && self.request.unversioned.contains(&project.name)
            }),
        }
    }

    /// The releases that `edge` accepts, or `None` while its target is not listed.
    pub(crate) fn accepted_releases(&self, edge: EdgeId) -> Option<&Slots> {
        let edge = &self[edge];
        let releases = self.project(edge.target).releases.as_ref()?;
        Some(edge.releases.get_or_init(|| match (edge.rule, edge.specifiers()) {
            (Rule::Base(slot), _) if slot < INSTALLED => Slots::one(slot),
            (_, Some(specifiers)) => Slots::matching(specifiers, releases),
            _ => Slots::default(),
        }))
    }

    /// All that `edge` accepts among the candidates known so far.
    pub(crate) fn accepted(&self, edge: EdgeId) -> Slots {
        match self[edge].rule {
            Rule::Link(only) | Rule::Base(only) => Slots::one(only),
            Rule::Python { met: true } => Slots::one(INSTALLED),
            Rule::Python { met: false } => Slots::default(),
            Rule::Specifiers => {
                let releases = self.accepted_releases(edge).cloned();
                (self.project(self[edge].target).link_slots().chain([INSTALLED]))
                    .filter(|&slot| self.accepts(edge, slot))
                    .map(Slots::one)
                    .fold(releases.unwrap_or_else(|| Slots::one(UNLISTED)), |all, it| all.or(&it))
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

impl Project {
    pub(crate) fn version(&self, slot: Slot) -> Option<&Version> {
        match slot {
            INSTALLED => self.installed.as_ref().map(|installed| &installed.version),
            UNLISTED.. => self.candidates.get(&slot).map(|candidate| &candidate.version),
            _ => self.release(slot).map(|release| &release.version),
        }
    }

    pub(crate) fn release(&self, slot: Slot) -> Option<&Release> {
        self.releases.as_ref()?.get(slot as usize)
    }

    pub(crate) fn link_slots(&self) -> std::ops::Range<Slot> {
        FIRST_LINK..FIRST_LINK + self.links.len() as Slot
    }
}

impl Edge<'_> {
    /// Its specifiers, if they are what it judges by.
    pub(crate) fn specifiers(&self) -> Option<&Specifiers> {
        self.requirement.specifiers().filter(|_| self.rule == Rule::Specifiers)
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
