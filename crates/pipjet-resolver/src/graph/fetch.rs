//! Loads releases and metadata from the provider, each at most once, and sends it prefetch hints.

use std::sync::Arc;

use pipjet_events::Event;
use pipjet_metadata::{CoreMetadata, Requirement};

use super::{Candidate, EdgeId, EdgeKind, Graph, NodeId, Pin};
use crate::{
    CandidateSource, DependencyMode, Error, Release,
    candidate_set::{CandidateId, CandidateSet, FIRST_LINK, INSTALLED},
};

/// How many releases of a project are loaded one by one before older ones are prefetched.
const PREFETCH_AFTER: usize = 3;
/// The most releases of one project that are prefetched at a time.
const MAX_PREFETCH: usize = 64;

/// The prefetch hints that were already sent for one project, so that none is repeated.
#[derive(Default)]
pub(super) struct PrefetchState {
    chosen: Option<CandidateId>,
    prefetched: CandidateSet,
}

impl Graph<'_> {
    /// The releases of `node`'s project, oldest first.
    pub(crate) fn load_releases(&mut self, node: NodeId) -> Result<Arc<[Release]>, Error> {
        let project = self.project(node);
        if let Some(releases) = &project.releases {
            return Ok(releases.clone());
        }
        self.interrupt.check()?;
        let releases = self.provider.releases(&project.name)?;
        debug_assert!(releases.is_sorted_by(|a, b| a.version < b.version), "{}", project.name);
        Ok(self.project_mut(node).releases.insert(releases).clone())
    }

    /// Loads a candidate that `edge` led to, and returns whether its metadata is usable.
    pub(crate) fn load(&mut self, pin: Pin, edge: EdgeId) -> Result<bool, Error> {
        if self[pin.node].base != pin.node {
            self.first_edges.entry(pin).or_insert(edge);
        }
        if self.candidate(pin).is_none() && !self.project(pin.node).discarded.has(pin.id) {
            self.interrupt.check()?;
            let candidate = match pin.id {
                INSTALLED => self.load_installed(pin, edge),
                FIRST_LINK.. => self.load_link(pin, edge)?,
                _ => self.load_release(pin, edge)?,
            };
            self.project_mut(pin.node).candidates.extend(candidate.map(|new| (pin.id, new)));
        }
        Ok(self.candidate(pin).is_some_and(|it| it.metadata.is_some() || pin.id == INSTALLED))
    }

    /// Loads the link that `edge` names, or the links that constraints substitute for the index.
    pub(crate) fn load_links(&mut self, edge: EdgeId) -> Result<(), Error> {
        let node = self[self[edge].target].base;
        let ids: Vec<_> = match self[edge].kind {
            EdgeKind::Link(id) => vec![id],
            EdgeKind::Specifiers => self.constraint_links(node).collect(),
            EdgeKind::Base(_) | EdgeKind::Python { .. } => return Ok(()),
        };
        ids.into_iter().try_for_each(|id| self.load(Pin { node, id }, edge).map(drop))
    }

    /// Where a loaded candidate comes from, in the words of pip's report of a conflict.
    pub(crate) fn describe_source(&self, pin: Pin) -> Option<String> {
        Some(match &self.candidate(pin)?.source {
            CandidateSource::Installed => "Installed".into(),
            source => {
                format!("from {}", self.provider.locate(&self.project(pin.node).name, source))
            }
        })
    }

    /// Prefetches the distribution of a package's first pin. Later pins are undone too often to be
    /// worth a download.
    pub(crate) fn prefetch_first_pin(&mut self, pin: Pin) {
        if self.project(pin.node).prefetch.chosen.is_none() {
            self.prefetch_dist(pin);
        }
    }

    pub(crate) fn prefetch_dist(&mut self, pin: Pin) {
        let is_new = self.project_mut(pin.node).prefetch.chosen.replace(pin.id) != Some(pin.id);
        let name = &self.project(pin.node).name;
        let left_out = self.input.dependency_mode == DependencyMode::OnlyDependencies
            && self.selector.is_requested(name);
        if let Some(candidate) = self.candidate(pin).filter(|_| is_new && !left_out) {
            self.provider.prefetch_dist(name, &candidate.source);
        }
    }

    pub(super) fn prefetch_requirement(&self, node: NodeId, requirement: &Requirement) {
        let project = self.project(node);
        let is_kept = (project.installed.as_ref()).is_some_and(|installed| {
            self.selector.keeps_installed(requirement, &installed.version)
        });
        let has_direct_url =
            self.selector.has_direct_url(&project.name) || !project.links.is_empty();
        if requirement.link().is_some() || !(is_kept || has_direct_url) {
            self.provider.prefetch(requirement);
        }
    }

    /// Returns the metadata of a loaded candidate. An installed package's metadata is read here, on
    /// first use.
    pub(super) fn metadata(&mut self, pin: Pin) -> Result<Option<Arc<CoreMetadata>>, Error> {
        let Some(candidate) = self.candidate(pin) else { return Ok(None) };
        if candidate.metadata.is_some() || pin.id != INSTALLED {
            return Ok(candidate.metadata.clone());
        }
        let name = &self.project(pin.node).name;
        let metadata = match self.provider.installed_metadata(name) {
            // Under `--no-deps` pip never reads this metadata, so a damaged file is not an error.
            Err(_) if self.input.dependency_mode == DependencyMode::NoDependencies => {
                Arc::new(CoreMetadata::new(name.clone(), candidate.version.clone()))
            }
            read => read?,
        };
        let candidate = self.project_mut(pin.node).candidates.get_mut(&pin.id);
        Ok(candidate.map(|candidate| candidate.metadata.insert(metadata).clone()))
    }

    fn load_installed(&self, pin: Pin, first_edge: EdgeId) -> Option<Candidate> {
        let installed = self.project(pin.node).installed.as_ref()?;
        let (reason, version) = (self.reason(first_edge), installed.version.clone());
        self.events.emit(Event::AlreadySatisfied {
            requirement: reason.requirement.without_marker().to_string(),
            comes_from: reason.comes_from.map(String::from),
            location: installed.location.clone(),
            version: version.to_string(),
        });
        Some(Candidate { source: CandidateSource::Installed, version, metadata: None, first_edge })
    }

    fn load_link(&mut self, pin: Pin, first_edge: EdgeId) -> Result<Option<Candidate>, Error> {
        self.links_loaded += 1;
        let project = self.project(pin.node);
        let link = &project.links[(pin.id - FIRST_LINK) as usize];
        let source = CandidateSource::Direct(link.clone());
        self.report_progress(&source, first_edge);
        let metadata = self.provider.link_metadata(&project.name, link, self.reason(first_edge))?;
        let Some(metadata) = metadata else {
            let discarded = &mut self.project_mut(pin.node).discarded;
            *discarded = discarded.or(&CandidateSet::one(pin.id));
            return Ok(None);
        };
        let version = metadata.version.clone();
        Ok(Some(Candidate { source, version, metadata: Some(metadata), first_edge }))
    }

    fn load_release(&mut self, pin: Pin, first_edge: EdgeId) -> Result<Option<Candidate>, Error> {
        self.prefetch_older(pin);
        let project = self.project(pin.node);
        let Some(release) = project.release(pin.id) else { return Ok(None) };
        let (source, version) =
            (CandidateSource::Release(release.clone()), release.version.clone());
        self.report_progress(&source, first_edge);
        let metadata = self.provider.metadata(&project.name, &version, self.reason(first_edge))?;
        Ok(Some(Candidate { source, version, metadata, first_edge }))
    }

    fn report_progress(&self, source: &CandidateSource, edge: EdgeId) {
        let name = &self.project(self[edge].target).name;
        if let Some(event) = self.provider.progress_event(name, source, self.reason(edge)) {
            self.events.emit(event);
        }
    }

    /// Prefetches the metadata of releases older than `pin`, which backtracking is likely to try
    /// next. The window grows with the number of releases already tried.
    fn prefetch_older(&mut self, pin: Pin) {
        let project = self.project(pin.node);
        let read = project.candidates.len() + 1;
        let Some(current) = project.release(pin.id).filter(|_| read >= PREFETCH_AFTER) else {
            return;
        };
        let is_likely = |release: &Release| {
            release.has_wheel
                && !release.yanked
                && (current.version.any_prerelease() || !release.version.any_prerelease())
                && self.selector.allows(&project.name, &release.version)
        };
        let size = (2 * read).min(MAX_PREFETCH) as CandidateId;
        let window = CandidateSet::span(pin.id.saturating_sub(size)..pin.id);
        for id in window.without(&project.prefetch.prefetched).into_descending() {
            let release = project.release(id).filter(|_| !project.candidates.contains_key(&id));
            if let Some(release) = release.filter(|release| is_likely(release)) {
                self.provider.prefetch_metadata(&project.name, &release.version);
            }
        }
        let prefetch = &mut self.project_mut(pin.node).prefetch;
        prefetch.prefetched = prefetch.prefetched.or(&window);
    }
}
