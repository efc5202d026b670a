//! What is installed, as a graph: who needs whom, and on whose account each package is there.

mod reach;
mod stewards;

use std::collections::{BTreeMap, BTreeSet};

use pipjet_metadata::{ExtraName, MarkerEnvironment, PackageName, Requirement};
use pipjet_site::{InstallReason, InstalledDist, InstalledPackages};

pub(crate) use self::{
    reach::{Reach, cover},
    stewards::{Stewards, is_installer},
};
use crate::{Context, Result, listing::in_parallel};

pub(crate) type Extras = BTreeSet<ExtraName>;

pub(crate) struct Inventory {
    nodes: BTreeMap<PackageName, Node>,
    markers: MarkerEnvironment,
}

/// One installed package.
#[derive(Clone)]
pub(crate) struct Node {
    pub(crate) package: InstalledDist,
    pub(crate) marks: InstallReason,
    /// The extras that pip was probably asked for, since they explain packages that nothing else
    /// does. pip keeps no record of them.
    pub(crate) assumed: Extras,
    requirements: Vec<Requirement>,
    provides: Extras,
}

/// A requirement that is in force.
#[derive(Clone, Copy)]
pub(crate) struct Need<'a> {
    pub(crate) by: &'a Node,
    pub(crate) requirement: &'a Requirement,
    /// The extra that brings it, if any.
    pub(crate) extra: Option<&'a ExtraName>,
    /// What is installed under that name.
    pub(crate) target: Option<&'a Node>,
}

impl Inventory {
    /// Fails if the marks of any package cannot be read.
    pub(crate) fn read(context: &Context, site: &InstalledPackages) -> Result<Self> {
        Self::with(context, site, |package| Ok(package.install_reason()?))
    }

    /// For advice, which is no reason to fail.
    pub(crate) fn read_leniently(context: &Context, site: &InstalledPackages) -> Result<Self> {
        Self::with(context, site, |package| Ok(package.install_reason_or_inherited()))
    }

    fn with(
        context: &Context,
        site: &InstalledPackages,
        marks: impl Fn(&InstalledDist) -> Result<InstallReason> + Sync,
    ) -> Result<Self> {
        let packages: Vec<_> = site.iter().collect();
        let nodes = in_parallel(&packages, |&package| {
            Ok((package.name().clone(), Node::new(package, marks(package)?)))
        });
        let nodes = nodes.into_iter().collect::<Result<_>>()?;
        let mut inventory = Self { nodes, markers: context.interpreter.markers().clone() };
        for (name, extra) in inventory.explanations() {
            inventory.nodes.entry(name).and_modify(|node| node.assumed.extend([extra]));
        }
        Ok(inventory)
    }

    /// What would be left if the packages of `names` went.
    pub(crate) fn without(&self, names: &BTreeSet<&PackageName>) -> Self {
        let mut nodes = self.nodes.clone();
        nodes.retain(|name, _| !names.contains(name));
        Self { nodes, markers: self.markers.clone() }
    }

    pub(crate) fn get(&self, name: &PackageName) -> Option<&Node> {
        self.nodes.get(name)
    }

    /// By name.
    pub(crate) fn iter(&self) -> impl Iterator<Item = &Node> + Clone {
        self.nodes.values()
    }

    /// What `node` needs of other packages when it is asked for with `extras`, by name.
    pub(crate) fn needs<'a>(&'a self, node: &'a Node, extras: &Extras) -> Vec<Need<'a>> {
        let mut active: Vec<_> = node.provides.iter().filter(|it| extras.contains(*it)).collect();
        loop {
            let need = |requirement: &'a Requirement| {
                let mut choices = [None].into_iter().chain(active.iter().copied().map(Some));
                let extra = choices.find(|extra| requirement.applies(&self.markers, *extra))?;
                Some(Need { by: node, requirement, extra, target: self.get(&requirement.name) })
            };
            let (own, others): (Vec<_>, Vec<_>) = (node.requirements.iter().filter_map(need))
                .partition(|need| need.requirement.name == *node.name());
            // An extra may stand for others, as `app[all]` does by needing `app[a,b]`.
            let implied = own.iter().flat_map(|need| &need.requirement.extras);
            let new: BTreeSet<_> =
                implied.filter(|it| node.provides.contains(*it) && !active.contains(it)).collect();
            if new.is_empty() {
                return others;
            }
            active.extend(new);
        }
    }

    /// The extras of `node` that add requirements, all of which are met.
    pub(crate) fn complete_extras<'a>(
        &'a self,
        node: &'a Node,
    ) -> impl Iterator<Item = (&'a ExtraName, Vec<Need<'a>>)> {
        node.provides.iter().filter_map(move |extra| {
            let mut needs = self.needs(node, &[extra.clone()].into());
            needs.retain(|need| need.extra.is_some());
            (!needs.is_empty() && needs.iter().all(Need::is_met)).then_some((extra, needs))
        })
    }

    /// The extras to assume. Where several explain a package, the one that needs least does.
    fn explanations(&self) -> Vec<(PackageName, ExtraName)> {
        let requested = self.iter().filter(|node| node.marks.requested);
        let known = self.reach(requested, Node::own_extras);
        let mut unexplained: BTreeSet<_> = (self.iter().filter(|node| node.marks.inherited))
            .map(Node::name)
            .filter(|name| !known.contains_key(*name))
            .collect();
        if unexplained.is_empty() {
            return Vec::new();
        }
        let mut candidates = Vec::new();
        for node in self.iter().filter(|node| known.contains_key(node.name())) {
            candidates.extend(self.complete_extras(node).map(|(extra, it)| (node, extra, it)));
        }
        candidates.sort_by_key(|(.., needs)| needs.len());
        candidates.retain(|(.., needs)| {
            needs.iter().filter(|need| unexplained.remove(&need.requirement.name)).count() > 0
        });
        candidates
            .into_iter()
            .map(|(node, extra, _)| (node.name().clone(), extra.clone()))
            .collect()
    }
}

impl Node {
    fn new(package: &InstalledDist, marks: InstallReason) -> Self {
        let headers = package.headers();
        let lines = headers.get_all("Requires-Dist");
        let mut requirements: Vec<_> = lines.filter_map(|line| salvage(&line)).collect();
        requirements.sort_by(|a, b| a.name.cmp(&b.name));
        requirements.dedup();
        let provides =
            headers.get_all("Provides-Extra").map(|it| ExtraName::lenient(&it)).collect();
        Self { package: package.clone(), marks, assumed: Extras::new(), requirements, provides }
    }

    pub(crate) fn name(&self) -> &PackageName {
        self.package.name()
    }

    /// The extras that it has whoever needs it: those that are recorded or assumed.
    pub(crate) fn own_extras(&self) -> Extras {
        &self.marks.extras | &self.assumed
    }
}

/// A requirement whose versions are not valid by today's standards still names a dependency.
fn salvage(line: &str) -> Option<Requirement> {
    line.parse().ok().or_else(|| {
        let is_in_name = |it: char| it.is_ascii_alphanumeric() || "-_.[,]".contains(it);
        let name = line.trim().split(|it| !is_in_name(it)).next()?;
        let marked = line.split_once(';').map(|(_, marker)| format!("{name};{marker}"));
        marked.and_then(|text| text.parse().ok()).or_else(|| name.parse().ok())
    })
}

impl Need<'_> {
    pub(crate) fn is_met(&self) -> bool {
        let wanted = self.requirement.specifiers().filter(|it| !it.is_empty());
        self.target.is_some_and(|node| {
            wanted.is_none_or(|it| node.package.version().is_ok_and(|found| it.contains(found)))
        })
    }

    /// Whether it rests on an extra that is only assumed.
    pub(crate) fn is_assumed(&self) -> bool {
        self.extra.is_some_and(|extra| self.by.assumed.contains(extra))
    }

    /// The extras that it asks of its target.
    pub(crate) fn extras(&self) -> Extras {
        self.requirement.extras.iter().cloned().collect()
    }
}
