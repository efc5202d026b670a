//! The answers to the resolver's questions.
//!
//! Tasks may finish in any order, so all that the user is told is said here, on the resolver's
//! thread, at the moment that it asks.

use std::sync::Arc;

use pipjet_diagnostics::Diagnostic;
use pipjet_events::Event;
use pipjet_index::{IndexFile, IndexProject};
use pipjet_metadata::{CoreMetadata, Link, PackageName, Requirement, Version};
use pipjet_resolver::{CandidateReason, CandidateSource, InstalledVersion, Provider, Release};

use super::{Solver, hashes::Demand, lookahead::Confidence, notes::Locked};
use crate::{
    Result,
    context::shown,
    error::{INVALID_METADATA, URL_DEPENDENCY},
    supply::{Artifact, Listing},
    tasks::lock,
};

pub(super) struct Answers<'a>(pub(super) &'a Arc<Solver>);

/// What a look at one artifact came to.
enum Finding {
    Usable(Arc<CoreMetadata>),
    /// It is another package or version than it should be. Another file may do.
    Inconsistent(String),
    Unreadable(String),
    /// It failed the hash check, so nothing that it says counts.
    Refused,
}

impl Provider for Answers<'_> {
    fn releases(&self, name: &PackageName) -> Result<Arc<[Release]>> {
        if let Some(Locked { version, link, objection }) = &self.0.notes.of(name).locked {
            objection.clone().map_or(Ok(()), Err)?;
            let (version, has_wheel) = (version.clone(), link.is_wheel());
            return Ok([Release { version, yanked: false, has_wheel }].into());
        }
        // What else a bundle holds is there for builds.
        if self.0.bundle().is_some() {
            return Ok(Arc::default());
        }
        let releases = self.0.notes.of(name).releases(self.0.listing(name)?);
        lock(&self.0.absences).barren.extend(releases.is_empty().then(|| name.clone()));
        Ok(releases)
    }

    fn metadata(
        &self,
        name: &PackageName,
        version: &Version,
        reason: CandidateReason<'_>,
    ) -> Result<Option<Arc<CoreMetadata>>> {
        let Self(solver) = self;
        for artifact in solver.candidates(name, version)? {
            let core = match solver.examine(&artifact, name, Some(version), reason)? {
                Finding::Usable(core) => core,
                Finding::Refused => Arc::new(CoreMetadata::new(name.clone(), version.clone())),
                Finding::Inconsistent(why) => {
                    solver.goal.events.notice(format!("Discarding {}: {why}", artifact.link));
                    continue;
                }
                Finding::Unreadable(why) => {
                    solver.goal.events.warn(format!(
                        "Ignoring version {version} of {name} since it has invalid metadata:\n{why}"
                    ));
                    return Ok(None);
                }
            };
            lock(&solver.files).insert((name.clone(), version.clone()), artifact);
            return Ok(Some(core));
        }
        Ok(None)
    }

    fn link_metadata(
        &self,
        name: &PackageName,
        link: &Link,
        reason: CandidateReason<'_>,
    ) -> Result<Arc<CoreMetadata>> {
        let Self(solver) = self;
        let artifact = solver.artifact(name, link, None)?;
        if let Some(wheel) = artifact.wheel().filter(|it| !solver.goal.catalog.supports(it)) {
            return Err(solver.goal.catalog.refuse(wheel));
        }
        match solver.examine(&artifact, name, None, reason)? {
            Finding::Usable(core) => Ok(core),
            Finding::Refused => Ok(Arc::new(CoreMetadata::new(name.clone(), Version::new([0])))),
            Finding::Inconsistent(why) | Finding::Unreadable(why) => {
                Err(Diagnostic::new(INVALID_METADATA, why))
            }
        }
    }

    fn installed(&self, name: &PackageName) -> Option<InstalledVersion> {
        let package =
            self.0.goal.site.get(name).filter(|_| !self.0.supply.preset().is_bundled_link(name))?;
        let version = package.version().ok()?.clone();
        Some(InstalledVersion { version, location: shown(package.location()).into() })
    }

    fn installed_metadata(&self, name: &PackageName) -> Result<Arc<CoreMetadata>> {
        let missing = || Diagnostic::new(INVALID_METADATA, format!("{name} is not installed"));
        let core = self.0.goal.site.get(name).ok_or_else(missing)?.shared_metadata()?;
        Ok(self.0.overrides.apply(core.clone()))
    }

    fn declares_all_extras(&self, metadata: &CoreMetadata) -> bool {
        !self.0.supply.is_stand_in(metadata)
    }

    fn progress_event(
        &self,
        name: &PackageName,
        choice: &CandidateSource,
        reason: CandidateReason<'_>,
    ) -> Option<Event> {
        let Self(solver) = self;
        let artifact = match choice {
            CandidateSource::Direct(link) if solver.early.contains(link) => return None,
            CandidateSource::Direct(link) => solver.artifact(name, link, None).ok()?,
            CandidateSource::Release(it) => {
                solver.candidates(name, &it.version).ok()?.into_iter().next()?
            }
            CandidateSource::Installed => return None,
        };
        let requirement = solver.as_pip_shows(reason.requirement);
        Some(announcement(&artifact, requirement, reason.comes_from.map(Into::into)))
    }

    fn prefetch(&self, requirement: &Requirement) {
        self.0.explore(requirement, Confidence::Needed);
    }

    fn prefetch_metadata(&self, name: &PackageName, version: &Version) {
        self.0.peek(name, version);
    }

    fn prefetch_dist(&self, name: &PackageName, choice: &CandidateSource) {
        if let Ok(Some(artifact)) = self.0.artifact_of(name, choice)
            && lock(&self.0.offences).is_empty()
            && (artifact.wheel().is_some() || self.0.notes.of(name).is_pinned)
        {
            self.0.prepare(name, &artifact);
        }
    }
}

/// pip's line for starting on an artifact.
pub(super) fn announcement(
    artifact: &Artifact,
    requirement: String,
    comes_from: Option<String>,
) -> Event {
    match artifact.link.to_path() {
        Some(_) if artifact.editable => {
            Event::Obtaining { requirement: artifact.link.to_string(), comes_from }
        }
        Some(path) => Event::Processing { path: shown(&path), comes_from },
        None if artifact.editable => {
            let requirement = format!("{} from {}", artifact.title(), artifact.link);
            Event::Obtaining { requirement, comes_from }
        }
        None => Event::Collecting { requirement, comes_from },
    }
}

impl Solver {
    pub(super) fn listing(&self, name: &PackageName) -> Result<Listing> {
        self.supply.tasks.wait(self.goal.catalog.listing(&self.supply.tasks, name))
    }

    /// The files of one release, best first.
    fn candidates(&self, name: &PackageName, version: &Version) -> Result<Vec<Arc<Artifact>>> {
        if let Some(Locked { link, .. }) = &self.notes.of(name).locked {
            return Ok(vec![self.artifact(name, link, None)?]);
        }
        let files = self.files_of(name, &self.listing(name)?.project, version).into_iter();
        files.map(|file| self.artifact(name, &file.link.clone(), Some(file))).collect()
    }

    /// Files that the user's hashes rule out are passed over, unless that leaves none that match.
    /// So are yanked ones, unless the whole release is.
    pub(super) fn files_of(
        &self,
        name: &PackageName,
        project: &IndexProject,
        version: &Version,
    ) -> Vec<IndexFile> {
        let allowed = self.notes.demand(name).allowed.unwrap_or_default();
        let mut files = project.files_with_hashes(version, allowed);
        if files.iter().any(|file| file.yanked.is_none()) {
            files.retain(|file| file.yanked.is_none());
        }
        files
    }

    fn examine(
        &self,
        artifact: &Arc<Artifact>,
        name: &PackageName,
        version: Option<&Version>,
        reason: CandidateReason<'_>,
    ) -> Result<Finding> {
        let requirement = self.as_pip_shows(reason.requirement);
        let from = reason.comes_from.map(|chain| format!(" (from {chain})")).unwrap_or_default();
        let subject = format!("{requirement} from {}{from}", artifact.link);
        let demand = self.notes.demand(name).asked_by(reason.requirement);
        if !self.passes_hash_check(artifact, &demand, &requirement, &subject)? {
            return Ok(Finding::Refused);
        }
        if artifact.wheel().is_none() {
            self.goal.nesting.chain.check(&artifact.link)?;
        }
        let description = self.supply.tasks.wait(self.supply.metadata(artifact));
        let description = description.map_err(|error| {
            self.supply.explain_failure(error, artifact, &requirement, reason.comes_from)
        })?;
        let core = match &description.core {
            Ok(core) => core,
            Err(error) => {
                return Ok(Finding::Unreadable(format!(
                    "Requested {subject} has invalid metadata: {error}"
                )));
            }
        };
        let inconsistent = |field, expected: &dyn ToString, found: &dyn ToString| {
            let (expected, found) = (expected.to_string(), found.to_string());
            Ok(Finding::Inconsistent(format!(
                "Requested {subject} has inconsistent {field}: expected '{expected}', but metadata \
                 has '{found}'"
            )))
        };
        match version {
            _ if core.name != *name => inconsistent("name", name, &core.raw_name),
            Some(version) if core.version != *version && !description.is_unversioned => {
                inconsistent("version", version, &core.version)
            }
            _ => self.accept(artifact, core).map(Finding::Usable),
        }
    }

    /// A wheel that only lacks a hash is still read, so that its dependencies are listed too.
    fn passes_hash_check(
        &self,
        artifact: &Arc<Artifact>,
        demand: &Demand<'_>,
        requirement: &str,
        subject: &str,
    ) -> Result<bool> {
        let Some(offence) = demand.judge(&self.supply, artifact, requirement, subject)? else {
            return Ok(true);
        };
        let is_readable = artifact.wheel().is_some() && !offence.is_mismatch();
        lock(&self.offences).push(offence);
        Ok(is_readable)
    }

    fn accept(&self, artifact: &Artifact, core: &Arc<CoreMetadata>) -> Result<Arc<CoreMetadata>> {
        if let Some(invalid) = &core.invalid_requires_python {
            let name = &core.raw_name;
            self.goal
                .events
                .warn(format!("Package '{name}' has an invalid Requires-Python: {invalid}"));
        }
        if self.supply.context.public_index.serves(&artifact.link)
            && let Some(dependency) = core.requires_dist.iter().find(|it| it.link().is_some())
        {
            let message = "Distributions from PyPI cannot declare direct URL dependencies.";
            let detail = format!("{} depends on {dependency}", core.raw_name);
            return Err(Diagnostic::new(URL_DEPENDENCY, message).text(detail));
        }
        Ok(self.overrides.apply(self.without_absent(core.clone())))
    }

    /// A link that was written without `name @` goes by the name that was inferred for it.
    fn as_pip_shows(&self, requirement: &Requirement) -> String {
        let inferred = requirement.link().and_then(|link| self.inferred.get(link)).cloned();
        inferred.unwrap_or_else(|| requirement.without_marker().to_string())
    }
}
