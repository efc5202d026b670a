//! Network errors, with their diagnostic codes and hints.

mod pip_wording;

use std::{fmt, io, path::PathBuf, sync::Arc, time::Duration};

use http::StatusCode;
use pipjet_diagnostics::{Code, Diagnostic, codes};
use pipjet_metadata::Link;

pub(crate) use self::pip_wording::retry_warning;
use self::pip_wording::{context, host_name};

codes! {
    /// A host name could not be resolved. Check its spelling, and that this machine
    /// is online or has its proxy set.
    NAME_RESOLUTION_FAILED = "name-resolution-failed", Network;
    /// A server refused the connection, or dropped it before responding.
    CONNECTION_FAILED = "connection-failed", Network;
    /// A server sent nothing for longer than `--timeout`.
    CONNECTION_TIMEOUT = "connection-timeout", Network;
    /// No secure connection could be made, most often because the server's certificate comes from
    /// an authority that is not trusted. Give that authority's certificate with `--cert`.
    SSL_VERIFICATION_FAILED = "ssl-verification-failed", Network;
    /// The proxy could not be reached, needs a password, or would not forward the request.
    PROXY_CONNECTION_FAILED = "proxy-connection-failed", Network;
    /// A URL, a proxy address, `--cert` or `--client-cert` cannot be used as it was given.
    INVALID_NETWORK_SETTING = "invalid-network-setting", Input;
    /// A server responded with 401 or 403: credentials are missing, wrong or not enough.
    ACCESS_DENIED = "access-denied", Input;
    /// A server responded with an error status, even after any retries.
    HTTP_ERROR = "http-error", Index;
    /// A server's response could not be used: its redirects never end, or its body is damaged or
    /// too large.
    INVALID_RESPONSE = "invalid-reply", Index;
    /// A download was interrupted until `--resume-retries` was used up. The partial file is in
    /// the cache, and the next run continues from there.
    INCOMPLETE_DOWNLOAD = "incomplete-download", Network;
    /// A web page or an empty body came in place of an archive. A proxy, a firewall or a sign-in
    /// page is usually in the way.
    NOT_THE_FILE = "not-the-file", Network;
}

/// A request that failed. It is cheap to clone, and holds no secret.
#[derive(Clone, Debug)]
pub struct Error(Arc<(Link, ErrorKind)>);

/// Why a request failed. `host` is the host that failed, which may be a redirect target.
#[derive(Debug, thiserror::Error)]
#[expect(missing_docs, reason = "each variant is described by its message")]
pub enum ErrorKind {
    #[error("Failed to resolve IP address for {host}: {detail}")]
    Dns { host: String, detail: String },
    #[error("{host} refused the connection")]
    Refused { host: String },
    #[error("The connection to {host} failed: {detail}")]
    Connection { host: String, detail: String },
    #[error("{host} didn't respond within {} seconds", limit.as_secs_f64())]
    Timeout { host: String, limit: Duration },
    #[error("The certificate of {host} is not trusted: {detail}")]
    Certificate { host: String, detail: String, bundle: Option<PathBuf> },
    #[error("The TLS handshake with {host} failed: {detail}")]
    Handshake { host: String, detail: String },
    #[error("The proxy {proxy} failed: {detail}")]
    Proxy { proxy: String, detail: String },
    #[error("The proxy {proxy} wants a user name and password (407)")]
    ProxyAuthentication { proxy: String },
    #[error("{host} answered {}", status_line(*status))]
    Status { host: String, status: u16, sent_credentials: bool },
    #[error("{0}")]
    InvalidSetting(String),
    #[error("{0}")]
    InvalidResponse(String),
    #[error("not enough bytes were received ({})", format_progress(*received, *size))]
    Incomplete {
        received: u64,
        size: Option<u64>,
        attempts: u32,
        is_kept: bool,
        last_failure: String,
    },
    #[error("The response is not the file: it is {0}")]
    NotAnArchive(String),
    #[error(transparent)]
    Io(io::Error),
}

impl Error {
    pub(crate) fn new(link: &Link, kind: ErrorKind) -> Self {
        // With a piece of it removed, the rest of an unencoded password could not be redacted.
        let link = match link.has_unencoded_password() {
            true => link.clone(),
            false => link.without_secrets().without_fragment(),
        };
        Self(Arc::new((link, kind)))
    }

    /// The requested URL, for messages.
    pub fn link(&self) -> &Link {
        &self.0.0
    }

    /// Why it failed.
    pub fn kind(&self) -> &ErrorKind {
        &self.0.1
    }

    /// The HTTP status, if the server responded with an error.
    pub fn status(&self) -> Option<u16> {
        match self.kind() {
            ErrorKind::Status { status, .. } => Some(*status),
            _ => None,
        }
    }
}

impl ErrorKind {
    /// Whether the failure may be temporary, so that the request is worth retrying.
    pub(crate) fn is_transient(&self) -> bool {
        match self {
            Self::Status { status, .. } => {
                matches!(status, 408 | 429 | 500 | 502..=504 | 520 | 527)
            }
            Self::Dns { .. }
            | Self::Refused { .. }
            | Self::Connection { .. }
            | Self::Timeout { .. }
            | Self::Proxy { .. } => true,
            _ => false,
        }
    }

    fn code(&self) -> Code {
        match self {
            Self::Dns { .. } => NAME_RESOLUTION_FAILED,
            Self::Refused { .. } | Self::Connection { .. } => CONNECTION_FAILED,
            Self::Timeout { .. } => CONNECTION_TIMEOUT,
            Self::Certificate { .. } | Self::Handshake { .. } => SSL_VERIFICATION_FAILED,
            Self::Proxy { .. } | Self::ProxyAuthentication { .. } => PROXY_CONNECTION_FAILED,
            Self::Status { status: 401 | 403, .. } => ACCESS_DENIED,
            Self::Status { .. } => HTTP_ERROR,
            Self::InvalidSetting(_) => INVALID_NETWORK_SETTING,
            Self::InvalidResponse(_) => INVALID_RESPONSE,
            Self::Incomplete { .. } => INCOMPLETE_DOWNLOAD,
            Self::NotAnArchive(_) => NOT_THE_FILE,
            Self::Io(_) => pipjet_diagnostics::OS_ERROR,
        }
    }

    fn hint(&self) -> String {
        match self {
            Self::Dns { .. } => {
                "Check the host name, and that this machine is online. If it needs a proxy, set \
                 --proxy or https_proxy."
            }
            Self::Refused { .. } => "Check the address and port, and that the server is running.",
            Self::Connection { .. } => {
                "Check the network and any firewall, then try again or raise --retries."
            }
            Self::Timeout { .. } => {
                "Try again, or raise --timeout. If it persists, a firewall may be in the way, or \
                 a proxy may be needed."
            }
            Self::Certificate { bundle: Some(bundle), .. } => {
                return format!(
                    "This server's authority is not among those in {}, which --cert or a \
                     variable such as REQUESTS_CA_BUNDLE names, or its certificate is faulty.",
                    bundle.display()
                );
            }
            Self::Certificate { .. } => {
                "If the server or your company's proxy has its own certificate authority, give \
                 its PEM file with --cert. As in pip, --proxy and --no-proxy-env turn \
                 REQUESTS_CA_BUNDLE off. Check this machine's clock too."
            }
            Self::Handshake { .. } => {
                "Check that this port speaks HTTPS, and whether the server needs --client-cert."
            }
            Self::Proxy { .. } => {
                "Check --proxy, or the http_proxy, https_proxy and no_proxy variables."
            }
            Self::ProxyAuthentication { .. } => {
                "Give the proxy as http://USER:PASSWORD@HOST:PORT, with special characters \
                 percent-encoded."
            }
            Self::Status { status, sent_credentials, .. } => {
                status_hint(*status, *sent_credentials)
            }
            Self::InvalidSetting(_) => "Correct it on the command line, or where it is configured.",
            Self::InvalidResponse(_) => {
                "Check the URL. If it is right, tell whoever runs the server."
            }
            Self::Incomplete { attempts: 1, .. } => {
                "Consider using --resume-retries to enable download resumption."
            }
            Self::Incomplete { .. } => "Use --resume-retries to configure resume attempt limit.",
            Self::NotAnArchive(_) => {
                "A proxy, a firewall or a sign-in page may be answering in the server's place. \
                 Open the URL in a browser to see what it says."
            }
            Self::Io(_) => "Check the free space and the permissions of that directory.",
        }
        .into()
    }
}

fn status_hint(status: u16, sent_credentials: bool) -> &'static str {
    match status {
        401 | 403 if sent_credentials => {
            "The credentials were not accepted. Check that they are current and may read this, \
             and that special characters in a URL are percent-encoded."
        }
        401 => "Give credentials in the URL, in a netrc file or through --keyring-provider.",
        403 => {
            "No credentials were sent. Give them in the URL or a netrc file. If none are needed, \
             a proxy or the index's policy may be blocking this."
        }
        404 | 410 => "Check the URL. The file may have been moved or removed.",
        429 => "The server is limiting requests. Wait a little, or raise --retries.",
        500.. => "The server is in trouble. Try again later, or raise --retries.",
        _ => "Check the URL, and any proxy on the way to it.",
    }
}

fn status_line(status: u16) -> String {
    format!("{status} {}", reason_phrase(status)).trim_end().into()
}

fn reason_phrase(status: u16) -> &'static str {
    StatusCode::from_u16(status).ok().and_then(|code| code.canonical_reason()).unwrap_or_default()
}

/// Formats download progress in pip's units, such as `1.2 MB/4.5 MB`.
pub(crate) fn format_progress(received: u64, size: Option<u64>) -> String {
    let format_size = |bytes: u64| match bytes {
        1_000_001.. => format!("{:.1} MB", bytes as f64 / 1e6),
        10_001.. => format!("{} kB", bytes / 1000),
        1001.. => format!("{:.1} kB", bytes as f64 / 1e3),
        _ => format!("{bytes} bytes"),
    };
    size.map_or_else(
        || format_size(received),
        |size| format!("{}/{}", format_size(received), format_size(size)),
    )
}

/// The first line of the error, in pip's words where pip has an equivalent.
impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (link, kind) = &*self.0;
        match kind {
            ErrorKind::Dns { host, .. }
            | ErrorKind::Refused { host }
            | ErrorKind::Connection { host, .. } => {
                write!(f, "Failed to connect to {} while fetching {link}", host_name(host))
            }
            ErrorKind::Certificate { host, .. } | ErrorKind::Handshake { host, .. } => {
                let host = host_name(host);
                write!(f, "Failed to establish a secure connection to {host} while fetching {link}")
            }
            ErrorKind::Proxy { proxy, .. } | ErrorKind::ProxyAuthentication { proxy } => {
                write!(f, "Failed to connect to proxy {proxy} while fetching {link}")
            }
            ErrorKind::Status { status, .. } => {
                let side = if *status < 500 { "Client" } else { "Server" };
                write!(f, "{status} {side} Error: {} for url: {link}", reason_phrase(*status))
            }
            ErrorKind::Incomplete { attempts: 1, .. } => {
                write!(f, "Download failed because {kind}")
            }
            ErrorKind::Incomplete { attempts, .. } => {
                write!(f, "Download failed after {attempts} attempts because {kind}")
            }
            _ => write!(f, "Unable to fetch {link}"),
        }
    }
}

impl std::error::Error for Error {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        Some(self.kind())
    }
}

impl From<io::Error> for ErrorKind {
    fn from(error: io::Error) -> Self {
        Self::Io(error)
    }
}

impl From<Error> for Diagnostic {
    fn from(error: Error) -> Self {
        let kind = error.kind();
        let diagnostic = Self::new(kind.code(), error.to_string());
        let diagnostic = context(kind).into_iter().fold(diagnostic, Self::pip_context);
        let ErrorKind::Incomplete { is_kept, last_failure, .. } = kind else {
            return diagnostic.cause(kind.to_string()).hint(kind.hint());
        };
        let url = format!("URL: {}", error.link());
        let diagnostic =
            diagnostic.pip_context(&url).text(url).cause(last_failure).hint(kind.hint());
        if *is_kept {
            diagnostic.hint("What arrived is kept: run the command again to continue from there.")
        } else {
            diagnostic
        }
    }
}
