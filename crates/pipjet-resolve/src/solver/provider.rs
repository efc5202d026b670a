//! Implements the resolver's [`Provider`].
//!
//! Background tasks end in any order. So that the output is deterministic, every message is emitted
//! from here, on the resolver's thread, when the resolver asks for the package.

use std::sync::Arc;

use pipjet_context::display_path;
use pipjet_diagnostics::{Diagnostic, Result};
use pipjet_distribution::{Dist, INVALID_METADATA};
use pipjet_events::Event;
use pipjet_metadata::{CoreMetadata, Link, PackageName, Requirement, Version};
use pipjet_resolver::{CandidateReason, CandidateSource, InstalledVersion, Provider, Release};
use pipjet_tasks::lock;

use super::{Solver, candidates::Checked, package_options::LockedRelease, prefetch::Certainty};

pub(super) struct SolverProvider<'a>(pub(super) &'a Arc<Solver>);

impl Provider for SolverProvider<'_> {
    fn releases(&self, name: &PackageName) -> Result<Arc<[Release]>> {
        let Self(solver) = self;
        let options = solver.packages.get(name);
        if let Some(LockedRelease { version, link, exclusion, .. }) = &options.locked {
            exclusion.clone().map_or(Ok(()), Err)?;
            let (version, has_wheel) = (version.clone(), link.is_wheel());
            return Ok([Release { version, yanked: false, has_wheel }].into());
        }
        if solver.problem.options.locked_only {
            return Ok(Arc::default());
        }
        let found = solver.problem.finder().wait_for_project(name)?;
        if solver.database.context().is_verbose {
            let notices = found.project.requires_python_notices();
            notices.iter().for_each(|it| solver.problem.events.detail(format!("  {it}")));
        }
        let releases = options.releases(found);
        lock(&solver.missing).without_releases.extend(releases.is_empty().then(|| name.clone()));
        Ok(releases)
    }

    fn metadata(
        &self,
        name: &PackageName,
        version: &Version,
        reason: CandidateReason<'_>,
    ) -> Result<Option<Arc<CoreMetadata>>> {
        let Self(solver) = self;
        for dist in solver.candidates(name, version)? {
            let core = match solver.check(&dist, name, Some(version), reason)? {
                Checked::Usable(core) => core,
                Checked::Untrusted => Arc::new(CoreMetadata::new(name.clone(), version.clone())),
                Checked::Inconsistent(why) => {
                    solver
                        .problem
                        .events
                        .notice(format!("Discarding {}: {why}", dist.describe_link()));
                    continue;
                }
                Checked::InvalidMetadata(why) => {
                    solver.problem.events.warn(format!(
                        "Ignoring version {version} of {name} since it has invalid metadata:\n\
                         {why}\nPlease use pip<24.1 if you need to use this version."
                    ));
                    return Ok(None);
                }
            };
            lock(&solver.dists).insert((name.clone(), version.clone()), dist);
            return Ok(Some(core));
        }
        Ok(None)
    }

    fn link_metadata(
        &self,
        name: &PackageName,
        link: &Link,
        reason: CandidateReason<'_>,
    ) -> Result<Option<Arc<CoreMetadata>>> {
        let (solver, finder) = (self.0, self.0.problem.finder());
        let dist = solver.linked_dist(name, link)?;
        let is_from_constraint = reason.requirement.link().is_none();
        if let Some(wheel) = dist.wheel().filter(|wheel| !finder.supports(wheel)) {
            let error = finder.incompatible_wheel(wheel);
            return if is_from_constraint { solver.discard_link(error) } else { Err(error) };
        }
        match solver.check(&dist, name, None, reason)? {
            Checked::Usable(core) => Ok(Some(core)),
            Checked::Untrusted => {
                Ok(Some(Arc::new(CoreMetadata::new(name.clone(), Version::new([0])))))
            }
            // No solution can do without a link that the user requires.
            Checked::Inconsistent(why) if is_from_constraint || reason.parent.is_some() => {
                solver.problem.events.notice(format!("Discarding {link}: {why}"));
                solver.discard_link(Diagnostic::new(INVALID_METADATA, why))
            }
            Checked::Inconsistent(why) | Checked::InvalidMetadata(why) => {
                Err(Diagnostic::new(INVALID_METADATA, why))
            }
        }
    }

    fn installed(&self, name: &PackageName) -> Option<InstalledVersion> {
        let problem = &self.0.problem;
        let package = problem.installed.packages.get(name)?;
        if problem.options.ignore_installed.contains(name) {
            return None;
        }
        let version = package.version().ok()?.clone();
        Some(InstalledVersion { version, location: display_path(package.location()).into() })
    }

    fn installed_metadata(&self, name: &PackageName) -> Result<Arc<CoreMetadata>> {
        let missing = || Diagnostic::new(INVALID_METADATA, format!("{name} is not installed"));
        let package = self.0.problem.installed.packages.get(name).ok_or_else(missing)?;
        Ok(self.0.overrides.apply(package.shared_metadata()?.clone()))
    }

    fn declares_all_extras(&self, metadata: &CoreMetadata) -> bool {
        !self.0.database.is_placeholder(metadata)
    }

    fn progress_event(
        &self,
        name: &PackageName,
        choice: &CandidateSource,
        reason: CandidateReason<'_>,
    ) -> Option<Event> {
        let Self(solver) = self;
        let dist = match choice {
            CandidateSource::Direct(link) if solver.announced_links.contains(link) => return None,
            CandidateSource::Direct(link) => solver.linked_dist(name, link).ok()?,
            CandidateSource::Release(it) => {
                solver.candidates(name, &it.version).ok()?.into_iter().next()?
            }
            CandidateSource::Installed => return None,
        };
        if dist.wheel().is_some_and(|wheel| !solver.problem.finder().supports(wheel)) {
            return None;
        }
        let requirement = solver.display_requirement(reason.requirement);
        Some(collecting_event(&dist, requirement, reason.comes_from.map(Into::into)))
    }

    fn locate(&self, name: &PackageName, source: &CandidateSource) -> String {
        let Ok(Some(dist)) = self.0.chosen_dist(name, source) else { return "an index".into() };
        let path = dist.link.to_path().map(|path| path.display().to_string());
        let location = path.unwrap_or_else(|| dist.describe_link());
        if dist.editable { format!("editable {location}") } else { location }
    }

    fn prefetch(&self, requirement: &Requirement) {
        self.0.prefetch(requirement, Certainty::Seen);
    }

    fn prefetch_metadata(&self, name: &PackageName, version: &Version) {
        self.0.prefetch_metadata(name, version);
    }

    fn prefetch_dist(&self, name: &PackageName, choice: &CandidateSource) {
        let Self(solver) = self;
        // The resolver may still backtrack, so a source is built early only if it is pinned.
        if let Ok(Some(dist)) = solver.chosen_dist(name, choice)
            && lock(&solver.hash_errors).is_empty()
            && (!dist.is_source() || solver.packages.get(name).is_pinned)
        {
            solver.prefetch_dist(name, &dist);
        }
    }
}

impl Solver {
    /// Lets the resolver go on without a link, and keeps `reason` in case it finds no solution.
    fn discard_link(&self, reason: Diagnostic) -> Result<Option<Arc<CoreMetadata>>> {
        lock(&self.discarded_links).push(reason.message().into());
        Ok(None)
    }
}

/// pip's `Collecting`, `Processing` or `Obtaining` line for `dist`.
pub(super) fn collecting_event(
    dist: &Dist,
    requirement: String,
    comes_from: Option<String>,
) -> Event {
    match dist.link.to_path() {
        Some(_) if dist.editable => {
            Event::Obtaining { requirement: dist.link.to_string(), comes_from }
        }
        Some(path) => Event::Processing { path: display_path(&path), comes_from },
        None if dist.editable => {
            let requirement = format!("{} from {}", dist.display_name(), dist.link);
            Event::Obtaining { requirement, comes_from }
        }
        None => Event::Collecting { requirement, comes_from },
    }
}
