//! The requirements that currently apply to a node: resolvelib's `Criterion.information`.
//!
//! They are stored as persistent linked lists, where each list node has a summary of the list so
//! far. Adding a requirement therefore takes constant time, and restoring an earlier list while
//! backtracking is free.

use std::cell::{Cell, OnceCell};

use pipjet_metadata::Operator;
use rustc_hash::FxHashMap;

use crate::{
    candidate_set::{CandidateId, CandidateSet, FIRST_LINK, INSTALLED},
    graph::{EdgeId, EdgeKind, Graph},
    selector::OptIns,
};

/// A handle to one list of requirements. The default is the empty list.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct RequirementInformation(Option<u32>);

/// Owns and interns all the lists.
#[derive(Default)]
pub(super) struct InformationArena {
    entries: Vec<ListNode>,
    interned: FxHashMap<(RequirementInformation, EdgeId), RequirementInformation>,
}

struct ListNode {
    before: RequirementInformation,
    edge: EdgeId,
    summary: InformationSummary,
    releases: OnceCell<CandidateSet>,
    /// The latest link that the whole list was found to accept.
    accepted_link: Cell<Option<CandidateId>>,
}

/// The properties of a list that candidate matching and node preference depend on.
#[derive(Clone, Copy, Default)]
pub(super) struct InformationSummary {
    /// The first edge that requires the package by name, even without a specifier.
    pub(super) first_by_name: Option<EdgeId>,
    /// The first candidate that an edge requires exactly: a link, or the base of a node with
    /// extras.
    pub(super) exact: Option<CandidateId>,
    pub(super) opt_ins: OptIns,
    pub(super) has_upper_bound: bool,
    pub(super) has_specifier: bool,
    rejects_installed: bool,
}

impl InformationArena {
    /// Returns the list `before` with `edge` appended.
    pub(super) fn push(
        &mut self,
        graph: &Graph<'_>,
        before: RequirementInformation,
        edge: EdgeId,
    ) -> RequirementInformation {
        if let Some(&interned) = self.interned.get(&(before, edge)) {
            return interned;
        }
        let information = RequirementInformation(Some(self.entries.len() as u32));
        let summary = self.summary(before).with(graph, edge);
        let (releases, accepted_link) = Default::default();
        self.entries.push(ListNode { before, edge, summary, releases, accepted_link });
        self.interned.insert((before, edge), information);
        information
    }

    pub(super) fn summary(&self, information: RequirementInformation) -> InformationSummary {
        self.entry(information).map(|entry| entry.summary).unwrap_or_default()
    }

    /// The edges of a list, first to last.
    pub(super) fn edges(&self, information: RequirementInformation) -> Vec<EdgeId> {
        let mut edges: Vec<_> = self.backwards(information).map(|entry| entry.edge).collect();
        edges.reverse();
        edges
    }

    /// Whether every edge of a list accepts the candidate.
    pub(super) fn accepts(
        &self,
        graph: &Graph<'_>,
        information: RequirementInformation,
        id: CandidateId,
    ) -> bool {
        match id {
            INSTALLED => !self.summary(information).rejects_installed,
            FIRST_LINK.. => {
                let is_unchecked = |entry: &&ListNode| entry.accepted_link.get() != Some(id);
                let mut unchecked = self.backwards(information).take_while(is_unchecked);
                let is_accepted = unchecked.all(|entry| graph.accepts(entry.edge, id));
                if let Some(last) = self.entry(information) {
                    last.accepted_link.set(is_accepted.then_some(id));
                }
                is_accepted
            }
            _ => self.releases(graph, information).is_none_or(|releases| releases.has(id)),
        }
    }

    /// The releases that every edge accepts, or `None` for the empty list. The project's releases
    /// must have been fetched.
    pub(super) fn releases(
        &self,
        graph: &Graph<'_>,
        information: RequirementInformation,
    ) -> Option<&CandidateSet> {
        let last = self.entry(information)?;
        Some(last.releases.get_or_init(|| {
            let own = |entry: &ListNode| graph.accepted_releases(entry.edge);
            let mut accepted = own(last).cloned().unwrap_or_default();
            for entry in self.backwards(last.before) {
                if let Some(all_before) = entry.releases.get() {
                    return accepted.and(all_before);
                }
                accepted = own(entry).map(|own| accepted.and(own)).unwrap_or_default();
            }
            accepted
        }))
    }

    fn entry(&self, information: RequirementInformation) -> Option<&ListNode> {
        self.entries.get(information.0? as usize)
    }

    fn backwards(&self, information: RequirementInformation) -> impl Iterator<Item = &ListNode> {
        std::iter::successors(self.entry(information), |entry| self.entry(entry.before))
    }
}

impl InformationSummary {
    fn with(mut self, graph: &Graph<'_>, edge: EdgeId) -> Self {
        self.rejects_installed |= !graph.accepts(edge, INSTALLED);
        if let EdgeKind::Link(id) | EdgeKind::Base(id) = graph[edge].kind {
            self.exact.get_or_insert(id);
        }
        if let Some(specifiers) = graph[edge].specifiers() {
            use Operator::{Compatible, EqualPrefix, Less, LessOrEqual};
            self.first_by_name.get_or_insert(edge);
            self.opt_ins = self.opt_ins.or(OptIns::of(specifiers));
            self.has_specifier |= !specifiers.is_empty();
            self.has_upper_bound |= (specifiers.iter())
                .any(|it| matches!(it.operator(), Less | LessOrEqual | Compatible | EqualPrefix));
        }
        self
    }
}
