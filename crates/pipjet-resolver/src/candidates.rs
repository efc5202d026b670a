//! Iterates over the candidates of a node in pip's order, and queries the index only when the
//! installed version is not enough.

use std::iter::Peekable;

use crate::{
    Error,
    candidate_set::{CandidateId, CandidateSet, INSTALLED},
    graph::{Graph, NodeId},
    selector::OptIns,
};

type Ranked = Peekable<Box<dyn Iterator<Item = CandidateId>>>;

/// A cursor over the installed version and the releases of one node.
pub(crate) struct CandidateCursor {
    node: NodeId,
    opt_ins: OptIns,
    installed: InstalledState,
    releases: Option<Ranked>,
}

/// Whether the cursor still has the installed version to return.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum InstalledState {
    /// No version is installed, or the installed one has been ruled out.
    Unusable,
    /// The installed version is a candidate, and has not been returned yet.
    Pending,
    /// The installed version has been returned.
    Returned,
}

/// The releases that the requirements on a node allow.
pub(crate) struct AllowedReleases {
    /// The releases that match every specifier. This set decides whether pre-releases and yanked
    /// releases are candidates.
    pub(crate) matching: CandidateSet,
    /// The matching releases that backtracking has not ruled out.
    pub(crate) available: CandidateSet,
}

impl CandidateCursor {
    pub(crate) fn new(node: NodeId, opt_ins: OptIns, installed: InstalledState) -> Self {
        Self { node, opt_ins, installed, releases: None }
    }

    /// Returns the next candidate, without loading its metadata. `allowed` is called once, with all
    /// releases of the project, after they have been fetched.
    pub(crate) fn next(
        &mut self,
        graph: &mut Graph<'_>,
        allowed: impl FnOnce(&Graph<'_>, CandidateSet) -> AllowedReleases,
    ) -> Result<Option<CandidateId>, Error> {
        let prefers_installed = graph.prefers_installed(self.node);
        if prefers_installed && self.installed == InstalledState::Pending {
            self.installed = InstalledState::Returned;
            return Ok(Some(INSTALLED));
        }
        let releases = match self.releases.take() {
            Some(releases) => releases,
            None => self.rank(graph, allowed)?,
        };
        let releases = self.releases.insert(releases);
        let project = graph.project(self.node);
        let installed = project.version(INSTALLED);
        let is_newer = |&id: &CandidateId| project.version(id) > installed;
        if self.installed == InstalledState::Pending && !releases.peek().is_some_and(is_newer) {
            self.installed = InstalledState::Returned;
            return Ok(Some(INSTALLED));
        }
        let skips_installed_version =
            prefers_installed && self.installed == InstalledState::Returned;
        Ok(releases.find(|&id| !skips_installed_version || project.version(id) != installed))
    }

    fn rank(
        &self,
        graph: &mut Graph<'_>,
        allowed: impl FnOnce(&Graph<'_>, CandidateSet) -> AllowedReleases,
    ) -> Result<Ranked, Error> {
        let releases = graph.load_releases(self.node)?;
        let AllowedReleases { matching, available } = allowed(graph, CandidateSet::all(&releases));
        let name = &graph.project(self.node).name;
        let release_filter =
            graph.selector.release_filter(name, &releases, &matching, self.opt_ins);
        let ranked: Box<dyn Iterator<Item = CandidateId>> =
            Box::new(release_filter.rank(releases, available));
        Ok(ranked.peekable())
    }
}
