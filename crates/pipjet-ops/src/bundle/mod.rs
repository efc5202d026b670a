//! `bundle`: saves all that an install needs in one file. [`open`] is the other half.

mod archives;
mod open;

use std::path::Path;

use pipjet_bundle::{BundleManifest, BundledPackage, SUFFIX};
use pipjet_diagnostics::Diagnostic;
use pipjet_events::{Event, Phase};
use pipjet_metadata::{DirectUrl, MarkerEnvironment, Requirement, RequirementSource, Specifiers};

use self::archives::Archives;
pub use self::open::{Opened, open};
use crate::{
    Context, Request, Result, Scope, conflicting_options,
    context::shown,
    error::UNUSABLE_DESTINATION,
    request::Foreignness,
    session::{Present, Session},
    solve::Solved,
    supply::{Order, Purpose, Verify},
};

/// What becomes of the sdists of a resolution. Directories and repositories are always built.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sdists {
    /// They are built into wheels now.
    Build,
    /// They are kept, with what it takes to build them: `--source`.
    Keep,
}

/// Writes the bundle at `target`, or leaves that as it is.
pub fn bundle(
    context: &Context,
    mut request: Request,
    target: &Path,
    sdists: Sdists,
) -> Result<()> {
    let target = pipjet_platform::path::absolute(target);
    check(&request, &target, sdists)?;
    request.preset.foreignness = Foreignness::Machine;
    let purpose = match sdists {
        Sdists::Build => Purpose::Wheel(Verify::BuiltWheels),
        Sdists::Keep => Purpose::Download,
    };
    let order = Order::saving(purpose, &context.temporary_dir());
    let session = Session::start(context, &request, "bundle", order)?;
    let (supply, solved) = (&session.supply, session.resolve(Present::default())?);
    let picked: Vec<_> = solved.picked().collect();
    session.warn_about_sources(&picked);

    context.events.emit(Event::Phase(Phase::Fetching));
    picked.iter().for_each(|(_, artifact)| supply.prepare(artifact));
    let mut archives = Archives::new(supply, sdists)?;
    session.build(&Vec::from_iter(picked.iter().copied().filter(|(_, it)| archives.builds(it))))?;
    let mut packages = Vec::new();
    for (package, artifact) in picked {
        let origin = package.source.link().map(|_| supply.tasks.wait(supply.provenance(artifact)));
        packages.push(BundledPackage {
            name: package.name.clone(),
            version: package.version.clone(),
            archive: archives.add(package, artifact)?,
            is_direct: origin.is_some(),
            origin: origin.transpose()?.filter(is_public),
        });
    }
    let contents = BundleManifest {
        made_for: describe(supply.catalog.markers()),
        requirements: requirements(&solved, request.scope),
        overrides: overrides(&solved),
        has_dependencies: !matches!(request.scope, Scope::NoDependencies | Scope::OnlyDependencies),
        packages,
        build_requirements: archives.build_requirements()?,
    };
    pipjet_bundle::write(&target, &contents, &context.interrupt)?;
    context.events.notice(summary(&target, &contents));
    drop(archives);
    drop(session);
    context.trim_cache();
    Ok(())
}

/// Fails before any work is done if the bundle could not be saved or used afterwards.
fn check(request: &Request, target: &Path, sdists: Sdists) -> Result<()> {
    if sdists == Sdists::Keep && !request.foreign.is_empty() {
        let message = "Cannot use '--source' with '--platform', '--python-version', '--abi' or \
                       '--implementation'.";
        let cause = "Only a build backend that runs on the target can say what it needs there.";
        return Err(conflicting_options(message).cause(cause));
    }
    let flaw = if !target.to_string_lossy().ends_with(SUFFIX) {
        format!("Its name must end in {SUFFIX}, which is how `pipjet install` tells a bundle.")
    } else if target.is_dir() {
        "It is a directory.".into()
    } else if !target.parent().is_some_and(Path::is_dir) {
        "The directory that would hold it does not exist.".into()
    } else {
        return Ok(());
    };
    let message = format!("Cannot save a bundle as {}", shown(target));
    Err(Diagnostic::new(UNUSABLE_DESTINATION, message).cause(flaw))
}

/// A path means nothing on another machine, and a query often holds a token.
fn is_public(origin: &DirectUrl) -> bool {
    !origin.url.is_file() && !origin.url.expose().contains('?')
}

/// The user's lines, with those whose markers do not hold here: they show an install on another
/// platform what the bundle lacks.
fn requirements(solved: &Solved, scope: Scope) -> Vec<Requirement> {
    if scope != Scope::OnlyDependencies {
        return solved.roots.iter().map(without_link).collect();
    }
    let packages = solved.resolution.packages.iter();
    packages
        .map(|it| {
            Requirement::new(it.name.clone(), RequirementSource::Index(Specifiers::default()))
        })
        .collect()
}

fn overrides(solved: &Solved) -> Vec<Requirement> {
    let mut lines: Vec<_> =
        solved.replaced.iter().map(|it| without_link(&it.line.requirement)).collect();
    lines.sort_by_cached_key(ToString::to_string);
    lines.dedup();
    lines
}

fn without_link(requirement: &Requirement) -> Requirement {
    let specifiers = requirement.specifiers().cloned().unwrap_or_default();
    Requirement { source: RequirementSource::Index(specifiers), ..requirement.clone() }
}

/// Such as `CPython 3.12 on Linux x86_64`, which is the same on every machine of that kind.
fn describe(markers: &MarkerEnvironment) -> String {
    let MarkerEnvironment { platform_python_implementation: python, python_version, .. } = markers;
    format!("{python} {python_version} on {} {}", markers.platform_system, markers.platform_machine)
}

fn summary(target: &Path, contents: &BundleManifest) -> String {
    let names: Vec<_> =
        contents.packages.iter().map(|it| format!(" {}-{}", it.name, it.version)).collect();
    let names = if names.is_empty() { " nothing".into() } else { names.concat() };
    format!("Bundled{names} for {}\nSaved {}", contents.made_for, shown(target))
}
