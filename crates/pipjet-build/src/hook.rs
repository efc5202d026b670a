//! The hooks of a backend.

use crate::Mode;

/// A hook, for either [`Mode`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Hook {
    Requires,
    Metadata,
    Build,
}

impl Hook {
    /// The name of the backend's function.
    pub(crate) fn name(self, mode: Mode) -> String {
        match self {
            Self::Requires => format!("get_requires_for_build_{mode}"),
            Self::Metadata => format!("prepare_metadata_for_build_{mode}"),
            Self::Build => format!("build_{mode}"),
        }
    }

    /// pip's title for the step.
    pub(crate) fn title(self, mode: Mode, package: &str) -> String {
        match (self, mode) {
            (Self::Requires, _) => format!("Getting requirements to build {mode}"),
            (Self::Metadata, Mode::Wheel) => "Preparing metadata (pyproject.toml)".into(),
            (Self::Metadata, Mode::Editable) => {
                "Preparing editable metadata (pyproject.toml)".into()
            }
            (Self::Build, _) => format!("Building {mode} for {package} (pyproject.toml)"),
        }
    }
}
