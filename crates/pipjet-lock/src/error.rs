//! Why a lock was not acquired.

use std::{
    io,
    path::{Path, PathBuf},
};

use pipjet_diagnostics::{Diagnostic, codes};
use pipjet_events::Interrupted;

codes! {
    /// A lock file belongs to a process on another machine, in another container or from before a
    /// reboot, and the file system has no locks that would show whether it is still running. Delete
    /// the file once you know that it is not.
    UNKNOWN_LOCK_OWNER = "unknown-lock-owner", Machine;
}

/// Why a lock was not acquired.
#[derive(Debug, thiserror::Error)]
#[expect(missing_docs, reason = "the messages describe the variants")]
pub enum Error {
    #[error("Another process holds the lock")]
    Busy,
    #[error(
        "Cannot tell whether {owner} is still using {}, because file locks do not work there. If \
         it is not, delete {}",
        file.parent().unwrap_or(file).display(),
        file.display()
    )]
    UnknownOwner { owner: String, file: PathBuf },
    #[error("Could not lock {}: {reason}", dir.display())]
    Io { dir: PathBuf, reason: io::Error },
    #[error(transparent)]
    Interrupted(#[from] Interrupted),
}

impl Error {
    /// Whether the directory does not exist. The previous holder of its lock may have removed it.
    pub fn is_not_found(&self) -> bool {
        matches!(self, Self::Io { reason, .. } if reason.kind() == io::ErrorKind::NotFound)
    }

    /// Converts an error from accessing `dir`.
    pub fn io(dir: &Path) -> impl FnOnce(io::Error) -> Self {
        move |reason| Self::Io { dir: dir.into(), reason }
    }
}

impl From<Error> for Diagnostic {
    fn from(error: Error) -> Self {
        Self::from(&error)
    }
}

impl From<&Error> for Diagnostic {
    fn from(error: &Error) -> Self {
        match error {
            Error::UnknownOwner { .. } => Self::new(UNKNOWN_LOCK_OWNER, error.to_string())
                .hint("Then run the command again. It recovers whatever that process left."),
            Error::Busy => io::Error::new(io::ErrorKind::WouldBlock, error.to_string()).into(),
            Error::Io { reason, .. } => io::Error::new(reason.kind(), error.to_string()).into(),
            Error::Interrupted(_) => Self::interrupted(),
        }
    }
}
