//! The ways in which a change to an environment fails.

use std::{
    io::{self, ErrorKind},
    path::{Path, PathBuf},
};

use pipjet_diagnostics::{Diagnostic, OS_ERROR, codes};
use pipjet_events::Interrupted;
use pipjet_store::StoredWheel;

use crate::{FileConflict, InvalidEntryPoint};

codes! {
    /// A wheel has a file that belongs nowhere: directly in its `.data` directory, under a key that
    /// is not one of the five, or at a name that pipjet keeps for itself.
    INVALID_WHEEL_LAYOUT = "invalid-wheel-layout", Package;
    /// A wheel declares a script that has nothing to call, or whose name leads out of the scripts
    /// directory.
    INVALID_ENTRY_POINT = "invalid-entry-point", Package;
    /// A file in the cache was changed or deleted, most likely through a hard link in some
    /// environment, and fetching it again did not help.
    STALE_CACHE_ENTRY = "stale-cache-entry", Machine;
    /// Two packages ship different files at one path, and `--on-file-conflict error` is set.
    FILE_CONFLICT = "file-conflict", Input;
    /// An interrupted command left a journal that this version of pipjet cannot read.
    UNREADABLE_JOURNAL = "unreadable-journal", Machine;
    /// A change failed, and so did undoing it. The journal is kept, and the next command goes on
    /// with the undoing.
    ROLLBACK_FAILED = "rollback-failed", Machine;
}

/// Why an environment was not changed.
#[derive(Debug, thiserror::Error)]
#[expect(missing_docs, reason = "each message says what its variant means")]
pub enum Error {
    #[error("Could not {action} {}: {reason}", path.display())]
    Io { action: &'static str, path: PathBuf, reason: io::Error },
    /// Discard these wheels, fetch them again and retry.
    #[error("The cached files of {} have changed", names(.0))]
    Stale(Vec<StaleWheel>),
    #[error(
        "Unexpected file in {wheel}: '{}'. .data directory contents should be named like: \
         '<scheme key>/<path>'.",
        path.escape_debug()
    )]
    MissingSchemeKey { wheel: String, path: String },
    #[error(
        "Unknown scheme key used in {wheel}: {} (for file '{}'). .data directory contents should \
         be in subdirectories named with a valid scheme key (data, headers, platlib, purelib, \
         scripts)",
        key.escape_debug(),
        path.escape_debug()
    )]
    UnknownSchemeKey { wheel: String, key: String, path: String },
    #[error("{path:?} cannot be installed, since pipjet uses that name for its own files")]
    ReservedName { path: PathBuf },
    #[error("For req: {package}. {problem}")]
    EntryPoint { package: String, problem: InvalidEntryPoint },
    #[error("Packages disagree about the contents of a file")]
    Conflicts(Vec<FileConflict>),
    #[error("The journal in {} has the unknown version {version}", dir.display())]
    JournalVersion { dir: PathBuf, version: String },
    #[error("The journal in {} is damaged", dir.display())]
    JournalDamaged { dir: PathBuf },
    #[error("A failed change could not be undone")]
    RollbackFailed { failure: Box<Error>, rollback: Box<Error> },
    #[error(transparent)]
    Interrupted(#[from] Interrupted),
}

/// A stored wheel that no longer matches its manifest.
#[derive(Clone, Debug)]
pub struct StaleWheel {
    /// The wheel.
    pub wheel: StoredWheel,
    /// One file, of it or of its bytecode, that is changed or missing.
    pub path: PathBuf,
}

impl Error {
    /// The diagnostic for `install`, where pip has a headline of its own for the system's errors.
    pub fn while_installing(self) -> Diagnostic {
        let Self::Io { path, reason, .. } = &self else { return self.into() };
        let text = reason.to_string();
        let text = match (reason.raw_os_error(), text.split_once(" (os error")) {
            (Some(number), Some((text, _))) => format!("[Errno {number}] {text}"),
            _ => text,
        };
        let message =
            format!("Could not install packages due to an OSError: {text}: '{}'", path.display());
        with_hint(Diagnostic::new(OS_ERROR, message), reason)
    }

    pub(crate) fn io(action: &'static str, path: &Path) -> impl FnOnce(io::Error) -> Self {
        move |reason| Self::Io { action, path: path.to_owned(), reason }
    }

    /// Whether the system forbids the change, so that trying again is useless.
    pub(crate) fn is_refusal(&self) -> bool {
        use ErrorKind::{PermissionDenied, ReadOnlyFilesystem, ResourceBusy};
        let Self::Io { reason, .. } = self else { return false };
        matches!(reason.kind(), PermissionDenied | ReadOnlyFilesystem | ResourceBusy)
    }
}

impl From<Error> for Diagnostic {
    fn from(error: Error) -> Self {
        const TELL_AUTHORS: &str = "Tell the package's authors, or choose another version of it.";
        const START_OVER: &str =
            "delete that directory and install the packages again with --force-reinstall.";
        let new = |code| Self::new(code, error.to_string());
        match &error {
            Error::Io { reason, .. } => with_hint(new(OS_ERROR), reason),
            Error::Stale(wheels) => wheels
                .iter()
                .fold(new(STALE_CACHE_ENTRY), |diagnostic, stale| {
                    diagnostic.cause(format!("{} is not as it was stored.", stale.path.display()))
                })
                .hint("Run `pipjet cache purge`, or add --no-cache-dir."),
            Error::MissingSchemeKey { .. }
            | Error::UnknownSchemeKey { .. }
            | Error::ReservedName { .. } => new(INVALID_WHEEL_LAYOUT).hint(TELL_AUTHORS),
            Error::EntryPoint { .. } => new(INVALID_ENTRY_POINT).hint(TELL_AUTHORS),
            Error::Conflicts(conflicts) => conflicts
                .iter()
                .fold(new(FILE_CONFLICT), |diagnostic, conflict| {
                    diagnostic.cause(format!("{conflict}."))
                })
                .hint("Install only one of them, or use `--on-file-conflict warn`."),
            Error::JournalVersion { .. } => new(UNREADABLE_JOURNAL)
                .hint(format!("Run the newer pipjet that wrote it, or {START_OVER}")),
            Error::JournalDamaged { .. } => {
                new(UNREADABLE_JOURNAL).hint(format!("To go on, {START_OVER}"))
            }
            Error::RollbackFailed { failure, rollback } => new(ROLLBACK_FAILED)
                .cause(failure.to_string())
                .cause(rollback.to_string())
                .hint("Put that right. The next pipjet command restores the environment."),
            Error::Interrupted(_) => Self::interrupted(),
        }
    }
}

fn with_hint(diagnostic: Diagnostic, reason: &io::Error) -> Diagnostic {
    let hint = match reason.kind() {
        ErrorKind::PermissionDenied | ErrorKind::ReadOnlyFilesystem => {
            "Check the permissions of that path, or use a virtual environment or `--user`."
        }
        ErrorKind::StorageFull | ErrorKind::QuotaExceeded => {
            "Free some space on that disk, then run the command again."
        }
        ErrorKind::IsADirectory | ErrorKind::NotADirectory => {
            "Something else is at that path. Move it out of the way."
        }
        _ => return diagnostic,
    };
    diagnostic.hint(hint)
}

fn names(wheels: &[StaleWheel]) -> String {
    wheels.iter().map(|stale| stale.wheel.filename()).collect::<Vec<_>>().join(", ")
}
