//! The combined effect of the constraints on one project.
//!
//! It is needed once for each requirement on the project, so it is computed only once.

use std::cell::{Cell, OnceCell};

use super::{EdgeId, EdgeKind, Graph, NodeId};
use crate::{
    candidate_set::{CandidateId, CandidateSet, INSTALLED},
    selector::OptIns,
};

#[derive(Default)]
pub(super) struct CombinedConstraints {
    opt_ins: OptIns,
    /// The links that the constraints name, each once.
    links: Vec<CandidateId>,
    rejects_installed: bool,
    /// The latest candidate that all constraints were found to accept.
    accepted: Cell<Option<CandidateId>>,
    releases: OnceCell<Option<CandidateSet>>,
}

impl Graph<'_> {
    /// Makes `edge` a constraint on the project of its target.
    pub(super) fn add_constraint(&mut self, edge: EdgeId) {
        let (kind, rejects_installed) = (self[edge].kind, !self.accepts(edge, INSTALLED));
        let opt_ins = self[edge].specifiers().map(OptIns::of).unwrap_or_default();
        let project = self.project_mut(self[edge].target);
        project.constraints.push(edge);
        let combined = &mut project.combined_constraints;
        combined.opt_ins = combined.opt_ins.or(opt_ins);
        combined.rejects_installed |= rejects_installed;
        // Constraints are a project's first edges, so a new link has a greater id than all others.
        if let EdgeKind::Link(id) = kind
            && combined.links.last().is_none_or(|&last| last < id)
        {
            combined.links.push(id);
        }
    }

    pub(crate) fn constraint_links(&self, node: NodeId) -> impl Iterator<Item = CandidateId> {
        self.project(node).combined_constraints.links.iter().copied()
    }

    pub(crate) fn constraint_opt_ins(&self, node: NodeId) -> OptIns {
        self.project(node).combined_constraints.opt_ins
    }

    /// Whether every constraint on `node` accepts one candidate.
    pub(crate) fn constraints_accept(&self, node: NodeId, id: CandidateId) -> bool {
        let project = self.project(node);
        let combined = &project.combined_constraints;
        if id == INSTALLED {
            return !combined.rejects_installed;
        }
        let is_accepted = combined.accepted.get() == Some(id)
            || project.constraints.iter().all(|&edge| self.accepts(edge, id));
        combined.accepted.set(is_accepted.then_some(id));
        is_accepted
    }

    /// The releases that every constraint on `node` accepts. It is `None` if there are no
    /// constraints, or the releases have not been fetched.
    pub(crate) fn constrained_releases(&self, node: NodeId) -> Option<&CandidateSet> {
        let project = self.project(node);
        project.releases.as_ref()?;
        let intersect = || {
            let mut sets = project.constraints.iter().filter_map(|&it| self.accepted_releases(it));
            let first = sets.next()?.clone();
            Some(sets.fold(first, |all, set| all.and(set)))
        };
        project.combined_constraints.releases.get_or_init(intersect).as_ref()
    }
}
