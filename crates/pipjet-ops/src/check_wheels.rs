//! `check-wheels`: finds the packages of a resolution that would be built, without building any.

use pipjet_context::{Context, conflicting_options};
use pipjet_diagnostics::Result;
use pipjet_distribution::{BuildPolicy, DistKind, FetchOptions, Output};
use pipjet_resolve::{
    DependencyScope, HashPolicy, MarkerPolicy, MissingPackage, MissingPolicy, NoWheel, Request,
    RequirementsSpec, ResolvedDist, why_no_wheel,
};
use pipjet_resolver::ResolvedPackage;

use crate::session::Session;

/// The result of `check-wheels`.
#[derive(Debug)]
pub struct WheelReport {
    /// The packages without a wheel, sorted by name.
    pub without_wheel: Vec<PackageWithoutWheel>,
    /// How many packages were checked, including those.
    pub total: usize,
}

/// One package without a wheel.
#[derive(Debug)]
pub struct PackageWithoutWheel {
    /// Its name and version, as far as they are known.
    package: String,
    required_by: Vec<String>,
    /// Why it has no wheel, and any hints, one sentence each.
    notes: Vec<String>,
}

/// Resolves `request` as an install into an empty environment would.
pub fn check_wheels(context: &Context, request: Request) -> Result<WheelReport> {
    if request.scope == DependencyScope::OnlyBuildDependencies {
        let message = "check-wheels cannot take '--only-build-deps': it runs no build backend.";
        return Err(conflicting_options(message));
    }
    let request = Request {
        markers: MarkerPolicy::TargetPython,
        hash_policy: Some(HashPolicy::SelectOnly),
        missing: MissingPolicy::Record,
        ..request
    };
    let fetch = FetchOptions {
        builds: BuildPolicy::Never,
        check_url_hashes: false,
        ..FetchOptions::new(Output::Metadata, context.temp_dir())
    };
    let spec = RequirementsSpec::read(context, &request, "check-wheels")?;
    let session = Session::start(context, spec, fetch)?;
    let resolution = session.resolver.resolve_all()?;

    let sources = resolution.dists().filter(|it| it.dist.is_source());
    let mut without_wheel: Vec<_> = resolution.missing.iter().map(describe_missing).collect();
    without_wheel.extend(sources.map(|source| describe_source(&session, source, request.scope)));
    without_wheel.sort_by_cached_key(|it| it.package.to_lowercase());
    session.finish(context);
    Ok(WheelReport { without_wheel, total: resolution.dists().count() + resolution.missing.len() })
}

fn describe_missing(
    MissingPackage { requirement: missing, causes }: &MissingPackage,
) -> PackageWithoutWheel {
    let note = "No file will do, so it cannot be installed, and its dependencies are unknown.";
    PackageWithoutWheel {
        package: missing.requirement.without_marker().to_string(),
        required_by: Vec::from_iter(missing.parent.clone()),
        notes: causes.iter().cloned().chain([note.into()]).collect(),
    }
}

fn describe_source(
    session: &Session,
    resolved: ResolvedDist<'_>,
    scope: DependencyScope,
) -> PackageWithoutWheel {
    let ResolvedPackage { name, version, source, required_by, metadata, .. } = resolved.package;
    let mut notes =
        match (why_no_wheel(session.resolver.finder(), resolved.dist), &resolved.dist.kind) {
            (Some(NoWheel { reason, hint }), _) => [reason].into_iter().chain(hint).collect(),
            (None, DistKind::Directory) => vec!["It is a project folder.".into()],
            (None, DistKind::Repository(_)) => vec!["It is a repository.".into()],
            (None, _) if source.link().is_some() => vec!["It is a source archive.".into()],
            (None, _) => vec!["The lock file gives only its source for this platform.".into()],
        };
    let is_placeholder = session.database.is_placeholder(metadata);
    if is_placeholder && scope != DependencyScope::NoDependencies {
        notes.push("Its own dependencies are unknown without a build.".into());
    }
    PackageWithoutWheel {
        package: match source.link() {
            Some(link) if is_placeholder => link.to_string(),
            Some(link) => format!("{name} @ {link}"),
            None => format!("{name} {version}"),
        },
        required_by: required_by.iter().map(ToString::to_string).collect(),
        notes,
    }
}

impl WheelReport {
    /// The packages, followed by a summary line.
    pub fn lines(&self) -> Vec<String> {
        let mut lines = Vec::new();
        for PackageWithoutWheel { package, required_by, notes } in &self.without_wheel {
            lines.push(match required_by.as_slice() {
                [] => package.clone(),
                names => format!("{package} (needed by {})", names.join(", ")),
            });
            lines.extend(notes.iter().map(|note| format!("  {note}")));
        }
        lines.push(format!(
            "Packages without a wheel: {} of {}.",
            self.without_wheel.len(),
            self.total
        ));
        lines
    }
}
