//! Continues past packages that have no usable file, so that all of them can be listed.

use std::sync::Arc;

use pipjet_diagnostics::{Diagnostic, DiagnosticPart, Result};
use pipjet_metadata::{CoreMetadata, PackageName, Requirement, RequirementSource, Specifiers};
use pipjet_resolver::{Error, NoCandidate};
use pipjet_tasks::lock;

use super::Solver;
use crate::{request::MissingPolicy, resolution::MissingPackage};

#[derive(Default)]
pub(super) struct MissingPackages {
    pub(super) recorded: Vec<MissingPackage>,
    /// The projects that have no usable release. If every version of some package needs one of
    /// these, the resolver reports a conflict and not a missing candidate.
    pub(super) without_releases: Vec<PackageName>,
}

impl Solver {
    /// Records the missing package that caused `failure`, if there is one and the policy allows it.
    pub(super) fn record_missing(&self, failure: &Error) -> Result<Option<PackageName>> {
        if self.problem.options.missing == MissingPolicy::Fail {
            return Ok(None);
        }
        let without_releases = lock(&self.missing).without_releases.pop();
        let requirement = match (failure, without_releases) {
            (Error::NoCandidate(missing), _) => NoCandidate::clone(missing),
            (Error::Conflict(_), Some(name)) => NoCandidate {
                requirement: Requirement::new(
                    name,
                    RequirementSource::Index(Specifiers::default()),
                ),
                parent: None,
                comes_from: None,
            },
            _ => return Ok(None),
        };
        let name = requirement.requirement.name.clone();
        let explanation = self.explain_no_candidate(&requirement);
        // If the index could not be reached, it is not known that the package is missing.
        if explanation.code() != pipjet_index::NO_MATCHING_DISTRIBUTION {
            return Err(explanation);
        }
        let mut missing = lock(&self.missing);
        missing.without_releases.clear();
        missing.recorded.push(MissingPackage { requirement, causes: causes(&explanation) });
        Ok(Some(name))
    }

    /// `core` without its dependencies on the packages that have been recorded as missing.
    pub(super) fn without_missing(&self, mut core: Arc<CoreMetadata>) -> Arc<CoreMetadata> {
        for MissingPackage { requirement: missing, .. } in &lock(&self.missing).recorded {
            let is_missing = |it: &Requirement| it.name == missing.requirement.name;
            if core.requires_dist.iter().any(is_missing) {
                Arc::make_mut(&mut core).requires_dist.retain(|it| !is_missing(it));
            }
        }
        core
    }
}

fn causes(explanation: &Diagnostic) -> Vec<String> {
    let cause = |part: &DiagnosticPart| match part {
        DiagnosticPart::Cause(text) => Some(text.clone()),
        _ => None,
    };
    explanation.parts().iter().filter_map(cause).collect()
}
