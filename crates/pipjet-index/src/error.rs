//! Errors of a single index or `--find-links` location, and errors that end a project lookup.

use std::sync::Arc;

use pipjet_diagnostics::{Diagnostic, OverBudget, codes};
use pipjet_http::ErrorKind;
use pipjet_metadata::{Digest, Link, PackageName};

codes! {
    /// No file of a project matches the requirement. The causes say why: the project or the version
    /// does not exist, or its files are for another Python or platform, are yanked or pre-releases,
    /// or were excluded by an option.
    NO_MATCHING_DISTRIBUTION = "no-matching-distribution", Input;
    /// An index or a `--find-links` page returned something that is not a list of files.
    INVALID_INDEX_PAGE = "invalid-index-page", Index;
    /// An index on plain HTTP was ignored. Use HTTPS, or allow it with `--trusted-host`.
    INSECURE_INDEX = "insecure-index", Input;
    /// `--uploaded-prior-to` needs upload times, and an index does not give them.
    MISSING_UPLOAD_TIME = "missing-upload-time", Index;
    /// The metadata file that an index serves beside a wheel does not have the hash that the index
    /// gives for it.
    METADATA_HASH_MISMATCH = "metadata-hash-mismatch", Index;
}

/// An error that ends the lookup of a project.
#[derive(Clone, Debug, thiserror::Error)]
#[expect(missing_docs, reason = "the messages describe the variants")]
pub enum Error {
    #[error(transparent)]
    Fetch(#[from] LocationError),
    #[error("Could not tell whether {index} has {project}")]
    FirstIndexFailed { project: PackageName, index: Link, source: LocationError },
    #[error("Could not read {project} from {index}")]
    PinnedIndexFailed { project: PackageName, index: Link, source: LocationError },
    #[error("Index {0} does not provide upload-time metadata.")]
    MissingUploadTime(Link),
    #[error("The metadata at {link} does not match its hash on the index")]
    MetadataMismatch { link: Link, expected: Digest, found: Digest },
}

/// Why one index or `--find-links` location could not be read. The lookup may continue with the
/// others.
#[derive(Clone, Debug, thiserror::Error)]
#[expect(missing_docs, reason = "the messages describe the variants")]
pub enum LocationError {
    #[error(transparent)]
    Http(#[from] pipjet_http::Error),
    /// A 403 to a request without credentials, when nothing else suggests that any are needed.
    #[error("{0} answered 403 Forbidden, as some indexes do for a project that they do not have.")]
    Unlisted(Link),
    #[error("Could not read {link}: {error}")]
    Local { link: Link, error: Arc<std::io::Error> },
    #[error(
        "The repository located at {host} is not a trusted or secure host and is being ignored. If \
         this repository is available via HTTPS we recommend you use HTTPS instead, otherwise you \
         may silence this warning and allow it anyway with '--trusted-host {host}'."
    )]
    Insecure { host: String },
    #[error(
        "Location '{0}' is ignored: it is either a non-existing path or lacks a specific scheme."
    )]
    NoSuchLocation(String),
    #[error("Location '{0}' is ignored: it is neither a file nor a directory.")]
    SpecialFile(String),
    #[error("Cannot look at {vcs} URL {link} because it does not support lookup as web pages.")]
    Repository { vcs: &'static str, link: Link },
    #[error(
        "Skipping page {link} because the GET request got Content-Type: {content_type}. The only \
         supported Content-Types are application/vnd.pypi.simple.v1+json, \
         application/vnd.pypi.simple.v1+html, and text/html"
    )]
    ContentType { link: Link, content_type: String },
    #[error("Skipping page {link} because it is not valid: {reason}")]
    InvalidPage { link: Link, reason: String },
    #[error("{}", limit.diagnostic(link).message())]
    OverBudget { link: Link, limit: OverBudget },
}

impl LocationError {
    /// Whether the location works, and only lacks the requested page or file.
    pub fn is_not_found(&self) -> bool {
        match self {
            Self::Http(error) => error.status() == Some(404),
            Self::Local { error, .. } => error.kind() == std::io::ErrorKind::NotFound,
            _ => false,
        }
    }

    /// Whether it is a 403 to a request without credentials. An index that is served from an object
    /// store, such as PyTorch's, gives that for every name that it does not have.
    pub(crate) fn is_anonymous_403(&self) -> bool {
        let Self::Http(error) = self else { return false };
        matches!(error.kind(), ErrorKind::Status { status: 403, sent_credentials: false, .. })
    }

    /// The cause without the page's URL, so that equal causes can be reported once.
    pub(crate) fn reason(&self) -> String {
        match self {
            Self::Http(error) => error.kind().to_string(),
            Self::Unlisted(link) => format!("403 {}", link.host()),
            other => other.to_string(),
        }
    }

    pub(crate) fn local(link: &Link, error: std::io::Error) -> Self {
        Self::Local { link: link.clone(), error: error.into() }
    }
}

impl From<LocationError> for Diagnostic {
    fn from(failure: LocationError) -> Self {
        let message = failure.to_string();
        match failure {
            LocationError::Http(error) => error.into(),
            LocationError::Unlisted(_) => Self::new(NO_MATCHING_DISTRIBUTION, message),
            LocationError::Local { .. } => Self::new(pipjet_diagnostics::OS_ERROR, message),
            LocationError::OverBudget { link, limit } => limit.diagnostic(link),
            LocationError::Insecure { .. } => Self::new(INSECURE_INDEX, message),
            LocationError::NoSuchLocation(_)
            | LocationError::SpecialFile(_)
            | LocationError::Repository { .. } => {
                Self::new(pipjet_http::INVALID_NETWORK_SETTING, message).hint(
                    "Give a path that exists, or a URL that starts with https://. In a \
                         password, write / as %2F, # as %23 and ? as %3F.",
                )
            }
            LocationError::ContentType { .. } | LocationError::InvalidPage { .. } => {
                Self::new(INVALID_INDEX_PAGE, message)
                    .hint("Check the URL: that of an index usually ends in /simple.")
            }
        }
    }
}

impl From<Error> for Diagnostic {
    fn from(error: Error) -> Self {
        let message = error.to_string();
        match error {
            Error::Fetch(failure) => failure.into(),
            Error::FirstIndexFailed { source, index, .. } => {
                let inner = Self::from(source.clone());
                let outer = Self::new(inner.code(), message).cause(
                    "With --index-strategy first, only a 404 moves on to the next index, so that \
                     a private name is never taken from elsewhere.",
                );
                if !source.is_anonymous_403() {
                    return append(outer, &inner);
                }
                outer.cause(source.reason()).hint(format!(
                    "Some indexes, such as PyTorch's, answer 403 for a project that they do not \
                     have. Leave such an index out of the list, and tie its projects to it with \
                     --index-for 'NAME={index}'. If it is private, log in to it instead."
                ))
            }
            Error::PinnedIndexFailed { project, source, .. } => {
                let inner = Self::from(source);
                let why = format!("{project} is tied to that index, so no other was asked.");
                append(Self::new(inner.code(), message).cause(why), &inner)
            }
            Error::MissingUploadTime(_) => Self::new(MISSING_UPLOAD_TIME, message)
                .hint("Drop --uploaded-prior-to, or use an index whose JSON pages give the times."),
            Error::MetadataMismatch { expected, found, .. } => {
                Self::new(METADATA_HASH_MISMATCH, message)
                    .cause(format!("Expected {expected}, but got {found}."))
                    .hint(
                        "Try again with --refresh-package :all:, then tell whoever runs the index.",
                    )
            }
        }
    }
}

/// Adds the message and the details of `inner` to the causes of `outer`.
pub(crate) fn append(outer: Diagnostic, inner: &Diagnostic) -> Diagnostic {
    inner.parts().iter().cloned().fold(outer.cause(inner.message()), Diagnostic::with)
}
