//! Builds the wheels of a resolution, with pip's progress lines and errors.

use std::sync::{Arc, Once};

use pipjet_diagnostics::{Diagnostic, DiagnosticPart, Result};
use pipjet_distribution::{Archive, DistributionDatabase};
use pipjet_events::{Event, Phase};

use crate::{
    build_error_context::add_package_context, finder::PackageFinder, resolution::ResolvedDist,
};

pub(crate) struct WheelBuilds {
    database: Arc<DistributionDatabase>,
    finder: Arc<PackageFinder>,
    announced: Once,
}

impl WheelBuilds {
    pub(crate) fn new(database: Arc<DistributionDatabase>, finder: Arc<PackageFinder>) -> Self {
        Self { database, finder, announced: Once::new() }
    }

    /// Starts building the sources among `dists`. Returns those whose wheels are not cached.
    pub(crate) fn start<'a>(&self, dists: &[ResolvedDist<'a>]) -> Result<Vec<ResolvedDist<'a>>> {
        let (database, events) = (&self.database, &self.database.context().events);
        let sources = || dists.iter().filter(|it| it.dist.is_source());
        sources().for_each(|source| drop(database.built_wheel(source.dist)));
        let mut building = Vec::new();
        for source in sources() {
            if database.wait(database.cached_build(source.dist))?.is_none() {
                building.push(*source);
            }
        }
        if !building.is_empty() {
            self.announced.call_once(|| {
                let names = Vec::from_iter(building.iter().map(|it| it.display_name())).join(", ");
                events.emit(Event::Phase(Phase::Building));
                events.notice(format!("Building wheels for collected packages: {names}"));
            });
        }
        Ok(building)
    }

    /// Builds the sources among `dists`, and reports every failure.
    pub(crate) fn run(
        &self,
        dists: &[ResolvedDist<'_>],
        summary: fn(&[&str]) -> String,
    ) -> Result<()> {
        let (database, events) = (&self.database, &self.database.context().events);
        let (mut built, mut failed, mut errors) = (Vec::new(), Vec::new(), Vec::new());
        let building = self.start(dists)?;
        for source in &building {
            match database.tasks().wait_for_outcome(database.built_wheel(source.dist))? {
                Ok(wheel) => {
                    // The file is missing only if it is unusable, which the next step reports.
                    if let Ok(event) = wheel_created(source.display_name(), &wheel.archive) {
                        events.emit(event);
                    }
                    built.push(source.display_name());
                }
                Err(error) => {
                    failed.push(source.display_name());
                    errors.push(add_package_context(error, database, &self.finder, *source));
                }
            }
        }
        if !built.is_empty() {
            events.notice(format!("Successfully built {}", built.join(" ")));
        }
        let Some(error) = errors.into_iter().reduce(merge_errors) else { return Ok(()) };
        events.notice(format!("Failed to build {}", failed.join(" ")));
        Err(error.error(summary(&failed)))
    }
}

/// The last line of pip's error when wheels that were to be installed fail to build.
pub fn failed_to_build_for_install(names: &[&str]) -> String {
    format!(
        "failed-wheel-build-for-install: Failed to build installable wheels for some \
         pyproject.toml based projects ({})",
        names.join(", ")
    )
}

/// The last line of pip's error when wheels that were to be saved fail to build.
pub fn failed_to_build_wheels(_names: &[&str]) -> String {
    "Failed to build one or more wheels".into()
}

fn wheel_created(package: &str, wheel: &Archive) -> Result<Event> {
    let (package, path) = (package.into(), wheel.path()?.to_owned());
    let (size, sha256) = (path.metadata()?.len(), wheel.sha256().hex().into());
    Ok(Event::WheelCreated { package, path, size, sha256 })
}

/// If both builds failed on the same build requirement, its output is shown only once.
fn merge_errors(first: Diagnostic, next: Diagnostic) -> Diagnostic {
    let is_repeated = |part: &&DiagnosticPart| {
        matches!(part, DiagnosticPart::Text(_)) && first.parts().contains(part)
    };
    let parts: Vec<_> = next.parts().iter().filter(|part| !is_repeated(part)).cloned().collect();
    parts.into_iter().fold(first.error(next.message()), Diagnostic::with)
}
