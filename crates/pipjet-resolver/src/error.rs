//! The ways in which resolving fails.

use std::fmt;

use pipjet_diagnostics::Diagnostic;
use pipjet_events::Interrupted;
use pipjet_metadata::{PackageName, Requirement, Specifiers, Version};

use crate::{
    ResolutionImpossible,
    graph::{EdgeId, Graph, PYTHON, Rule},
};

pipjet_diagnostics::codes! {
    /// No release of a package meets one requirement, whatever else is installed.
    NO_CANDIDATE = "no-candidate", Input;
    /// A package that is needed declares that it does not run on this version of Python.
    WRONG_PYTHON = "requires-python", Input;
    /// The requirements cannot all hold at once. The message traces the clash from your own lines,
    /// and says which of them to loosen.
    RESOLUTION_IMPOSSIBLE = "resolution-impossible", Input;
}

/// Why there is no resolution.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    /// Nothing meets one requirement. The index can say why.
    #[error("No matching distribution found for {0}")]
    NoCandidate(Box<NoCandidate>),
    /// The candidates need another Python.
    #[error(transparent)]
    UnsupportedPython(Box<UnsupportedPython>),
    /// The requirements contradict each other.
    #[error(transparent)]
    Conflict(#[from] ResolutionImpossible),
    /// The provider failed.
    #[error(transparent)]
    Provider(#[from] Diagnostic),
    /// The user stopped the run.
    #[error(transparent)]
    Interrupted(#[from] Interrupted),
}

/// A requirement that nothing meets. It displays as pip names it: `idna>=9 (from requests)`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct NoCandidate {
    /// The requirement.
    pub requirement: Requirement,
    /// The package that declares it, with any extras, unless the user gave it.
    pub parent: Option<String>,
    /// pip's whole chain from it back to the user.
    pub comes_from: Option<String>,
}

/// Candidates whose Requires-Python leaves out the target.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub struct UnsupportedPython {
    /// The target.
    pub python: Version,
    /// Each candidate, with the Pythons that it runs on.
    pub candidates: Vec<(PackageName, Version, Specifiers)>,
}

impl Error {
    /// The error for a dead end whose `causes` pip does not call a conflict.
    pub(crate) fn without_conflict(graph: &Graph<'_>, causes: &[EdgeId]) -> Option<Self> {
        let wrong_python = |&cause: &EdgeId| {
            let edge = &graph[cause];
            let parent = edge.parent.filter(|_| edge.rule == Rule::Python { met: false })?;
            let name = graph.project(parent.node).name.clone();
            let version = graph.candidate(parent)?.version.clone();
            Some((name, version, edge.requirement.specifiers()?.clone()))
        };
        let candidates: Vec<_> = causes.iter().filter_map(wrong_python).collect();
        if let Some(python) = graph.request.python.clone().filter(|_| !candidates.is_empty()) {
            return Some(Self::UnsupportedPython(Box::new(UnsupportedPython {
                python,
                candidates,
            })));
        }
        let &[cause] = causes else { return None };
        let edge = &graph[cause];
        let is_alone = edge.target != PYTHON && graph.project(edge.target).constraints.is_empty();
        (is_alone && edge.rule == Rule::Specifiers).then(|| {
            Self::NoCandidate(Box::new(NoCandidate {
                requirement: Requirement::clone(&edge.requirement),
                parent: edge.parent.map(|parent| graph[parent.node].label.to_string()),
                comes_from: edge.comes_from.as_deref().map(String::from),
            }))
        })
    }
}

impl fmt::Display for NoCandidate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.requirement.without_marker())?;
        self.parent.iter().try_for_each(|parent| write!(f, " (from {parent})"))
    }
}

impl fmt::Display for UnsupportedPython {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let python = &self.python;
        if let [(name, _, wanted)] = self.candidates.as_slice() {
            return write!(
                f,
                "Package '{name}' requires a different Python: {python} not in '{wanted}'"
            );
        }
        write!(f, "Packages require a different Python. {python} not in:")?;
        self.candidates.iter().try_for_each(|(name, version, wanted)| {
            write!(f, "\n'{wanted}' (required by {name} {version})")
        })
    }
}

impl From<Error> for Diagnostic {
    fn from(error: Error) -> Self {
        match error {
            Error::NoCandidate(_) => Self::new(NO_CANDIDATE, error.to_string()),
            Error::UnsupportedPython(_) => Self::new(WRONG_PYTHON, error.to_string()).hint(
                "Choose another Python with --python, or pass --ignore-requires-python to install \
                 it anyway.",
            ),
            Error::Conflict(conflict) => conflict.into(),
            Error::Provider(diagnostic) => diagnostic,
            Error::Interrupted(_) => Self::interrupted(),
        }
    }
}
