//! Turns the user's lines and packages' metadata into nodes and edges.

use std::{cell::OnceCell, fmt::Display, sync::Arc};

use pipjet_events::Event;
use pipjet_metadata::{
    CoreMetadata, ExtraName, Link, Origin, PackageName, Requirement, RequirementSource, Specifiers,
};

use super::{Edge, EdgeId, Graph, Node, NodeId, PYTHON, Pin, Project, Rule};
use crate::{
    DependencyMode, Error, InstalledVersion, Reuse, RootRequirement,
    slots::{FIRST_LINK, INSTALLED, Slot},
};

/// Who makes a demand.
#[derive(Clone)]
struct Author<'a> {
    parent: Option<Pin>,
    origin: Option<&'a Origin>,
    comes_from: Option<Arc<str>>,
}

impl<'a> Author<'a> {
    fn user(line: &'a RootRequirement) -> Self {
        let comes_from = line.origin.comes_from().map(Arc::from);
        Self { parent: None, origin: Some(&line.origin), comes_from }
    }
}

impl<'a> Graph<'a> {
    /// The edges out of `pin`, which must have been loaded.
    pub(crate) fn dependencies(&mut self, pin: Pin) -> Result<Arc<[EdgeId]>, Error> {
        if let Some(edges) = self.dependencies.get(&pin) {
            return Ok(edges.clone());
        }
        let Some(metadata) = self.metadata(pin)? else { return Ok(Arc::default()) };
        let author = Author { parent: Some(pin), origin: None, comes_from: self.chain_to(pin) };
        let mut edges = Vec::from_iter(self.implied_edge(pin, &metadata, &author));
        self.warn_of_unknown_extras(pin.node, &metadata);
        for requirement in self.policy.dependencies(&metadata, &self[pin.node].extras) {
            self.add_requirement(requirement, &author, &mut edges);
        }
        Ok(self.dependencies.entry(pin).or_insert(edges.into()).clone())
    }

    pub(super) fn add_user_lines(&mut self) {
        let request = self.request;
        for line in &request.constraints {
            if line.requirement.applies(&request.markers, None) {
                self.waiting_constraints.entry(&line.requirement.name).or_default().push(line);
            }
        }
        let mut roots = Vec::new();
        for (position, line) in request.requirements.iter().enumerate() {
            let Requirement { raw_name, marker, .. } = &line.requirement;
            if let Some(marker) = marker.as_ref().filter(|it| !it.evaluate(&request.markers, None))
            {
                let (name, marker) = (raw_name.to_string(), marker.to_string());
                self.events.emit(Event::Ignoring { name, marker });
                continue;
            }
            let first = roots.len();
            self.add_requirement(&line.requirement, &Author::user(line), &mut roots);
            let node = self[roots[first]].target;
            self.nodes[node.index()].requested_at.get_or_insert(position);
        }
        // Extras come last, so that they start from all that is known of their base.
        roots.sort_by_key(|&edge| !self[self[edge].target].extras.is_empty());
        self.roots = roots.into();
    }

    /// The edge that no Requires-Dist states: from extras to their base, or from that to Python.
    fn implied_edge(
        &mut self,
        pin: Pin,
        metadata: &CoreMetadata,
        author: &Author<'a>,
    ) -> Option<EdgeId> {
        let base = self[pin.node].base;
        let (target, rule, specifiers) = if base != pin.node {
            (base, Rule::Base(pin.slot), Specifiers::default())
        } else if pin.slot == INSTALLED || metadata.requires_python.is_empty() {
            return None;
        } else {
            let met = metadata.requires_python.contains(self.request.python.as_ref()?);
            (PYTHON, Rule::Python { met }, metadata.requires_python.clone())
        };
        let name = self.project(target).name.clone();
        let requirement = Arc::new(Requirement::new(name, RequirementSource::Index(specifiers)));
        Some(self.add_edge(author, target, rule, requirement))
    }

    fn warn_of_unknown_extras(&self, node: NodeId, metadata: &CoreMetadata) {
        if self.request.dependency_mode == DependencyMode::NoDependencies
            || !self.provider.declares_all_extras(metadata)
        {
            return;
        }
        let CoreMetadata { name, version, provides_extra, .. } = metadata;
        for extra in self[node].extras.iter().filter(|extra| !provides_extra.contains(extra)) {
            self.events.warn(format!("{name} {version} does not provide the extra '{extra}'"));
        }
    }

    /// What pip shows in `(from ...)` for the dependencies of `pin`.
    fn chain_to(&self, pin: Pin) -> Option<Arc<str>> {
        let with_extras = self.first_edges.get(&pin);
        let edge = &self[*with_extras.or(Some(&self.candidate(pin)?.first_edge))?];
        let inferred =
            edge.requirement.link().and_then(|link| self.request.inferred_requirements.get(link));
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
        author: &Author<'a>,
        edges: &mut Vec<EdgeId>,
    ) {
        let target = self.node(&requirement.name, &requirement.extras);
        let (base, rule) = (self[target].base, self.rule(target, requirement));
        self.hint_requirement(target, requirement);
        let written = Arc::new(requirement.clone());
        // What limits `a[x]` limits `a` too, and saying so at once saves rejections.
        if base != target && requirement.specifiers().is_none_or(|it| !it.is_empty()) {
            let bare = Arc::new(Requirement { extras: Vec::new(), ..requirement.clone() });
            let comes_from = edge_chain(requirement, author.parent, author.comes_from.as_deref());
            let author = Author { comes_from: Some(comes_from), ..*author };
            let edge = self.add_edge(&author, base, rule, bare);
            self.edges[edge.0 as usize].written = written.clone();
            edges.push(edge);
        }
        edges.push(self.add_edge(author, target, rule, written));
    }

    fn rule(&mut self, target: NodeId, requirement: &Requirement) -> Rule {
        match requirement.link() {
            Some(link) => Rule::Link(self.project_mut(target).slot_of(link)),
            None => Rule::Specifiers,
        }
    }

    fn add_edge(
        &mut self,
        author: &Author<'a>,
        target: NodeId,
        rule: Rule,
        requirement: Arc<Requirement>,
    ) -> EdgeId {
        let Author { parent, origin, comes_from } = author.clone();
        let (written, releases) = (requirement.clone(), OnceCell::new());
        let edge =
            Edge { parent, origin, target, rule, requirement, written, comes_from, releases };
        self.edges.push(edge);
        EdgeId(self.edges.len() as u32 - 1)
    }

    /// The node for `name[extras]`, which is made if it is new.
    fn node(&mut self, name: &PackageName, extras: &[ExtraName]) -> NodeId {
        let key = (name.clone(), extras.to_vec());
        if let Some(&node) = self.by_name.get(&key) {
            return node;
        }
        let node = if extras.is_empty() {
            let reuses = self.request.reuse == Reuse::Installed;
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
        let constraints = self.waiting_constraints.remove(&name).unwrap_or_default();
        let base = self.add_node(Node {
            base: NodeId(self.nodes.len() as u32),
            extras: Vec::new(),
            label: name.as_str().into(),
            requested_at: None,
            project: self.projects.len(),
        });
        self.projects.push(Project {
            name,
            installed,
            releases: None,
            constraints: Vec::new(),
            links: Vec::new(),
            candidates: Default::default(),
            hints: Default::default(),
        });
        for line in constraints {
            let (requirement, author) = (Arc::new(line.requirement.clone()), Author::user(line));
            let rule = self.rule(base, &requirement);
            let edge = self.add_edge(&author, base, rule, requirement);
            self.project_mut(base).constraints.push(edge);
        }
        base
    }

    fn add_node(&mut self, node: Node) -> NodeId {
        self.nodes.push(node);
        NodeId(self.nodes.len() as u32 - 1)
    }
}

impl Project {
    fn slot_of(&mut self, link: &Link) -> Slot {
        let known = self.links.iter().position(|known| known.is_equivalent(link));
        let position = known.unwrap_or_else(|| {
            self.links.push(link.clone());
            self.links.len() - 1
        });
        FIRST_LINK + position as Slot
    }
}

/// The chain through a requirement with extras, where pip keeps the marker of a package's own.
fn edge_chain(requirement: &Requirement, parent: Option<Pin>, rest: Option<&str>) -> Arc<str> {
    match parent {
        Some(_) => chain(requirement, rest),
        None => chain(requirement.without_marker(), rest),
    }
}

fn chain(first: impl Display, rest: Option<&str>) -> Arc<str> {
    match rest {
        Some(rest) => format!("{first}->{rest}").into(),
        None => first.to_string().into(),
    }
}
