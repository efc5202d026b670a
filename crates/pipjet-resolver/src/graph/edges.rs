//! Turns the user's requirements and the metadata of candidates into nodes and edges.

use std::{cell::OnceCell, sync::Arc};

use pipjet_events::Event;
use pipjet_metadata::{
    CoreMetadata, ExtraName, Link, Origin, PackageName, Requirement, RequirementSource, Specifiers,
};
use rustc_hash::FxHashSet;

use super::{
    Edge, EdgeId, EdgeKind, Graph, Node, NodeId, PYTHON, Pin, ProjectState, comes_from::chain,
};
use crate::{
    DependencyMode, Error, InstalledVersion, Reuse, RootRequirement,
    candidate_set::{CandidateId, FIRST_LINK, INSTALLED},
};

/// The source of a requirement: a parent candidate, or the user's input.
#[derive(Clone)]
struct Requirer<'a> {
    parent: Option<Pin>,
    origin: Option<&'a Origin>,
    comes_from: Option<Arc<str>>,
}

impl<'a> Requirer<'a> {
    fn user(root: &'a RootRequirement) -> Self {
        let comes_from = root.origin.comes_from().map(Arc::from);
        Self { parent: None, origin: Some(&root.origin), comes_from }
    }
}

impl<'a> Graph<'a> {
    /// The edges out of `pin`, which must have been loaded.
    pub(crate) fn dependencies(&mut self, pin: Pin) -> Result<Arc<[EdgeId]>, Error> {
        if let Some(edges) = self.dependencies.get(&pin) {
            return Ok(edges.clone());
        }
        let Some(metadata) = self.metadata(pin)? else { return Ok(Arc::default()) };
        let requirer =
            Requirer { parent: Some(pin), origin: None, comes_from: self.comes_from_chain(pin) };
        let mut edges = Vec::from_iter(self.implied_edge(pin, &metadata, &requirer));
        self.warn_of_unknown_extras(pin.node, &metadata);
        for requirement in self.selector.dependencies(&metadata, &self[pin.node].extras) {
            self.add_requirement(requirement, &requirer, &mut edges);
        }
        Ok(self.dependencies.entry(pin).or_insert(edges.into()).clone())
    }

    pub(super) fn add_roots(&mut self) {
        let input = self.input;
        for root in &input.constraints {
            if root.requirement.applies(&input.markers, None) {
                self.pending_constraints.entry(&root.requirement.name).or_default().push(root);
            }
        }
        let mut roots = Vec::new();
        for (position, root) in input.requirements.iter().enumerate() {
            let Requirement { raw_name, marker, .. } = &root.requirement;
            if let Some(marker) = marker.as_ref().filter(|it| !it.evaluate(&input.markers, None)) {
                let (name, marker) = (raw_name.to_string(), marker.to_string());
                self.events.emit(Event::Ignoring { name, marker });
                continue;
            }
            let first = roots.len();
            self.add_requirement(&root.requirement, &Requirer::user(root), &mut roots);
            let node = self[roots[first]].target;
            self.nodes[node.index()].requested_at.get_or_insert(position);
        }
        // Requirements with extras are processed last, so that every requirement on their base
        // package already applies when their candidates are found.
        roots.sort_by_key(|&edge| !self[self[edge].target].extras.is_empty());
        self.roots = roots.into();
    }

    /// Adds the edge that no Requires-Dist declares: from a node with extras to its base, or from a
    /// base to Python.
    fn implied_edge(
        &mut self,
        pin: Pin,
        metadata: &CoreMetadata,
        requirer: &Requirer<'a>,
    ) -> Option<EdgeId> {
        let base = self[pin.node].base;
        let (target, kind, specifiers) = if base != pin.node {
            (base, EdgeKind::Base(pin.id), Specifiers::default())
        } else if pin.id == INSTALLED || metadata.requires_python.is_empty() {
            return None;
        } else {
            let met = metadata.requires_python.contains(self.input.python.as_ref()?);
            (PYTHON, EdgeKind::Python { met }, metadata.requires_python.clone())
        };
        let name = self.project(target).name.clone();
        let requirement = Arc::new(Requirement::new(name, RequirementSource::Index(specifiers)));
        Some(self.add_edge(requirer, target, kind, requirement))
    }

    fn warn_of_unknown_extras(&self, node: NodeId, metadata: &CoreMetadata) {
        if self[node].extras.is_empty()
            || self.input.dependency_mode == DependencyMode::NoDependencies
            || !self.provider.declares_all_extras(metadata)
        {
            return;
        }
        let CoreMetadata { name, version, provides_extra, .. } = metadata;
        let provided = FxHashSet::from_iter(provides_extra);
        for extra in self[node].extras.iter().filter(|extra| !provided.contains(extra)) {
            self.events.warn(format!("{name} {version} does not provide the extra '{extra}'"));
        }
    }

    /// What pip shows in `(from ...)` for the dependencies of `pin`.
    fn comes_from_chain(&self, pin: Pin) -> Option<Arc<str>> {
        let with_extras = self.first_edges.get(&pin);
        let edge = &self[*with_extras.or(Some(&self.candidate(pin)?.first_edge))?];
        let inferred =
            edge.requirement.link().and_then(|link| self.input.inferred_requirements.get(link));
        Some(if let Some(inferred) = inferred {
            chain(inferred, edge.comes_from.as_deref())
        } else if with_extras.is_some() {
            edge_chain(&edge.requirement, edge.parent, edge.comes_from.as_deref())
        } else {
            chain(edge.requirement.without_marker(), edge.comes_from.as_deref())
        })
    }

    fn add_requirement(
        &mut self,
        requirement: &Requirement,
        requirer: &Requirer<'a>,
        edges: &mut Vec<EdgeId>,
    ) {
        let target = self.node(&requirement.name, &requirement.extras);
        let (base, kind) = (self[target].base, self.edge_kind(target, requirement));
        self.prefetch_requirement(target, requirement);
        let written = Arc::new(requirement.clone());
        // A specifier or link on `a[x]` also restricts `a`. Adding that edge now avoids pinning
        // versions of `a` that would be rejected later.
        if base != target && requirement.specifiers().is_none_or(|it| !it.is_empty()) {
            let bare = Arc::new(Requirement { extras: Vec::new(), ..requirement.clone() });
            let comes_from =
                edge_chain(requirement, requirer.parent, requirer.comes_from.as_deref());
            let requirer = Requirer { comes_from: Some(comes_from), ..*requirer };
            let edge = self.add_edge(&requirer, base, kind, bare);
            self.edges[edge.0 as usize].written = written.clone();
            edges.push(edge);
        }
        edges.push(self.add_edge(requirer, target, kind, written));
    }

    fn edge_kind(&mut self, target: NodeId, requirement: &Requirement) -> EdgeKind {
        match requirement.link() {
            Some(link) => EdgeKind::Link(self.project_mut(target).link_id(link)),
            None => EdgeKind::Specifiers,
        }
    }

    fn add_edge(
        &mut self,
        requirer: &Requirer<'a>,
        target: NodeId,
        kind: EdgeKind,
        requirement: Arc<Requirement>,
    ) -> EdgeId {
        let Requirer { parent, origin, comes_from } = requirer.clone();
        let (written, releases) = (requirement.clone(), OnceCell::new());
        let edge =
            Edge { parent, origin, target, kind, requirement, written, comes_from, releases };
        self.edges.push(edge);
        EdgeId(self.edges.len() as u32 - 1)
    }

    /// Returns the node for `name[extras]`, and creates it on first use.
    fn node(&mut self, name: &PackageName, extras: &[ExtraName]) -> NodeId {
        let key = (name.clone(), extras.to_vec());
        if let Some(&node) = self.by_name.get(&key) {
            return node;
        }
        let node = if extras.is_empty() {
            let reuses = self.input.reuse == Reuse::Installed;
            let installed = reuses.then(|| self.provider.installed(name)).flatten();
            self.add_project(name.clone(), installed)
        } else {
            let base = self.node(name, &[]);
            let list = extras.iter().map(ExtraName::as_str).collect::<Vec<_>>().join(",");
            let (label, project) = (format!("{name}[{list}]").into(), self[base].project);
            self.add_node(Node { base, extras: extras.into(), label, requested_at: None, project })
        };
        self.by_name.insert(key, node);
        node
    }

    /// Adds a project with its constraints, and returns its base node.
    pub(super) fn add_project(
        &mut self,
        name: PackageName,
        installed: Option<InstalledVersion>,
    ) -> NodeId {
        let constraints = self.pending_constraints.remove(&name).unwrap_or_default();
        let base = self.add_node(Node {
            base: NodeId(self.nodes.len() as u32),
            extras: Vec::new(),
            label: name.as_str().into(),
            requested_at: None,
            project: self.projects.len(),
        });
        self.projects.push(ProjectState {
            name,
            installed,
            releases: None,
            constraints: Vec::new(),
            combined_constraints: Default::default(),
            links: Vec::new(),
            ids_of_links: Default::default(),
            discarded: Default::default(),
            candidates: Default::default(),
            prefetch: Default::default(),
        });
        for root in constraints {
            let (requirement, requirer) =
                (Arc::new(root.requirement.clone()), Requirer::user(root));
            let kind = self.edge_kind(base, &requirement);
            let edge = self.add_edge(&requirer, base, kind, requirement);
            self.add_constraint(edge);
        }
        base
    }

    fn add_node(&mut self, node: Node) -> NodeId {
        self.nodes.push(node);
        NodeId(self.nodes.len() as u32 - 1)
    }
}

impl ProjectState {
    fn link_id(&mut self, link: &Link) -> CandidateId {
        *self.ids_of_links.entry(link.equivalence_key()).or_insert_with(|| {
            self.links.push(link.clone());
            FIRST_LINK + self.links.len() as CandidateId - 1
        })
    }
}

/// Builds `comes_from` for a requirement with extras. pip prints the marker of a dependency there,
/// but not that of a root requirement.
fn edge_chain(requirement: &Requirement, parent: Option<Pin>, rest: Option<&str>) -> Arc<str> {
    match parent {
        Some(_) => chain(requirement, rest),
        None => chain(requirement.without_marker(), rest),
    }
}
