//! Adds to a build error why the package was needed, and why no wheel was used.

use std::sync::Arc;

use pipjet_diagnostics::{Diagnostic, INTERRUPTED};
use pipjet_distribution::{Dist, DistributionDatabase};
use pipjet_metadata::{PackageName, Version};

use crate::{
    finder::{FoundProject, PackageFinder},
    resolution::ResolvedDist,
};

/// Why an sdist was chosen from an index.
pub struct NoWheel {
    /// The reason, as one sentence.
    pub reason: String,
    /// Names another release that has a wheel, if there is one.
    pub hint: Option<String>,
}

/// [`add_context`] for a package of a resolution.
pub(crate) fn add_package_context(
    error: Diagnostic,
    database: &DistributionDatabase,
    finder: &PackageFinder,
    ResolvedDist { package, dist }: ResolvedDist<'_>,
) -> Diagnostic {
    let requirement = package.requirement.without_marker().to_string();
    add_context(error, database, finder, dist, (&requirement, package.comes_from.as_deref()))
}

/// `requirement` and `comes_from` are as in pip's `Collecting` line.
pub(crate) fn add_context(
    error: Diagnostic,
    database: &DistributionDatabase,
    finder: &PackageFinder,
    dist: &Arc<Dist>,
    (requirement, comes_from): (&str, Option<&str>),
) -> Diagnostic {
    // Without a source tree, it was the download or the checkout that failed, and not the build.
    if !database.has_source_tree(dist) || error.code() == INTERRUPTED {
        return error;
    }
    let error =
        describe_requirement(error, dist, requirement, comes_from).cause(match comes_from {
            Some(chain) => format!("{requirement} is needed by {chain}."),
            None => format!("{requirement} was asked for on the command line."),
        });
    let Some(NoWheel { reason, hint }) = why_no_wheel(finder, dist) else { return error };
    hint.into_iter().fold(error.cause(format!("No wheel was used: {reason}")), Diagnostic::hint)
}

/// A build knows only the name and the link of its requirement. Where the message of `error` gives
/// those, this completes them to pip's `REQUIREMENT from LINK (from ORIGIN)`.
pub(crate) fn describe_requirement(
    error: Diagnostic,
    dist: &Dist,
    requirement: &str,
    comes_from: Option<&str>,
) -> Diagnostic {
    let link = dist.link.to_string();
    let parts = error.message().rsplit_once(&link);
    let Some((before, after)) = parts.filter(|(_, it)| it.is_empty() || it.starts_with(' ')) else {
        return error;
    };
    let before = match before.strip_suffix(&format!("{} from ", dist.display_name())) {
        Some(start) => format!("{start}{requirement} from "),
        None => before.into(),
    };
    let origin = comes_from.map(|chain| format!(" (from {chain})")).unwrap_or_default();
    let message = format!("{before}{link}{origin}{after}");
    error.with_message(message)
}

/// Explains why the sdist `dist` was chosen over a wheel. `None` if it is not from an index.
pub fn why_no_wheel(finder: &PackageFinder, dist: &Dist) -> Option<NoWheel> {
    let (name, file) = dist.name.as_ref().zip(dist.index_file.as_ref())?;
    if !finder.allows_wheels(name) {
        return Some(NoWheel { reason: format!("--no-binary covers {name}."), hint: None });
    }
    let (found, version) = (finder.wait_for_project(name).ok()?, &file.version);
    Some(NoWheel { reason: reason(&found, name, version), hint: hint(&found, name, version) })
}

fn reason(found: &FoundProject, name: &PackageName, version: &Version) -> String {
    let files = found.project.files(version);
    match files.iter().find(|file| file.wheel().is_some()) {
        Some(wheel) if wheel.yanked.is_some() => format!("{} is yanked.", wheel.file_name),
        Some(wheel) => format!(
            "{} fits, but the hashes that were given, or its own metadata, rule it out.",
            wheel.file_name
        ),
        None => (found.project.explain_wheels(version))
            .unwrap_or_else(|| format!("{name} {version} is published only as source.")),
    }
}

/// Names the newest release that would need no build.
fn hint(found: &FoundProject, name: &PackageName, version: &Version) -> Option<String> {
    let with_wheel = found.releases.iter().rev().filter(|it| it.has_wheel && !it.yanked);
    let other = with_wheel.map(|it| &it.version).find(|it| !it.any_prerelease())?;
    let how = match other < version {
        true => " --prefer-binary takes it, if the requirements allow.",
        false => "",
    };
    (other != version).then(|| format!("{name} {other} has a wheel for this Python.{how}"))
}
