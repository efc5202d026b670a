//! The installer's errors and their diagnostics.

use std::{
    fmt,
    io::{self, ErrorKind},
    path::{Path, PathBuf},
};

use pipjet_diagnostics::{Diagnostic, OS_ERROR, PERMISSIONS_HINT, codes, python};
use pipjet_events::Interrupted;
use pipjet_site::InvalidEntryPoint;
use pipjet_store::StoredWheel;

codes! {
    /// A wheel has a file that cannot be installed: it is directly in the `.data` directory, is
    /// under an unknown scheme key, or has a name that pipjet reserves.
    INVALID_WHEEL_LAYOUT = "invalid-wheel-layout", Package;
    /// A wheel declares a script that has no callable, or whose name points outside the scripts
    /// directory.
    INVALID_ENTRY_POINT = "invalid-entry-point", Package;
    /// A file in the cache was changed or deleted, most likely through a hard link in some
    /// environment, and fetching it again did not help.
    STALE_CACHE_ENTRY = "stale-cache-entry", Machine;
    /// Two packages ship different files at one path, and `--on-file-conflict error` is set.
    FILE_CONFLICT = "file-conflict", Input;
    /// An interrupted command left a journal that this version of pipjet cannot read.
    UNREADABLE_JOURNAL = "unreadable-journal", Machine;
    /// A change failed, and so did rolling it back. The journal is kept, and the next command
    /// resumes the rollback.
    ROLLBACK_FAILED = "rollback-failed", Machine;
}

/// Why an environment was not changed.
#[derive(Debug, thiserror::Error)]
#[expect(missing_docs, reason = "each message says what its variant means")]
pub enum Error {
    #[error("Could not {action} {}: {reason}", path.display())]
    Io { action: &'static str, path: PathBuf, reason: io::Error },
    /// The caller should discard these wheels, fetch them again and retry.
    #[error("The cached files of {} have changed", names(.0))]
    Stale(Vec<StaleWheel>),
    #[error(transparent)]
    Store(pipjet_store::Error),
    #[error(
        "For req: {package}. Unexpected file in {wheel}: '{}'. .data directory contents should be \
         named like: '<scheme key>/<path>'.",
        path.escape_debug()
    )]
    MissingSchemeKey { package: String, wheel: String, path: String },
    #[error(
        "For req: {package}. Unknown scheme key used in {wheel}: {} (for file '{}'). .data \
         directory contents should be in subdirectories named with a valid scheme key (data, \
         headers, platlib, purelib, scripts)",
        key.escape_debug(),
        path.escape_debug()
    )]
    UnknownSchemeKey { package: String, wheel: String, key: String, path: String },
    #[error("{path:?} cannot be installed, since pipjet uses that name for its own files")]
    ReservedName { path: PathBuf },
    #[error("For req: {package}. {problem}{}", match problem {
        InvalidEntryPoint::Name(_) => format!(" ({}).", scripts_dir.display()),
        InvalidEntryPoint::NoCallable(_) => String::new(),
    })]
    EntryPoint { package: String, problem: InvalidEntryPoint, scripts_dir: PathBuf },
    #[error("Packages disagree about the contents of a file")]
    Conflicts(Vec<FileConflict>),
    #[error("The journal in {} has the unknown version {version}", dir.display())]
    JournalVersion { dir: PathBuf, version: String },
    #[error("The journal in {} is damaged", dir.display())]
    JournalDamaged { dir: PathBuf },
    #[error("A failed change could not be undone")]
    RollbackFailed { failure: Box<Error>, rollback: Box<Error> },
    #[error(transparent)]
    Lock(pipjet_lock::Error),
    #[error(transparent)]
    Interrupted(#[from] Interrupted),
}

impl From<pipjet_lock::Error> for Error {
    fn from(error: pipjet_lock::Error) -> Self {
        match error {
            pipjet_lock::Error::Io { dir, reason } => Self::io("write to", &dir)(reason),
            pipjet_lock::Error::Interrupted(interrupted) => interrupted.into(),
            error => Self::Lock(error),
        }
    }
}

/// Two packages that ship different bytes at the same paths.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FileConflict {
    /// The name and version of the package that is installed later, and overwrites the files.
    pub winner: String,
    /// The name and version of the package whose files are overwritten.
    pub loser: String,
    /// The paths, sorted.
    pub paths: Vec<PathBuf>,
}

impl fmt::Display for FileConflict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} and {} ship different files", self.loser, self.winner)?;
        match self.paths.as_slice() {
            [] => Ok(()),
            [only] => write!(f, " at {only:?}"),
            [first, rest @ ..] => write!(f, " at {first:?} and {} more", rest.len()),
        }
    }
}

/// A stored wheel that no longer matches its manifest.
#[derive(Clone, Debug)]
pub struct StaleWheel {
    /// The wheel.
    pub wheel: StoredWheel,
    /// One modified or missing file of the wheel or of its bytecode.
    pub path: PathBuf,
}

impl Error {
    /// The diagnostic for `install`, where pip words operating system errors differently.
    pub fn while_installing(self) -> Diagnostic {
        let Self::Io { path, reason, .. } = &self else { return self.into() };
        let text = python::os_error(reason);
        let message =
            format!("Could not install packages due to an OSError: {text}: '{}'", path.display());
        with_hint(Diagnostic::new(OS_ERROR, message).with_summary(self.to_string()), reason)
    }

    pub(crate) fn io(action: &'static str, path: &Path) -> impl FnOnce(io::Error) -> Self {
        move |reason| Self::Io { action, path: path.to_owned(), reason }
    }

    /// Whether the operating system does not permit the change, so that retrying cannot help.
    pub(crate) fn is_not_permitted(&self) -> bool {
        use ErrorKind::{PermissionDenied, ReadOnlyFilesystem, ResourceBusy};
        let Self::Io { reason, .. } = self else { return false };
        matches!(reason.kind(), PermissionDenied | ReadOnlyFilesystem | ResourceBusy)
    }
}

impl From<Error> for Diagnostic {
    fn from(error: Error) -> Self {
        const REPORT_TO_AUTHORS: &str =
            "Tell the package's authors, or choose another version of it.";
        const REINSTALL: &str =
            "delete that directory and install the packages again with --force-reinstall.";
        let new = |code| Self::new(code, error.to_string());
        match &error {
            Error::Io { reason, .. } => with_hint(new(OS_ERROR), reason),
            Error::Store(_) => new(OS_ERROR),
            Error::Stale(wheels) => wheels
                .iter()
                .fold(new(STALE_CACHE_ENTRY), |diagnostic, stale| {
                    diagnostic.cause(format!("{} is not as it was stored.", stale.path.display()))
                })
                .hint("Run `pipjet cache purge`, or add --no-cache-dir."),
            Error::MissingSchemeKey { .. }
            | Error::UnknownSchemeKey { .. }
            | Error::ReservedName { .. } => new(INVALID_WHEEL_LAYOUT).hint(REPORT_TO_AUTHORS),
            Error::EntryPoint { .. } => new(INVALID_ENTRY_POINT).hint(REPORT_TO_AUTHORS),
            Error::Conflicts(conflicts) => conflicts
                .iter()
                .fold(new(FILE_CONFLICT), |diagnostic, conflict| {
                    diagnostic.cause(format!("{conflict}."))
                })
                .hint("Install only one of them, or use `--on-file-conflict warn`."),
            Error::JournalVersion { .. } => new(UNREADABLE_JOURNAL)
                .hint(format!("Run the newer pipjet that wrote it, or {REINSTALL}")),
            Error::JournalDamaged { .. } => {
                new(UNREADABLE_JOURNAL).hint(format!("To go on, {REINSTALL}"))
            }
            Error::RollbackFailed { failure, rollback } => new(ROLLBACK_FAILED)
                .cause(failure.to_string())
                .cause(rollback.to_string())
                .hint("Put that right. The next pipjet command restores the environment."),
            Error::Lock(error) => error.into(),
            Error::Interrupted(_) => Self::interrupted(),
        }
    }
}

fn with_hint(diagnostic: Diagnostic, reason: &io::Error) -> Diagnostic {
    let hint = match reason.kind() {
        ErrorKind::PermissionDenied | ErrorKind::ReadOnlyFilesystem => PERMISSIONS_HINT,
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
