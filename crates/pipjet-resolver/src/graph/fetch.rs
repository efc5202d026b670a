//! The questions and hints that go to the provider. Each question is asked once.

use std::sync::Arc;

use pipjet_events::Event;
use pipjet_metadata::{CoreMetadata, Requirement};

use super::{Candidate, EdgeId, Graph, NodeId, Pin, Rule};
use crate::{
    CandidateSource, DependencyMode, Error, Release,
    slots::{FIRST_LINK, INSTALLED, Slot, Slots},
};

/// How many releases of a project are read one by one before older ones are fetched ahead.
const PREFETCH_AFTER: usize = 3;
/// The most releases of one project that are fetched ahead.
const MAX_PREFETCH: usize = 64;

/// What the provider has been told about one project.
#[derive(Default)]
pub(super) struct Hints {
    chosen: Option<Slot>,
    prefetched: Slots,
}

impl Graph<'_> {
    /// The releases of `node`'s project, oldest first.
    pub(crate) fn list(&mut self, node: NodeId) -> Result<Arc<[Release]>, Error> {
        let project = self.project(node);
        if let Some(releases) = &project.releases {
            return Ok(releases.clone());
        }
        self.interrupt.check()?;
        let releases = self.provider.releases(&project.name)?;
        debug_assert!(releases.is_sorted_by(|a, b| a.version < b.version), "{}", project.name);
        Ok(self.project_mut(node).releases.insert(releases).clone())
    }

    /// Looks at a candidate on account of `edge`, and says whether it can be used.
    pub(crate) fn load(&mut self, pin: Pin, edge: EdgeId) -> Result<bool, Error> {
        if self[pin.node].base != pin.node {
            self.first_edges.entry(pin).or_insert(edge);
        }
        if self.candidate(pin).is_none() {
            self.interrupt.check()?;
            let candidate = match pin.slot {
                INSTALLED => self.load_installed(pin, edge),
                FIRST_LINK.. => Some(self.load_link(pin, edge)?),
                _ => self.load_release(pin, edge)?,
            };
            self.project_mut(pin.node).candidates.extend(candidate.map(|new| (pin.slot, new)));
        }
        Ok(self.candidate(pin).is_some_and(|it| it.metadata.is_some() || pin.slot == INSTALLED))
    }

    /// Loads the link that `edge` names, or those that constraints put in place of the index.
    pub(crate) fn open_links(&mut self, edge: EdgeId) -> Result<(), Error> {
        let node = self[self[edge].target].base;
        let slots: Vec<_> = match self[edge].rule {
            Rule::Link(slot) => vec![slot],
            Rule::Specifiers => self.constraint_links(node).collect(),
            Rule::Base(_) | Rule::Python { .. } => return Ok(()),
        };
        slots.into_iter().try_for_each(|slot| self.load(Pin { node, slot }, edge).map(drop))
    }

    pub(crate) fn constraint_links(&self, node: NodeId) -> impl Iterator<Item = Slot> {
        self.project(node).constraints.iter().filter_map(|&edge| match self[edge].rule {
            Rule::Link(slot) => Some(slot),
            _ => None,
        })
    }

    /// Tells the provider of a package's first pin. Later ones are too often taken back.
    pub(crate) fn hint_first_pin(&mut self, pin: Pin) {
        if self.project(pin.node).hints.chosen.is_none() {
            self.hint_chosen(pin);
        }
    }

    pub(crate) fn hint_chosen(&mut self, pin: Pin) {
        let is_news = self.project_mut(pin.node).hints.chosen.replace(pin.slot) != Some(pin.slot);
        let name = &self.project(pin.node).name;
        let left_out = self.request.dependency_mode == DependencyMode::OnlyDependencies
            && self.policy.is_requested(name);
        if let Some(candidate) = self.candidate(pin).filter(|_| is_news && !left_out) {
            self.provider.prefetch_dist(name, &candidate.source);
        }
    }

    pub(super) fn hint_requirement(&self, node: NodeId, requirement: &Requirement) {
        let project = self.project(node);
        let is_kept = (project.installed.as_ref())
            .is_some_and(|installed| self.policy.keeps_installed(requirement, &installed.version));
        let has_direct_url = self.policy.has_direct_url(&project.name) || !project.links.is_empty();
        if requirement.link().is_some() || !(is_kept || has_direct_url) {
            self.provider.prefetch(requirement);
        }
    }

    /// The metadata of a loaded candidate. That of an installed one is read only now.
    pub(super) fn metadata(&mut self, pin: Pin) -> Result<Option<Arc<CoreMetadata>>, Error> {
        let Some(candidate) = self.candidate(pin) else { return Ok(None) };
        if candidate.metadata.is_some() || pin.slot != INSTALLED {
            return Ok(candidate.metadata.clone());
        }
        let name = &self.project(pin.node).name;
        let metadata = match self.provider.installed_metadata(name) {
            // Without dependencies nothing in it is needed, so pip would not have read it.
            Err(_) if self.request.dependency_mode == DependencyMode::NoDependencies => {
                Arc::new(CoreMetadata::new(name.clone(), candidate.version.clone()))
            }
            read => read?,
        };
        let candidate = self.project_mut(pin.node).candidates.get_mut(&pin.slot);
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

    fn load_link(&mut self, pin: Pin, first_edge: EdgeId) -> Result<Candidate, Error> {
        self.links_opened += 1;
        let project = self.project(pin.node);
        let link = &project.links[(pin.slot - FIRST_LINK) as usize];
        let source = CandidateSource::Direct(link.clone());
        self.progress_event(&source, first_edge);
        let metadata = self.provider.link_metadata(&project.name, link, self.reason(first_edge))?;
        let version = metadata.version.clone();
        Ok(Candidate { source, version, metadata: Some(metadata), first_edge })
    }

    fn load_release(&mut self, pin: Pin, first_edge: EdgeId) -> Result<Option<Candidate>, Error> {
        self.prefetch_older(pin);
        let project = self.project(pin.node);
        let Some(release) = project.release(pin.slot) else { return Ok(None) };
        let (source, version) =
            (CandidateSource::Release(release.clone()), release.version.clone());
        self.progress_event(&source, first_edge);
        let metadata = self.provider.metadata(&project.name, &version, self.reason(first_edge))?;
        Ok(Some(Candidate { source, version, metadata, first_edge }))
    }

    fn progress_event(&self, source: &CandidateSource, edge: EdgeId) {
        let name = &self.project(self[edge].target).name;
        if let Some(event) = self.provider.progress_event(name, source, self.reason(edge)) {
            self.events.emit(event);
        }
    }

    /// Keeps a window of older releases on their way. It widens as the walk gets longer.
    fn prefetch_older(&mut self, pin: Pin) {
        let project = self.project(pin.node);
        let read = project.candidates.len() + 1;
        let Some(current) = project.release(pin.slot).filter(|_| read >= PREFETCH_AFTER) else {
            return;
        };
        let is_likely = |release: &Release| {
            release.has_wheel
                && !release.yanked
                && (current.version.any_prerelease() || !release.version.any_prerelease())
                && self.policy.allows(&project.name, &release.version)
        };
        let size = (2 * read).min(MAX_PREFETCH) as Slot;
        let window = Slots::span(pin.slot.saturating_sub(size)..pin.slot);
        for slot in window.without(&project.hints.prefetched).into_descending() {
            let release = project.release(slot).filter(|_| !project.candidates.contains_key(&slot));
            if let Some(release) = release.filter(|release| is_likely(release)) {
                self.provider.prefetch_metadata(&project.name, &release.version);
            }
        }
        let hints = &mut self.project_mut(pin.node).hints;
        hints.prefetched = hints.prefetched.or(&window);
    }
}
