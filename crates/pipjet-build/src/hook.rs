//! The hooks of a build backend.

use std::fmt;

/// The kind of wheel to build.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum BuildKind {
    /// A regular wheel, which contains the project's files.
    Wheel,
    /// An editable wheel, which refers to the source tree (PEP 660).
    Editable,
}

/// A PEP 517 hook, or its PEP 660 counterpart, depending on the [`BuildKind`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Hook {
    Requires,
    Metadata,
    Build,
}

impl Hook {
    /// The name of the backend's function.
    pub(crate) fn name(self, kind: BuildKind) -> String {
        match self {
            Self::Requires => format!("get_requires_for_build_{kind}"),
            Self::Metadata => format!("prepare_metadata_for_build_{kind}"),
            Self::Build => format!("build_{kind}"),
        }
    }

    /// pip's title for the step.
    pub(crate) fn title(self, kind: BuildKind, package: &str) -> String {
        match (self, kind) {
            (Self::Requires, _) => format!("Getting requirements to build {kind}"),
            (Self::Metadata, BuildKind::Wheel) => "Preparing metadata (pyproject.toml)".into(),
            (Self::Metadata, BuildKind::Editable) => {
                "Preparing editable metadata (pyproject.toml)".into()
            }
            (Self::Build, _) => format!("Building {kind} for {package} (pyproject.toml)"),
        }
    }
}

impl fmt::Display for BuildKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Wheel => "wheel",
            Self::Editable => "editable",
        })
    }
}
