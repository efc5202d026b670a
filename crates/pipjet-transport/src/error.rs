//! The ways in which a request can fail.

use std::io;

/// Why a request failed. No variant contains a URL or a password.
#[derive(Clone, Debug, thiserror::Error)]
pub enum Error {
    /// The host's name could not be resolved.
    #[error("{0}")]
    Dns(String),
    /// The host refused the connection.
    #[error("it refused the connection")]
    Refused,
    /// The connection broke, or did not carry valid HTTP.
    #[error("{0}")]
    Connection(String),
    /// The server sent nothing for as long as the timeout.
    #[error("it timed out")]
    Timeout,
    /// The server's certificate is not trusted.
    #[error("certificate verify failed: {0}")]
    Certificate(String),
    /// TLS failed for another reason.
    #[error("{0}")]
    Handshake(String),
    /// The proxy could not be reached, or would not connect to the server.
    #[error("{0}")]
    Proxy(String),
    /// The proxy responded with 407 to a request for a tunnel.
    #[error("the proxy wants a user name and password")]
    ProxyAuthentication,
    /// A proxy address or a certificate file cannot be used.
    #[error("{0}")]
    InvalidSetting(String),
}

/// Why a request failed, as far as that decides what to do next.
pub(crate) enum Failure {
    /// The server did not process the request, or had already closed the connection.
    Unprocessed(Error),
    /// The next connection will use HTTP/1 instead of HTTP/2, or OpenSSL instead of rustls.
    Protocol(Error),
    Other(Error),
}

impl Failure {
    pub(crate) fn into_error(self) -> Error {
        let (Self::Unprocessed(error) | Self::Protocol(error) | Self::Other(error)) = self;
        error
    }
}

impl Error {
    /// Attributes a failure of the connection to the proxy at its other end.
    pub(crate) fn at_proxy(self) -> Self {
        match self {
            Self::Dns(_) | Self::Refused | Self::Connection(_) => Self::Proxy(self.to_string()),
            other => other,
        }
    }
}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        let cause = error.get_ref();
        if let Some(own) = cause.and_then(|cause| cause.downcast_ref::<Self>()) {
            return own.clone();
        }
        match (cause.and_then(|cause| cause.downcast_ref()), error.kind()) {
            (Some(rustls::Error::InvalidCertificate(reason)), _) => {
                Self::Certificate(describe(reason))
            }
            (Some(tls), _) => Self::Handshake(tls.to_string()),
            (None, io::ErrorKind::ConnectionRefused) => Self::Refused,
            (None, io::ErrorKind::TimedOut) => Self::Timeout,
            (None, _) => Self::Connection(error.to_string()),
        }
    }
}

pub(crate) const UNKNOWN_ISSUER: &str = "it is signed by an unknown authority";

/// Descriptions of the certificate errors that rustls displays only by their webpki names.
const CERTIFICATE_ERRORS: [(&str, &str); 5] = [
    ("UnknownIssuer", UNKNOWN_ISSUER),
    ("CaUsedAsEndEntity", "it is self-signed, or is marked as an authority (CA:TRUE)"),
    ("UnsupportedCertVersion", "it is of X.509 version 1, which needs Python's ssl module"),
    ("UnsupportedCriticalExtension", "it has a critical extension that needs Python's ssl module"),
    ("UnsupportedSignatureAlgorithm", "it is signed in a way that needs Python's ssl module"),
];

fn describe(error: &rustls::CertificateError) -> String {
    let text = error.to_string();
    let known = CERTIFICATE_ERRORS.iter().find(|(name, _)| text.contains(name));
    known.map_or(text, |(_, description)| (*description).into())
}
