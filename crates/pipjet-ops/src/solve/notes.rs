//! What the user's lines say about each package, other than which versions will do.

use std::sync::Arc;

use pipjet_diagnostics::Diagnostic;
use pipjet_metadata::{
    Digest, ExtraName, Link, MarkerEnvironment, PackageName, Requirement, RequirementSource,
    Specifiers, Version,
};
use pipjet_requirements::RequirementEntry;
use pipjet_resolver::Release;
use rustc_hash::FxHashMap;

use super::{
    Goal,
    hashes::{Demand, Mode},
};
use crate::supply::Listing;

pub(super) struct Notes {
    by_name: FxHashMap<PackageName, Note>,
    blank: Note,
    hash_mode: Mode,
}

#[derive(Default)]
pub(super) struct Note {
    /// Whether a line asks for it, rather than only constraining it.
    pub(super) is_root: bool,
    /// Whether a line allows one version or link only.
    pub(super) is_pinned: bool,
    pub(super) extras: Vec<ExtraName>,
    pub(super) editable: Option<Link>,
    pub(super) config_settings: Vec<(String, String)>,
    pub(super) locked: Option<Locked>,
    specifiers: Vec<Specifiers>,
    /// The hashes that every line with any allows.
    hashes: Option<Vec<Digest>>,
}

/// What a lock file chose, in place of all that an index has.
pub(super) struct Locked {
    pub(super) version: Version,
    pub(super) link: Link,
    /// Why the options rule that file out, if they do.
    pub(super) objection: Option<Diagnostic>,
}

impl Notes {
    pub(super) fn new(goal: &Goal, markers: &MarkerEnvironment) -> Self {
        let mut by_name: FxHashMap<_, Note> = FxHashMap::default();
        let roots = goal.entries.iter().map(|entry| (entry, true));
        for (entry, is_root) in roots.chain(goal.constraints.iter().map(|entry| (entry, false))) {
            if let Some(requirement) = entry.requirement().filter(|it| it.applies(markers, None)) {
                let note = by_name.entry(requirement.name.clone()).or_default();
                note.is_root |= is_root;
                // As in pip, a constraint sets nothing for a build.
                if is_root && note.config_settings.is_empty() {
                    note.config_settings.clone_from(&entry.config_settings);
                }
                note.add(entry, requirement, goal);
            }
        }
        Self { by_name, blank: Note::default(), hash_mode: goal.hash_mode }
    }

    pub(super) fn of(&self, name: &PackageName) -> &Note {
        self.by_name.get(name).unwrap_or(&self.blank)
    }

    pub(super) fn demand(&self, name: &PackageName) -> Demand<'_> {
        let note = self.of(name);
        Demand { mode: self.hash_mode, allowed: note.hashes.as_deref(), is_pinned: note.is_pinned }
    }
}

impl Note {
    /// The releases to choose from. Hashes without a pin select the releases that they are of,
    /// unless that leaves none that the lines allow.
    pub(super) fn releases(&self, Listing { project, releases }: Listing) -> Arc<[Release]> {
        let Some(hashes) = self.hashes.as_ref().filter(|_| !self.is_pinned) else {
            return releases;
        };
        let is_hashed = |release: &&Release| {
            let files = project.files(&release.version);
            self.specifiers.iter().all(|it| it.contains(&release.version))
                && files.iter().flat_map(|file| &file.digests).any(|it| hashes.contains(it))
        };
        let hashed: Arc<[_]> = releases.iter().filter(is_hashed).cloned().collect();
        if hashed.is_empty() { releases } else { hashed }
    }

    fn add(&mut self, entry: &RequirementEntry, requirement: &Requirement, goal: &Goal) {
        self.extras.extend_from_slice(entry.extras());
        match &requirement.source {
            RequirementSource::Link(link) => {
                self.is_pinned = true;
                self.editable = self.editable.take().or(entry.editable.then(|| link.clone()));
            }
            RequirementSource::Index(specifiers) => {
                self.is_pinned |= specifiers.is_pinned();
                self.specifiers.push(specifiers.clone());
                let version = specifiers.iter().find_map(|specifier| specifier.version());
                if let (Some(version), Some(file)) = (version, &entry.locked) {
                    self.locked = Some(Locked {
                        version: version.clone(),
                        link: file.link.clone(),
                        objection: goal.catalog.objection(&requirement.name, file, &entry.origin),
                    });
                }
            }
        }
        if let Some(given) = given_hashes(entry, goal.hash_mode) {
            self.hashes.get_or_insert_with(|| given.clone()).retain(|it| given.contains(it));
        }
    }
}

/// The hashes on one line. In hash-checking mode, one in its URL counts too.
pub(super) fn given_hashes(entry: &RequirementEntry, mode: Mode) -> Option<Vec<Digest>> {
    let in_link = entry.link().and_then(Link::hash).filter(|_| mode == Mode::Require);
    let all: Vec<_> = entry.hashes.iter().cloned().chain(in_link).collect();
    (!all.is_empty()).then_some(all)
}
