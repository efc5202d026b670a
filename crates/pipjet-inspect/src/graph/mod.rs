//! The dependency graph of the installed packages, with the install reason of each.

mod closure;

use std::collections::{BTreeMap, BTreeSet};

use pipjet_context::Context;
use pipjet_diagnostics::Result;
use pipjet_metadata::{ExtraName, MarkerEnvironment, PackageName, Requirement};
use pipjet_site::{InstallReason, InstalledDist, InstalledPackages};

pub use self::closure::ActiveExtras;
pub(crate) use self::closure::minimal_roots;
use crate::package_fields::read_each;

/// A set of extras.
pub type Extras = BTreeSet<ExtraName>;

/// The installed packages and their dependencies.
pub struct InstalledGraph {
    nodes: BTreeMap<PackageName, InstalledNode>,
    markers: MarkerEnvironment,
}

/// One installed package.
#[derive(Clone)]
pub struct InstalledNode {
    /// The package.
    pub package: InstalledDist,
    /// Why it is installed.
    pub reason: InstallReason,
    /// The extras that the user probably asked pip for, which pip does not record. An extra is
    /// assumed if it is the only reason for some installed package to be there.
    pub(crate) assumed_extras: Extras,
    requirements: Vec<Requirement>,
    provided_extras: Extras,
}

/// An edge of the graph: a requirement of an installed package whose marker holds.
#[derive(Clone, Copy)]
pub struct Dependency<'a> {
    /// The package that has the requirement.
    pub dependent: &'a InstalledNode,
    /// The requirement.
    pub requirement: &'a Requirement,
    /// The extra that activates it, if any.
    pub extra: Option<&'a ExtraName>,
    /// The package that is installed under that name.
    pub installed: Option<&'a InstalledNode>,
}

impl InstalledGraph {
    /// Fails if the install reason of any package cannot be read.
    pub fn read(context: &Context, installed: &InstalledPackages) -> Result<Self> {
        Self::with(context, installed, |package| Ok(package.install_reason()?))
    }

    /// Treats an install reason that cannot be read as inherited from another tool.
    pub fn read_leniently(context: &Context, installed: &InstalledPackages) -> Result<Self> {
        Self::with(context, installed, |package| Ok(package.install_reason_or_inherited()))
    }

    fn with(
        context: &Context,
        installed: &InstalledPackages,
        reason: impl Fn(&InstalledDist) -> Result<InstallReason> + Sync,
    ) -> Result<Self> {
        let packages: Vec<_> = installed.iter().collect();
        let nodes = read_each(&packages, |&package| {
            Ok((package.name().clone(), InstalledNode::new(package, reason(package)?)))
        });
        let nodes = nodes.into_iter().collect::<Result<_>>()?;
        let mut graph = Self { nodes, markers: context.interpreter.markers().clone() };
        for (name, extra) in graph.assume_extras() {
            graph.nodes.entry(name).and_modify(|node| node.assumed_extras.extend([extra]));
        }
        Ok(graph)
    }

    /// The graph without the packages in `names`.
    pub fn without(&self, names: &BTreeSet<&PackageName>) -> Self {
        let mut nodes = self.nodes.clone();
        nodes.retain(|name, _| !names.contains(name));
        Self { nodes, markers: self.markers.clone() }
    }

    /// The package `name`.
    pub fn get(&self, name: &PackageName) -> Option<&InstalledNode> {
        self.nodes.get(name)
    }

    /// All packages, sorted by name.
    pub fn iter(&self) -> impl Iterator<Item = &InstalledNode> + Clone {
        self.nodes.values()
    }

    /// The dependencies of `node` on other packages when `extras` are active, sorted by name.
    pub fn dependencies<'a>(
        &'a self,
        node: &'a InstalledNode,
        extras: &Extras,
    ) -> Vec<Dependency<'a>> {
        let mut active: Vec<_> =
            node.provided_extras.iter().filter(|it| extras.contains(*it)).collect();
        loop {
            let dependency = |requirement: &'a Requirement| {
                let mut choices = [None].into_iter().chain(active.iter().copied().map(Some));
                let extra = choices.find(|extra| requirement.applies(&self.markers, *extra))?;
                Some(Dependency {
                    dependent: node,
                    requirement,
                    extra,
                    installed: self.get(&requirement.name),
                })
            };
            let (own, others): (Vec<_>, Vec<_>) = (node.requirements.iter().filter_map(dependency))
                .partition(|dependency| dependency.requirement.name == *node.name());
            // An extra may activate others, as `app[all]` does by requiring `app[a,b]`.
            let implied = own.iter().flat_map(|dependency| &dependency.requirement.extras);
            let new: BTreeSet<_> = implied
                .filter(|it| node.provided_extras.contains(*it) && !active.contains(it))
                .collect();
            if new.is_empty() {
                return others;
            }
            active.extend(new);
        }
    }

    /// The extras of `node` that add requirements, all of which are satisfied.
    pub fn satisfied_extras<'a>(
        &'a self,
        node: &'a InstalledNode,
    ) -> impl Iterator<Item = (&'a ExtraName, Vec<Dependency<'a>>)> {
        node.provided_extras.iter().filter_map(move |extra| {
            let mut dependencies = self.dependencies(node, &[extra.clone()].into());
            dependencies.retain(|dependency| dependency.extra.is_some());
            (!dependencies.is_empty() && dependencies.iter().all(Dependency::is_satisfied))
                .then_some((extra, dependencies))
        })
    }

    /// The extras to assume. Of several that need a package, the one with the fewest dependencies
    /// is chosen.
    fn assume_extras(&self) -> Vec<(PackageName, ExtraName)> {
        let requested = self.iter().filter(|node| node.reason.requested);
        let known = self.closure(requested, InstalledNode::own_extras);
        let mut unexplained: BTreeSet<_> = (self.iter().filter(|node| node.reason.inherited))
            .map(InstalledNode::name)
            .filter(|name| !known.contains_key(*name))
            .collect();
        if unexplained.is_empty() {
            return Vec::new();
        }
        let mut candidates = Vec::new();
        for node in self.iter().filter(|node| known.contains_key(node.name())) {
            candidates.extend(self.satisfied_extras(node).map(|(extra, it)| (node, extra, it)));
        }
        candidates.sort_by_key(|(.., dependencies)| dependencies.len());
        candidates.retain(|(.., dependencies)| {
            dependencies
                .iter()
                .filter(|dependency| unexplained.remove(&dependency.requirement.name))
                .count()
                > 0
        });
        candidates
            .into_iter()
            .map(|(node, extra, _)| (node.name().clone(), extra.clone()))
            .collect()
    }
}

impl InstalledNode {
    fn new(package: &InstalledDist, reason: InstallReason) -> Self {
        let headers = package.headers();
        let lines = headers.get_all("Requires-Dist");
        let mut requirements: Vec<_> = lines.filter_map(|line| parse_leniently(&line)).collect();
        requirements.sort_by(|a, b| a.name.cmp(&b.name));
        requirements.dedup();
        let provided_extras =
            headers.get_all("Provides-Extra").map(|it| ExtraName::lenient(&it)).collect();
        Self {
            package: package.clone(),
            reason,
            assumed_extras: Extras::new(),
            requirements,
            provided_extras,
        }
    }

    /// The name of the package.
    pub fn name(&self) -> &PackageName {
        self.package.name()
    }

    /// The extras that are active whatever depends on it: those that are recorded or assumed.
    pub fn own_extras(&self) -> Extras {
        &self.reason.extras | &self.assumed_extras
    }
}

/// Keeps the name and the marker of a requirement whose version specifier is not valid PEP 440.
fn parse_leniently(line: &str) -> Option<Requirement> {
    line.parse().ok().or_else(|| {
        let is_in_name = |it: char| it.is_ascii_alphanumeric() || "-_.[,]".contains(it);
        let name = line.trim().split(|it| !is_in_name(it)).next()?;
        let marked = line.split_once(';').map(|(_, marker)| format!("{name};{marker}"));
        marked.and_then(|text| text.parse().ok()).or_else(|| name.parse().ok())
    })
}

impl Dependency<'_> {
    /// Whether the package is installed, in a version that the requirement allows.
    pub fn is_satisfied(&self) -> bool {
        let wanted = self.requirement.specifiers().filter(|it| !it.is_empty());
        self.installed.is_some_and(|node| {
            wanted.is_none_or(|it| node.package.version().is_ok_and(|found| it.contains(found)))
        })
    }

    /// Whether it is activated by an extra that is only assumed.
    pub fn is_assumed(&self) -> bool {
        self.extra.is_some_and(|extra| self.dependent.assumed_extras.contains(extra))
    }

    /// The extras that it requires of the installed package.
    pub fn extras(&self) -> Extras {
        self.requirement.extras.iter().cloned().collect()
    }
}
