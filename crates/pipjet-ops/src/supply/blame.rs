//! What to add to a failed build: why the package was wanted, and why it had to be built.

use std::sync::Arc;

use pipjet_diagnostics::{Diagnostic, INTERRUPTED};
use pipjet_metadata::{PackageName, Version};
use pipjet_resolver::ResolvedPackage;

use super::{Artifact, Listing, Supply};

impl Supply {
    /// [`Self::explain_failure`] for a package of a resolution.
    pub(crate) fn blame(
        self: &Arc<Self>,
        error: Diagnostic,
        package: &ResolvedPackage,
        artifact: &Arc<Artifact>,
    ) -> Diagnostic {
        let requirement = package.requirement.without_marker().to_string();
        self.explain_failure(error, artifact, &requirement, package.comes_from.as_deref())
    }

    /// `requirement` and `comes_from` are as in pip's `Collecting` line.
    pub(crate) fn explain_failure(
        self: &Arc<Self>,
        error: Diagnostic,
        artifact: &Arc<Artifact>,
        requirement: &str,
        comes_from: Option<&str>,
    ) -> Diagnostic {
        // Until its files are at hand, a failure is not the build's.
        let is_at_hand =
            self.trees.has(&artifact.key()) && self.tasks.wait(self.source_tree(artifact)).is_ok();
        if !is_at_hand || error.code() == INTERRUPTED {
            return error;
        }
        let error = error.cause(match comes_from {
            Some(chain) => format!("{requirement} is needed by {chain}."),
            None => format!("{requirement} was asked for on the command line."),
        });
        let Some((reason, hint)) = self.why_no_wheel(artifact) else { return error };
        hint.into_iter().fold(error.cause(format!("No wheel was used: {reason}")), Diagnostic::hint)
    }

    /// Why a source from an index was taken rather than a wheel, and any release that has one.
    pub(crate) fn why_no_wheel(&self, artifact: &Artifact) -> Option<(String, Option<String>)> {
        let (name, file) = artifact.name.as_ref().zip(artifact.listed.as_ref())?;
        if !self.rules.formats.allows_wheel(name) {
            return Some((format!("--no-binary covers {name}."), None));
        }
        let catalog = match artifact.nesting.depth {
            0 => &self.catalog,
            _ => &self.environments.catalog,
        };
        let listing = self.tasks.wait(catalog.listing(&self.tasks, name)).ok()?;
        let version = &file.version;
        Some((passed_over(&listing, name, version), other_release(&listing, name, version)))
    }
}

fn passed_over(listing: &Listing, name: &PackageName, version: &Version) -> String {
    let files = listing.project.files(version);
    match files.iter().find(|file| file.wheel().is_some()) {
        Some(wheel) if wheel.yanked.is_some() => format!("{} is yanked.", wheel.file_name),
        Some(wheel) => format!(
            "{} fits, but the hashes that were given, or its own metadata, rule it out.",
            wheel.file_name
        ),
        None => (listing.project.explain_wheels(version))
            .unwrap_or_else(|| format!("{name} {version} is published only as source.")),
    }
}

/// The newest release that would need no build.
fn other_release(listing: &Listing, name: &PackageName, version: &Version) -> Option<String> {
    let with_wheel = listing.releases.iter().rev().filter(|it| it.has_wheel && !it.yanked);
    let other = with_wheel.map(|it| &it.version).find(|it| !it.any_prerelease())?;
    let how = match other < version {
        true => " --prefer-binary takes it, if the requirements allow.",
        false => "",
    };
    (other != version).then(|| format!("{name} {other} has a wheel for this Python.{how}"))
}
