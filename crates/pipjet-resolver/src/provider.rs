//! What the resolver needs to know about the world.

use std::{path::PathBuf, sync::Arc};

use pipjet_diagnostics::Diagnostic;
use pipjet_events::Event;
use pipjet_metadata::{CoreMetadata, Link, PackageName, Requirement, Version};

use crate::CandidateSource;

/// The source of all facts about packages.
///
/// Questions may block, and each is asked at most once in a resolution. Hints must not block, and
/// may be ignored.
pub trait Provider {
    /// The versions of `name` that have a usable file, **oldest first and without repeats**. It is
    /// not asked while an installed version or a link will do.
    fn releases(&self, name: &PackageName) -> Result<Arc<[Release]>, Diagnostic>;

    /// The metadata of one release, or `None` to skip it, once the user has been told why.
    fn metadata(
        &self,
        name: &PackageName,
        version: &Version,
        reason: CandidateReason<'_>,
    ) -> Result<Option<Arc<CoreMetadata>>, Diagnostic>;

    /// The metadata of what `link` points at, which must be a version of `name`.
    fn link_metadata(
        &self,
        name: &PackageName,
        link: &Link,
        reason: CandidateReason<'_>,
    ) -> Result<Arc<CoreMetadata>, Diagnostic>;

    /// The installed version of `name`, if any.
    fn installed(&self, name: &PackageName) -> Option<InstalledVersion>;

    /// The metadata of a package that [`Provider::installed`] returned.
    fn installed_metadata(&self, name: &PackageName) -> Result<Arc<CoreMetadata>, Diagnostic>;

    /// Whether `metadata` lists all the extras of its package, so that any other is a mistake.
    fn declares_all_extras(&self, _metadata: &CoreMetadata) -> bool {
        true
    }

    /// The event that goes out just before the metadata of a release or link is asked for.
    fn progress_event(
        &self,
        _name: &PackageName,
        source: &CandidateSource,
        reason: CandidateReason<'_>,
    ) -> Option<Event> {
        let path = source.link().and_then(Link::to_path);
        Some(match path {
            Some(path) => reason.processing(path.display().to_string()),
            None => reason.collecting(),
        })
    }

    /// Hints that `requirement` will soon be looked up, on the index or at its link. To run ahead
    /// through its dependencies too, follow a [`Policy`](crate::Policy).
    fn prefetch(&self, _requirement: &Requirement) {}

    /// Hints that the resolver is walking down the history of `name` towards `version`. It is a
    /// guess, so nothing should be built for it.
    fn prefetch_metadata(&self, _name: &PackageName, _version: &Version) {}

    /// Hints that `choice` is likely to be in the answer, so its download may start. It is given
    /// for the first pin of each package, and again only if the answer holds another.
    fn prefetch_dist(&self, _name: &PackageName, _choice: &CandidateSource) {}
}

/// One version on an index.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Release {
    /// The version.
    pub version: Version,
    /// Whether all of its usable files are yanked.
    pub yanked: bool,
    /// Whether its best file is a wheel.
    pub has_wheel: bool,
}

/// A package that is in the environment already.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct InstalledVersion {
    /// Its version.
    pub version: Version,
    /// The directory that holds it.
    pub location: PathBuf,
}

/// Why a candidate is being looked at.
#[derive(Clone, Copy, Debug)]
pub struct CandidateReason<'a> {
    /// The first requirement that led to it.
    pub requirement: &'a Requirement,
    /// pip's chain from there back to the user, such as `requests->-r base.txt (line 3)`.
    pub comes_from: Option<&'a str>,
    /// The package that declares the requirement, unless the user gave it.
    pub parent: Option<(&'a PackageName, &'a CandidateSource)>,
}

impl CandidateReason<'_> {
    /// The event for a remote candidate.
    pub fn collecting(self) -> Event {
        let requirement = self.requirement.without_marker().to_string();
        Event::Collecting { requirement, comes_from: self.comes_from.map(String::from) }
    }

    /// The event for a candidate at a local `path`.
    pub fn processing(self, path: String) -> Event {
        Event::Processing { path, comes_from: self.comes_from.map(String::from) }
    }
}
