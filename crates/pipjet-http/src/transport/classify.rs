//! Maps the errors of reqwest and rustls to an [`ErrorKind`].

use std::{error::Error as StdError, io};

use pipjet_metadata::redact;
use rustls::CertificateError;
use url::Url;

use crate::{ErrorKind, HttpSettings, urls::host_and_port};

/// Descriptions of the certificate errors that rustls displays only by their webpki names.
const CERTIFICATE_ERRORS: [(&str, &str); 5] = [
    ("UnknownIssuer", "it is signed by an unknown authority"),
    ("CaUsedAsEndEntity", "it is self-signed, or is marked as an authority (CA:TRUE)"),
    ("UnsupportedCertVersion", "it is of X.509 version 1, which has no alternative names"),
    ("UnsupportedCriticalExtension", "it has a critical extension that pipjet does not support"),
    ("UnsupportedSignatureAlgorithm", "it is signed in a way that pipjet does not support"),
];

/// Classifies a failure to send a request to `url` or to read its response.
pub(crate) fn classify(error: &reqwest::Error, url: &Url, settings: &HttpSettings) -> ErrorKind {
    let (host, detail) = (host_and_port(url), root_cause(error));
    if let Some(tls) = causes(error).find_map(|cause| cause.downcast_ref::<rustls::Error>()) {
        return match tls {
            rustls::Error::InvalidCertificate(reason) => ErrorKind::Certificate {
                host,
                detail: describe(reason),
                bundle: settings.cert.clone(),
            },
            _ => ErrorKind::Handshake { host, detail },
        };
    }
    let is_refusal = |cause: &(dyn StdError + 'static)| {
        cause.downcast_ref().map(io::Error::kind) == Some(io::ErrorKind::ConnectionRefused)
    };
    match settings.proxies.proxy_for(url).filter(|_| error.is_connect()).map(redact) {
        // The error type of a CONNECT tunnel is private, so its message is matched instead.
        Some(proxy) if detail.contains("authorization required") => {
            ErrorKind::ProxyAuthentication { proxy: proxy.into() }
        }
        Some(proxy) if detail.ends_with("unsuccessful") => {
            let detail = format!("it would not open a tunnel to {host}");
            ErrorKind::Proxy { proxy: proxy.into(), detail }
        }
        Some(proxy) => ErrorKind::Proxy { proxy: proxy.into(), detail },
        None if error.is_dns() => ErrorKind::Dns { host, detail },
        None if error.is_timeout() => ErrorKind::Timeout { host, limit: settings.timeout },
        None if causes(error).any(is_refusal) => ErrorKind::Refused { host },
        None => ErrorKind::Connection { host, detail },
    }
}

fn describe(error: &CertificateError) -> String {
    let text = error.to_string();
    let known = CERTIFICATE_ERRORS.iter().find(|(name, _)| text.contains(name));
    format!(
        "certificate verify failed: {}",
        known.map_or(text.as_str(), |(_, description)| description)
    )
}

/// The message of the innermost error. Unlike reqwest's own message, it never contains the URL.
pub(super) fn root_cause(error: &reqwest::Error) -> String {
    causes(error).last().map_or_else(|| "no reason was given".into(), ToString::to_string)
}

fn causes(error: &reqwest::Error) -> impl Iterator<Item = &(dyn StdError + 'static)> {
    // `io::Error::source` skips the error that it wraps.
    std::iter::successors(error.source(), |&cause| match cause.downcast_ref::<io::Error>() {
        Some(io) => io.get_ref().map(|inner| inner as &(dyn StdError + 'static)),
        None => cause.source(),
    })
}
