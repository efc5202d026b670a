//! Bundle errors, with their diagnostic codes and hints.

use std::{io, path::PathBuf};

use pipjet_diagnostics::{Diagnostic, codes};
use pipjet_events::Interrupted;

use crate::FORMAT;

codes! {
    /// A bundle is missing, was truncated or was modified after it was made. Nothing was installed.
    INVALID_BUNDLE = "invalid-bundle", Input;
    /// A bundle is in a format that only a newer pipjet can read.
    NEWER_BUNDLE = "newer-bundle", Input;
    /// A bundle was made for another Python or platform: a wheel in it does not fit, or it lacks
    /// a package that is needed here.
    FOREIGN_BUNDLE = "foreign-bundle", Input;
    /// A package cannot be bundled in a form that would install on the target without a network.
    CANNOT_BUNDLE = "cannot-bundle", Input;
}

/// A failure to read or write a bundle.
#[derive(Debug, thiserror::Error)]
#[expect(missing_docs, reason = "the messages describe the variants")]
pub enum Error {
    #[error("{} is not a sound bundle: {reason}", .bundle.display())]
    Invalid { bundle: PathBuf, reason: String },
    #[error("{} is a bundle of format {format}, and this pipjet reads up to {FORMAT}", .bundle.display())]
    Newer { bundle: PathBuf, format: u32 },
    #[error("{} changed while it was being bundled", .0.display())]
    Changed(PathBuf),
    #[error(transparent)]
    Io(#[from] io::Error),
    #[error(transparent)]
    Interrupted(#[from] Interrupted),
}

impl From<Error> for Diagnostic {
    fn from(error: Error) -> Self {
        let from = |code| Self::from_error(code, &error);
        match error {
            Error::Invalid { .. } => {
                from(INVALID_BUNDLE).hint("Copy it again, or make it anew with `pipjet bundle`.")
            }
            Error::Newer { .. } => from(NEWER_BUNDLE).hint("Upgrade pipjet."),
            Error::Changed(_) => from(CANNOT_BUNDLE).hint("Run the command again."),
            Error::Io(error) => {
                error.downcast::<Interrupted>().map_or_else(Self::from, |_| Self::interrupted())
            }
            Error::Interrupted(_) => Self::interrupted(),
        }
    }
}
