//! Archive errors, with their diagnostic codes and hints.

use std::io;

use pipjet_diagnostics::{Diagnostic, codes};
use pipjet_events::Interrupted;
use pipjet_metadata::PackageName;

use crate::{WheelDefect, ZipError, limits::LimitExceeded};

codes! {
    /// A wheel or source archive is corrupt, or is not an archive. A download that was cut
    /// short and a proxy's error page are the usual causes.
    INVALID_ARCHIVE = "invalid-archive", Package;
    /// A wheel is a valid zip file but breaks the rules of the wheel format, or needs a newer
    /// version of it.
    UNSUPPORTED_WHEEL = "unsupported-wheel", Package;
    /// An archive has a file or link that leads out of the directory it is unpacked into, or a
    /// device file. Nothing was written outside.
    UNSAFE_ARCHIVE = "unsafe-archive", Package;
    /// An archive exceeds one of the limits on size and count. They are far above what real
    /// packages need.
    ARCHIVE_TOO_LARGE = "archive-too-large", Package;
}

/// A failure to read or unpack an archive. `location` is its path or URL.
#[derive(Debug, thiserror::Error)]
#[expect(missing_docs, reason = "the messages describe the variants")]
pub enum Error {
    #[error("Wheel '{project}' located at {location} is invalid.")]
    InvalidWheel { project: PackageName, location: String, source: ZipError },
    #[error("{project}{}{defect}", defect_separator(.defect))]
    UnsupportedWheel { project: PackageName, location: String, defect: WheelDefect },
    #[error("For req: {project}. Error decoding metadata for {location}: {reason}")]
    NotUtf8 { project: PackageName, location: String, reason: String },
    #[error(
        "The wheel '{location}' has a file '{}' trying to install outside the target directory",
        .member.escape_debug()
    )]
    WheelPathTraversal { location: String, member: String },
    #[error("Cannot unpack {location}")]
    InvalidSdist { location: String, reason: String },
    #[error(
        "The zip file ({location}) has a file ({}) trying to install outside target directory",
        .member.escape_debug()
    )]
    ZipPathTraversal { location: String, member: String },
    #[error("Invalid member in the tar file {location}: '{}' {problem}", .member.escape_debug())]
    UnsafeTarMember { location: String, member: String, problem: &'static str },
    #[error("Refusing to unpack {location}")]
    TooLarge { location: String, source: LimitExceeded },
    #[error(transparent)]
    Io(#[from] io::Error),
    #[error(transparent)]
    Interrupted(#[from] Interrupted),
}

fn defect_separator(defect: &WheelDefect) -> &'static str {
    if matches!(defect, WheelDefect::UnsupportedVersion(_)) {
        "'s "
    } else {
        " has an invalid wheel, "
    }
}

impl Error {
    pub(crate) fn from_wheel_zip(project: &PackageName, location: &str, error: ZipError) -> Self {
        Self::from_zip(location, error, |location, source| Self::InvalidWheel {
            project: project.clone(),
            location,
            source,
        })
    }

    pub(crate) fn from_sdist_zip(location: &str, error: ZipError) -> Self {
        Self::from_zip(location, error, |location, error| Self::InvalidSdist {
            location,
            reason: error.to_string(),
        })
    }

    pub(crate) fn defect(project: &PackageName, location: &str, defect: WheelDefect) -> Self {
        Self::UnsupportedWheel { project: project.clone(), location: location.into(), defect }
    }

    fn from_zip(
        location: &str,
        error: ZipError,
        invalid: impl Fn(String, ZipError) -> Self,
    ) -> Self {
        match error {
            ZipError::Io(error) => error.downcast().map_or_else(Self::Io, Self::Interrupted),
            ZipError::Limit(source) => Self::TooLarge { location: location.into(), source },
            error => invalid(location.into(), error),
        }
    }
}

impl From<Error> for Diagnostic {
    fn from(error: Error) -> Self {
        let from = |code| Self::from_error(code, &error);
        let report_hint = "Try another version of the package, and tell its maintainers.";
        let refetch_hint = "Download or build the file again.";
        match error {
            Error::InvalidWheel { source: ZipError::Html, .. } => from(INVALID_ARCHIVE)
                .hint("A proxy or login page probably took its place. Open the URL in a browser."),
            Error::InvalidWheel { .. } => from(INVALID_ARCHIVE).hint(refetch_hint),
            Error::InvalidSdist { ref reason, .. } => {
                from(INVALID_ARCHIVE).cause(reason).hint(refetch_hint)
            }
            Error::UnsupportedWheel { ref location, .. } => from(UNSUPPORTED_WHEEL)
                .cause(format!("{location} does not follow version 1 of the wheel format"))
                .hint(report_hint),
            Error::NotUtf8 { .. } => from(UNSUPPORTED_WHEEL).hint(report_hint),
            Error::WheelPathTraversal { .. }
            | Error::ZipPathTraversal { .. }
            | Error::UnsafeTarMember { .. } => {
                from(UNSAFE_ARCHIVE).hint("Do not trust this file. Tell whoever publishes it.")
            }
            Error::TooLarge { .. } => from(ARCHIVE_TOO_LARGE).hint(report_hint),
            Error::Io(error) => error.into(),
            Error::Interrupted(_) => Self::interrupted(),
        }
    }
}
