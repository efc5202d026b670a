//! The interface through which the resolver gets package data.

use std::{path::PathBuf, sync::Arc};

use pipjet_diagnostics::Diagnostic;
use pipjet_events::Event;
use pipjet_metadata::{CoreMetadata, Link, PackageName, Requirement, Version};

/// Supplies the resolver with releases, metadata and installed versions.
///
/// The methods that return data may block, and each is called at most once with the same arguments
/// in a resolution. The `prefetch` methods are hints: they must not block, and may do nothing.
pub trait Provider {
    /// The versions of `name` that have a usable file, **oldest first and without duplicates**. It
    /// is not called while an installed version or a link satisfies the requirements.
    fn releases(&self, name: &PackageName) -> Result<Arc<[Release]>, Diagnostic>;

    /// The metadata of one release. To skip the release, warn the user and return `None`.
    fn metadata(
        &self,
        name: &PackageName,
        version: &Version,
        reason: CandidateReason<'_>,
    ) -> Result<Option<Arc<CoreMetadata>>, Diagnostic>;

    /// The metadata of what `link` points at, which must be a version of `name`. Returns `None` if
    /// it cannot be used, so that the resolver looks for a solution that does not need it.
    fn link_metadata(
        &self,
        name: &PackageName,
        link: &Link,
        reason: CandidateReason<'_>,
    ) -> Result<Option<Arc<CoreMetadata>>, Diagnostic>;

    /// The installed version of `name`, if any.
    fn installed(&self, name: &PackageName) -> Option<InstalledVersion>;

    /// The metadata of a package that [`Provider::installed`] returned.
    fn installed_metadata(&self, name: &PackageName) -> Result<Arc<CoreMetadata>, Diagnostic>;

    /// Whether `metadata` lists all the extras of its package, so that requesting any other extra
    /// deserves a warning.
    fn declares_all_extras(&self, _metadata: &CoreMetadata) -> bool {
        true
    }

    /// The event to emit just before the metadata of a release or link is requested.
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

    /// The path or URL of a release or link whose metadata was requested, for error messages.
    fn locate(&self, _name: &PackageName, source: &CandidateSource) -> String {
        let Some(link) = source.link() else { return "an index".into() };
        link.to_path().map_or_else(|| link.to_string(), |path| path.display().to_string())
    }

    /// Hints that `requirement` will soon be looked up, on the index or at its link. To prefetch
    /// its dependencies too, use a [`CandidateSelector`](crate::CandidateSelector).
    fn prefetch(&self, _requirement: &Requirement) {}

    /// Hints that backtracking through the releases of `name` may soon reach `version`. The hint is
    /// speculative, so no source distribution should be built for it.
    fn prefetch_metadata(&self, _name: &PackageName, _version: &Version) {}

    /// Hints that `source` is likely to be in the solution, so its download may start. It is called
    /// for the first pin of each package, and again only if the solution has another candidate.
    fn prefetch_dist(&self, _name: &PackageName, _choice: &CandidateSource) {}
}

/// Where a candidate comes from.
///
/// A release or link may have the same version as the installed package. Whether to reinstall it
/// then depends on its file, so the caller decides.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum CandidateSource {
    /// The installed version, which is kept.
    Installed,
    /// A release on an index. The caller warns if it is yanked.
    Release(Release),
    /// A path or URL.
    Direct(Link),
}

impl CandidateSource {
    /// The link of a candidate that was given by path or URL.
    pub fn link(&self) -> Option<&Link> {
        match self {
            Self::Direct(link) => Some(link),
            Self::Installed | Self::Release(_) => None,
        }
    }
}

/// One version on an index.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Release {
    /// The version.
    pub version: Version,
    /// Whether all usable files of the release are yanked.
    pub yanked: bool,
    /// Whether the best file of the release is a wheel.
    pub has_wheel: bool,
}

/// A package that is already installed.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct InstalledVersion {
    /// The installed version.
    pub version: Version,
    /// The directory that it is installed in, such as `site-packages`.
    pub location: PathBuf,
}

/// The requirement that caused a candidate to be loaded.
#[derive(Clone, Copy, Debug)]
pub struct CandidateReason<'a> {
    /// The first requirement that led to the candidate.
    pub requirement: &'a Requirement,
    /// pip's chain from the requirement back to the user's input, such as `requests->-r base.txt
    /// (line 3)`.
    pub comes_from: Option<&'a str>,
    /// The package that declares the requirement. `None` for a root requirement.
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
