//! Goes through the candidates of a node in pip's order, asking the index only when it must.

use std::iter::Peekable;

use crate::{
    Error,
    graph::{Graph, NodeId},
    policy::OptIns,
    slots::{INSTALLED, Slot, Slots},
};

type Ranked = Peekable<Box<dyn Iterator<Item = Slot>>>;

/// A cursor over the installed version and the releases of one node.
pub(crate) struct Candidates {
    node: NodeId,
    opt_ins: OptIns,
    installed: InstalledIs,
    releases: Option<Ranked>,
}

/// Where the installed version stands.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum InstalledIs {
    /// There is none, or it has been ruled out.
    Unfit,
    /// It has yet to have its turn.
    Waiting,
    /// It has had its turn.
    Offered,
}

/// The releases that the demands on a node leave.
pub(crate) struct Field {
    /// Those that all specifiers allow. They decide whether pre-releases and yanked ones count.
    pub(crate) matching: Slots,
    /// Those of them that have not been ruled out for another reason.
    pub(crate) open: Slots,
}

impl Candidates {
    pub(crate) fn new(node: NodeId, opt_ins: OptIns, installed: InstalledIs) -> Self {
        Self { node, opt_ins, installed, releases: None }
    }

    /// The next candidate, not yet loaded. `field` is called once the project is listed, with all
    /// of its releases.
    pub(crate) fn next(
        &mut self,
        graph: &mut Graph<'_>,
        field: impl FnOnce(&Graph<'_>, Slots) -> Field,
    ) -> Result<Option<Slot>, Error> {
        let keeps = graph.prefers_installed(self.node);
        if keeps && self.installed == InstalledIs::Waiting {
            self.installed = InstalledIs::Offered;
            return Ok(Some(INSTALLED));
        }
        let releases = match self.releases.take() {
            Some(releases) => releases,
            None => self.rank(graph, field)?,
        };
        let releases = self.releases.insert(releases);
        let project = graph.project(self.node);
        let installed = project.version(INSTALLED);
        let is_newer = |&slot: &Slot| project.version(slot) > installed;
        if self.installed == InstalledIs::Waiting && !releases.peek().is_some_and(is_newer) {
            self.installed = InstalledIs::Offered;
            return Ok(Some(INSTALLED));
        }
        let skips_twin = keeps && self.installed == InstalledIs::Offered;
        Ok(releases.find(|&slot| !skips_twin || project.version(slot) != installed))
    }

    fn rank(
        &self,
        graph: &mut Graph<'_>,
        field: impl FnOnce(&Graph<'_>, Slots) -> Field,
    ) -> Result<Ranked, Error> {
        let releases = graph.list(self.node)?;
        let Field { matching, open } = field(graph, Slots::all(&releases));
        let name = &graph.project(self.node).name;
        let admission = graph.policy.admission(name, &releases, &matching, self.opt_ins);
        let ranked: Box<dyn Iterator<Item = Slot>> = Box::new(admission.rank(releases, open));
        Ok(ranked.peekable())
    }
}
