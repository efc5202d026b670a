//! Turns the resolver's errors into diagnostics, with what only the provider knows.

use pipjet_diagnostics::Diagnostic;
use pipjet_index::UnmatchedRequirement;
use pipjet_metadata::{RequirementSource, Specifiers};
use pipjet_requirements::RequirementEntry;
use pipjet_resolver::{Error, NoCandidate};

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
                Diagnostic::from(conflict).cause(format!("{name} was made for {made_for}."))
            }
            (Error::NoCandidate(missing), None) => self.explain_no_candidate(&missing),
            (Error::Conflict(conflict), None) => {
                let conflict = self.problem.finder().mention_unreadable_locations(conflict.into());
                self.mention_lock_file(conflict)
            }
            (other, _) => return other.into(),
        };
        self.overrides.mention(diagnostic)
    }

    /// Explains why no file on the indexes satisfies a requirement.
    pub(super) fn explain_no_candidate(&self, missing: &NoCandidate) -> Diagnostic {
        let requirement = &missing.requirement;
        let specifiers = match &requirement.source {
            RequirementSource::Index(specifiers) => specifiers,
            RequirementSource::Link(_) => &Specifiers::default(),
        };
        let prereleases = match self.problem.options.releases.of(&requirement.name) {
            pipjet_resolver::PrereleaseMode::Never => pipjet_index::PrereleaseFilter::OnlyFinal,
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
