//! Turns the resolver's errors into diagnostics, with what only the provider knows.

use pipjet_diagnostics::Diagnostic;
use pipjet_index::{NO_MATCHING_DISTRIBUTION, UnmatchedRequirement};
use pipjet_metadata::{RequirementSource, Specifiers};
use pipjet_requirements::RequirementEntry;
use pipjet_resolver::{Error, NoCandidate, PrereleaseMode};
use pipjet_tasks::lock;

use super::Solver;
use crate::bundle::UnpackedBundle;

impl Solver {
    pub(super) fn diagnose(&self, failure: Error) -> Diagnostic {
        let diagnostic = match (failure, &self.problem.options.bundle) {
            (Error::NoCandidate(missing), Some(bundle)) => {
                bundle.incompatible(format!("It lacks {missing}, which this Python needs."))
            }
            (Error::UnsupportedPython(reason), Some(bundle)) => {
                bundle.incompatible(reason.to_string())
            }
            (Error::Conflict(conflict), Some(UnpackedBundle { name, made_for, .. })) => {
                Diagnostic::from(*conflict).cause(format!("{name} was made for {made_for}."))
            }
            (Error::NoCandidate(missing), None) => {
                let diagnostic = (self.explain_locked_version(&missing))
                    .unwrap_or_else(|| self.explain_no_candidate(&missing));
                // A terminal leaves out pip's lines, which name the dependent.
                let requirement = missing.requirement.without_marker();
                match missing.comes_from.as_ref().filter(|_| missing.parent.is_some()) {
                    Some(chain) => diagnostic.cause(format!("{requirement} is needed by {chain}.")),
                    None => diagnostic,
                }
            }
            (Error::Conflict(conflict), None) => {
                let conflict =
                    self.problem.finder().mention_unreadable_locations((*conflict).into());
                self.mention_lock_file(conflict)
            }
            (other, _) => return other.into(),
        };
        let discarded = std::mem::take(&mut *lock(&self.discarded_links));
        self.overrides.mention(discarded.into_iter().fold(diagnostic, Diagnostic::cause))
    }

    /// Explains why no file on the indexes satisfies a requirement.
    pub(super) fn explain_no_candidate(&self, missing: &NoCandidate) -> Diagnostic {
        let requirement = &missing.requirement;
        let specifiers = match &requirement.source {
            RequirementSource::Index(specifiers) => specifiers,
            RequirementSource::Link(_) => &Specifiers::default(),
        };
        let prereleases = match self.problem.options.releases.of(&requirement.name) {
            PrereleaseMode::Never => pipjet_index::PrereleaseFilter::OnlyFinal,
            _ => pipjet_index::PrereleaseFilter::Allowed,
        };
        let unmatched =
            UnmatchedRequirement { shown: &missing.to_string(), specifiers, prereleases };
        let diagnostic = match self.problem.finder().wait_for_project(&requirement.name) {
            Ok(found) => found.project.explain(&unmatched),
            Err(error) => return error,
        };
        let working_dir = std::env::current_dir().unwrap_or_default();
        (self.problem.requirements.iter())
            .filter(|line| line.requirement() == Some(requirement))
            .filter_map(|line| pipjet_requirements::unknown_name_hint(line, &working_dir))
            .fold(diagnostic, Diagnostic::hint)
    }

    /// pip's error for a requirement on a package whose only candidate is in a lock file.
    fn explain_locked_version(&self, missing: &NoCandidate) -> Option<Diagnostic> {
        let name = &missing.requirement.name;
        let version = &self.packages.get(name).locked.as_ref()?.version;
        let is_final_only = self.problem.options.releases.of(name) == PrereleaseMode::Never;
        let message = if version.any_prerelease() && is_final_only {
            format!(
                "A pre-release version {version} is specified in a provided lock file for {name} \
                 but only final versions are allowed"
            )
        } else if !missing.requirement.specifiers()?.contains(version) {
            format!(
                "The requirement {missing} is not compatible with version {version} specified in a \
                 provided lock file"
            )
        } else {
            return None;
        };
        let diagnostic = Diagnostic::new(NO_MATCHING_DISTRIBUTION, &message)
            .with_summary(message)
            .error(format!("No matching distribution found for {missing}"));
        Some(self.mention_lock_file(diagnostic))
    }

    /// A conflict may arise only because a lock file hides the other versions on the index.
    fn mention_lock_file(&self, diagnostic: Diagnostic) -> Diagnostic {
        match self.problem.requirements.iter().find(|line| line.locked.is_some()) {
            None => diagnostic,
            Some(RequirementEntry { origin, .. }) => diagnostic.hint(format!(
                "Only the locked version of each package in {origin} is available. To choose \
                 anew, make that file again with `pipjet lock` and all that you need."
            )),
        }
    }
}
