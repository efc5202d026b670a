//! What to add to a failed build: why the package was wanted, and why it had to be built.

use std::sync::Arc;

use pipjet_diagnostics::Diagnostic;

use super::{Artifact, Supply};

impl Supply {
    /// `requirement` and `comes_from` are as in pip's `Collecting` line.
    pub(crate) fn explain_failure(
        self: &Arc<Self>,
        error: Diagnostic,
        artifact: &Artifact,
        requirement: &str,
        comes_from: Option<&str>,
    ) -> Diagnostic {
        if !pipjet_build::CODES.contains(&error.code()) {
            return error;
        }
        let error = match comes_from {
            Some(chain) => error.cause(format!("{requirement} is needed by {chain}.")),
            None => error.cause(format!("{requirement} was asked for on the command line.")),
        };
        let Some((name, file)) = artifact.name.as_ref().zip(artifact.listed.as_ref()) else {
            return error;
        };
        let Some(Ok(listing)) = self.catalog.listing(&self.tasks, name).now() else { return error };
        let version = &file.version;
        if !self.rules.formats.allows_wheel(name) {
            return error.cause(format!("No wheel was used, because --no-binary covers {name}."));
        }
        let error = error.cause(format!(
            "No wheel was used, because {name} {version} has none for this Python and platform."
        ));
        let with_wheel = listing.releases.iter().rev().filter(|it| it.has_wheel && !it.yanked);
        match with_wheel.map(|it| &it.version).find(|it| !it.any_prerelease()) {
            Some(other) if other < version => error.hint(format!(
                "{name} {other} has a wheel for this Python. --prefer-binary takes it, if the \
                 requirements allow."
            )),
            Some(other) if other > version => {
                error.hint(format!("{name} {other} has a wheel for this Python."))
            }
            _ => error,
        }
    }
}
