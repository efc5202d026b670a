//! The resolver's errors, and their diagnostics.

use std::fmt;

use pipjet_diagnostics::Diagnostic;
use pipjet_events::Interrupted;
use pipjet_metadata::{PackageName, Requirement, Specifiers, Version};

pipjet_diagnostics::codes! {
    /// No release of a package meets one requirement, whatever else is installed.
    NO_CANDIDATE = "no-candidate", Input;
    /// A package that is needed declares that it does not run on this version of Python.
    UNSUPPORTED_PYTHON = "requires-python", Input;
    /// The requirements cannot all hold at once. The message traces the conflict from your own
    /// requirements, and suggests which of them to loosen.
    RESOLUTION_IMPOSSIBLE = "resolution-impossible", Input;
}

/// Why resolution failed.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    /// No release matches one requirement. The caller can query the index for the reason.
    #[error("No matching distribution found for {0}")]
    NoCandidate(Box<NoCandidate>),
    /// The candidates need another Python.
    #[error(transparent)]
    UnsupportedPython(Box<UnsupportedPython>),
    /// The requirements contradict each other.
    #[error(transparent)]
    Conflict(Box<ResolutionImpossible>),
    /// The provider failed.
    #[error(transparent)]
    Provider(#[from] Diagnostic),
    /// The user interrupted the run.
    #[error(transparent)]
    Interrupted(#[from] Interrupted),
}

/// A requirement that no release matches. It displays as pip names it: `idna>=9 (from requests)`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct NoCandidate {
    /// The requirement.
    pub requirement: Requirement,
    /// The package that declares the requirement, with any extras. `None` for a root requirement.
    pub parent: Option<String>,
    /// pip's `comes_from` chain, from the requirement back to the user's input.
    pub comes_from: Option<String>,
}

/// Candidates whose Requires-Python excludes the target Python.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub struct UnsupportedPython {
    /// The version of the target Python.
    pub python: Version,
    /// The name, version and Requires-Python of each candidate.
    pub candidates: Vec<(PackageName, Version, Specifiers)>,
}

/// Requirements that cannot all be met. `Display` gives only the headline; the [`Diagnostic`] that
/// it converts into has the full explanation.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{}", headline(triggers))]
pub struct ResolutionImpossible {
    /// What pip's headline lists. These can be lines of files, or hundreds of versions.
    pub(crate) triggers: String,
    pub(crate) pip_explanation: String,
    /// The user's requirements that are part of the conflict, as a terminal's headline lists them.
    pub(crate) requested: String,
    /// The lines of the requirement tree, each indented under the requirement that led to it.
    pub(crate) tree: Vec<String>,
    pub(crate) contradictions: Vec<String>,
    pub(crate) hints: Vec<String>,
}

impl From<ResolutionImpossible> for Error {
    fn from(conflict: ResolutionImpossible) -> Self {
        Self::Conflict(conflict.into())
    }
}

fn headline(subject: &str) -> String {
    format!(
        "Cannot install {subject} because these package versions have conflicting dependencies."
    )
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
        if let [(name, _, required)] = self.candidates.as_slice() {
            return write!(
                f,
                "Package '{name}' requires a different Python: {python} not in '{required}'"
            );
        }
        write!(f, "Packages require a different Python. {python} not in:")?;
        self.candidates.iter().try_for_each(|(name, version, required)| {
            write!(f, "\n'{required}' (required by {name} {version})")
        })
    }
}

impl From<Error> for Diagnostic {
    fn from(error: Error) -> Self {
        match error {
            Error::NoCandidate(_) => Self::new(NO_CANDIDATE, error.to_string()),
            Error::UnsupportedPython(_) => Self::new(UNSUPPORTED_PYTHON, error.to_string()).hint(
                "Choose another Python with --python, or pass --ignore-requires-python to install \
                 it anyway.",
            ),
            Error::Conflict(conflict) => (*conflict).into(),
            Error::Provider(diagnostic) => diagnostic,
            Error::Interrupted(_) => Self::interrupted(),
        }
    }
}

impl From<ResolutionImpossible> for Diagnostic {
    fn from(conflict: ResolutionImpossible) -> Self {
        let tree = format!("\nThe conflict is caused by:\n{}\n", conflict.tree.join("\n"));
        let diagnostic = Self::new(RESOLUTION_IMPOSSIBLE, conflict.to_string())
            .with_summary(headline(&conflict.requested))
            .pip_stdout(conflict.pip_explanation)
            .text(tree);
        let diagnostic = conflict.contradictions.into_iter().fold(diagnostic, Self::cause);
        conflict.hints.into_iter().fold(diagnostic, Self::hint).error(
            "ResolutionImpossible: for help visit \
             https://pip.pypa.io/en/latest/topics/dependency-resolution/\
             #dealing-with-dependency-conflicts",
        )
    }
}
