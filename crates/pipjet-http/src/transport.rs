//! Adapts the transport to this crate's settings and errors.

use pipjet_events::Events;
use pipjet_metadata::redact;
use pipjet_transport::{Error, TlsSettings, Transport, TransportSettings};
use url::Url;

use crate::{ErrorKind, HttpSettings, urls::host_and_port};

pub(crate) fn create(settings: &HttpSettings, events: &Events) -> Transport {
    let tls = TlsSettings {
        cert: settings.cert.clone(),
        root_certs: settings.root_certs,
        client_cert: settings.client_cert.clone(),
        python: settings.python.clone(),
    };
    let user_agent = settings.user_agent.clone();
    Transport::new(TransportSettings { user_agent, timeout: settings.timeout, tls }, events.clone())
}

/// Adds the host or the proxy to a failure to send a request to `url` or to read its response.
pub(crate) fn classify(error: Error, url: &Url, settings: &HttpSettings) -> ErrorKind {
    let (host, detail) = (host_and_port(url), error.to_string());
    let proxy = || redact(settings.proxies.proxy_for(url).unwrap_or_default()).into();
    match error {
        Error::Dns(_) => ErrorKind::Dns { host, detail },
        Error::Refused => ErrorKind::Refused { host },
        Error::Connection(_) => ErrorKind::Connection { host, detail },
        Error::Timeout => ErrorKind::Timeout { host, limit: settings.timeout },
        Error::Certificate(_) => {
            ErrorKind::Certificate { host, detail, bundle: settings.cert.clone() }
        }
        Error::Handshake(_) => ErrorKind::Handshake { host, detail },
        Error::Proxy(_) => ErrorKind::Proxy { proxy: proxy(), detail },
        Error::ProxyAuthentication => ErrorKind::ProxyAuthentication { proxy: proxy() },
        Error::InvalidSetting(_) => ErrorKind::InvalidSetting(detail),
    }
}
