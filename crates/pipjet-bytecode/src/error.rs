//! Errors from compiling bytecode. A syntax error in a source file is not one of them.

use std::{io, path::PathBuf};

use pipjet_diagnostics::{Diagnostic, OS_ERROR, codes};
use pipjet_events::Interrupted;

codes! {
    /// The Python process that compiles bytecode could not be started, or crashed. The usual cause
    /// is running out of memory. `--no-compile` installs without bytecode.
    BYTECODE_FAILED = "bytecode-failed", Machine;
}

/// A failure to compile.
#[derive(Debug, thiserror::Error)]
#[expect(missing_docs, reason = "the messages describe the variants")]
pub enum Error {
    #[error("Could not start {} to compile bytecode", .python.display())]
    Spawn { python: PathBuf, source: io::Error },
    #[error("{} is no longer the Python that it was when it was inspected", .python.display())]
    MagicMismatch { python: PathBuf },
    #[error(
        "{} stopped ({status}) while compiling {}",
        .python.display(),
        .source_name.as_deref().unwrap_or("bytecode")
    )]
    Crashed { python: PathBuf, source_name: Option<String>, status: String, output: String },
    #[error("{} changed before it could be compiled", .path.display())]
    SourceChanged { path: PathBuf },
    #[error("Could not read {}", .path.display())]
    Read { path: PathBuf, source: io::Error },
    /// The caller's `receive` callback failed.
    #[error(transparent)]
    Receive(#[from] io::Error),
    #[error(transparent)]
    Interrupted(#[from] Interrupted),
}

impl From<Error> for Diagnostic {
    fn from(error: Error) -> Self {
        let failed = Self::from_error(BYTECODE_FAILED, &error);
        let skip = "Use --no-compile to install without bytecode.";
        match error {
            Error::Crashed { output, .. } if !output.is_empty() => failed.text(output).hint(skip),
            Error::Spawn { .. } | Error::Crashed { .. } => failed.hint(skip),
            Error::MagicMismatch { .. } | Error::SourceChanged { .. } => {
                failed.hint("Run the command again.")
            }
            Error::Read { .. } => Self::from_error(OS_ERROR, &error),
            Error::Receive(error) => error.into(),
            Error::Interrupted(_) => Self::interrupted(),
        }
    }
}
