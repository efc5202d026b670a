//! `check-wheels` goes on past a package that cannot be had at all, so that it can list every one.

use std::sync::Arc;

use pipjet_diagnostics::{Diagnostic, DiagnosticPart};
use pipjet_metadata::{CoreMetadata, PackageName, Requirement, RequirementSource, Specifiers};
use pipjet_resolver::{Error, NoCandidate};

use super::Solver;
use crate::{Result, supply::Purpose, tasks::lock};

/// A requirement that no file meets.
#[derive(Clone)]
pub(crate) struct Absent {
    pub(crate) missing: NoCandidate,
    /// The index's reasons.
    pub(crate) causes: Vec<String>,
}

#[derive(Default)]
pub(super) struct Absences {
    pub(super) found: Vec<Absent>,
    /// The projects without any usable release. Several versions that all need one are a conflict.
    pub(super) barren: Vec<PackageName>,
}

impl Solver {
    /// Leaves out the package that `failure` comes down to, if there is one and that is allowed.
    pub(super) fn set_aside(&self, failure: &Error) -> Result<Option<PackageName>> {
        if self.supply.purpose != Purpose::CheckWheels {
            return Ok(None);
        }
        let barren = lock(&self.absences).barren.pop();
        let missing = match (failure, barren) {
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
        let (name, explanation) = (missing.requirement.name.clone(), self.explain(&missing));
        // An index that cannot be reached has said nothing about wheels.
        if explanation.code() != pipjet_index::NO_MATCHING_DISTRIBUTION {
            return Err(explanation);
        }
        let mut absences = lock(&self.absences);
        absences.barren.clear();
        absences.found.push(Absent { missing, causes: causes(&explanation) });
        Ok(Some(name))
    }

    /// `core` without its dependencies on what was set aside.
    pub(super) fn without_absent(&self, mut core: Arc<CoreMetadata>) -> Arc<CoreMetadata> {
        for Absent { missing, .. } in &lock(&self.absences).found {
            let is_absent = |it: &Requirement| it.name == missing.requirement.name;
            if core.requires_dist.iter().any(is_absent) {
                Arc::make_mut(&mut core).requires_dist.retain(|it| !is_absent(it));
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
