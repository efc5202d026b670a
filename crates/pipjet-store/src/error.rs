//! The store's errors and their diagnostics.

use std::{
    io::{self, ErrorKind},
    path::PathBuf,
};

use pipjet_diagnostics::{Diagnostic, INTERNAL_ERROR, codes};
use pipjet_events::Interrupted;

codes! {
    /// A file in the cache was modified or deleted, most often by an edit in an environment that is
    /// hard-linked to it. The entry has been removed, and is fetched again when it is next needed.
    CACHE_DAMAGED = "cache-damaged", Machine;
    /// The cache directory belongs to another user or cannot be written.
    CACHE_UNUSABLE = "cache-unusable", Machine;
}

/// A failure of the store.
#[derive(Debug, thiserror::Error)]
#[expect(missing_docs, reason = "the messages describe the variants")]
pub enum Error {
    /// The message is pip's warning. The caller should show it and continue with
    /// [`crate::Store::temporary`].
    #[error(
        "The directory '{}' or its parent directory is not owned or is not writable by the \
         current user. The cache has been disabled. Check the permissions and owner of that \
         directory. If executing pipjet with sudo, you should use sudo's -H flag.",
        .cache.display()
    )]
    Unusable { cache: PathBuf, source: Option<io::Error> },
    /// The wheel has been discarded. The caller should fetch it and add it again.
    #[error("The cached copy of {wheel} is damaged: {} has changed", .path.display())]
    Damaged { wheel: String, path: PathBuf },
    #[error("{location} was given to the cache without a SHA-256 or a plain file name")]
    Unhashed { location: String },
    #[error(transparent)]
    Archive(pipjet_archive::Error),
    #[error(transparent)]
    Bytecode(pipjet_bytecode::Error),
    #[error(transparent)]
    Lock(#[from] pipjet_lock::Error),
    #[error(transparent)]
    Io(#[from] io::Error),
    #[error(transparent)]
    Interrupted(#[from] Interrupted),
}

impl From<pipjet_archive::Error> for Error {
    fn from(error: pipjet_archive::Error) -> Self {
        match error {
            pipjet_archive::Error::Interrupted(interrupted) => interrupted.into(),
            error => Self::Archive(error),
        }
    }
}

impl From<pipjet_bytecode::Error> for Error {
    fn from(error: pipjet_bytecode::Error) -> Self {
        match error {
            pipjet_bytecode::Error::Interrupted(interrupted) => interrupted.into(),
            error => Self::Bytecode(error),
        }
    }
}

/// Whether `error`, from accessing a stored file, means that the entry was modified. Other errors,
/// such as running out of file descriptors, must not cause it to be discarded.
pub(crate) fn is_damage(error: &io::Error) -> bool {
    use ErrorKind::{IsADirectory, NotADirectory, NotFound, PermissionDenied};
    matches!(error.kind(), NotFound | PermissionDenied | IsADirectory | NotADirectory)
}

impl From<Error> for Diagnostic {
    fn from(error: Error) -> Self {
        match error {
            Error::Unusable { .. } => Self::from_error(CACHE_UNUSABLE, &error)
                .hint("Choose another directory with --cache-dir."),
            Error::Damaged { .. } => Self::from_error(CACHE_DAMAGED, &error)
                .hint("Run the command again. The damaged copy has been dropped."),
            Error::Unhashed { .. } => Self::from_error(INTERNAL_ERROR, &error),
            Error::Archive(error) => error.into(),
            Error::Bytecode(error) => error.into(),
            Error::Lock(error) => error.into(),
            Error::Io(error) => error.into(),
            Error::Interrupted(_) => Self::interrupted(),
        }
    }
}
