//! Connection pools, made on first use, and the meaning of their failures.

use std::{collections::HashMap, error::Error as StdError, io, sync::Mutex};

use pipjet_metadata::redact;
use rustls::{CertificateError, ClientConfig};
use url::{Position, Url};

use crate::{
    ErrorKind, HttpSettings,
    gate::{Lane, lock},
    reuse::UsedConnections,
    tls::{self, Security},
};

/// Enough for one stream to fill a gigabit link at 60 ms. Bodies are drained as they arrive, so
/// the windows are not held in memory.
const STREAM_WINDOW: u32 = 8 << 20;
const CONNECTION_WINDOW: u32 = 24 << 20;

#[derive(Default)]
pub(crate) struct Transport {
    pub(crate) used: UsedConnections,
    pools: Mutex<HashMap<Route, reqwest::Client>>,
    configs: Mutex<HashMap<Security, Result<ClientConfig, String>>>,
}

/// What connections must have in common to be shared. The lanes are kept apart because a page on
/// a download's HTTP/2 connection would wait behind the megabytes that are already in flight.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Route {
    lane: Lane,
    security: Security,
    proxy: Option<String>,
    keeps_idle: bool,
}

impl Transport {
    /// The pool for `url`, which keeps up to `width` idle connections to each host. With a `width`
    /// of 0, every request gets a new connection.
    pub(crate) fn pool(
        &self,
        settings: &HttpSettings,
        url: &Url,
        lane: Lane,
        width: usize,
    ) -> Result<reqwest::Client, ErrorKind> {
        let proxy = settings.proxies.choose(url);
        let security = match url.scheme() {
            "https" if settings.trusts(url) => Security::Unverified,
            "https" => Security::Verified,
            _ if proxy.is_some_and(|proxy| proxy.starts_with("https:")) => Security::Verified,
            _ => Security::Plain,
        };
        let route = Route { lane, security, proxy: proxy.map(String::from), keeps_idle: width > 0 };
        let mut pools = lock(&self.pools);
        if let Some(pool) = pools.get(&route) {
            return Ok(pool.clone());
        }
        let config = lock(&self.configs)
            .entry(security)
            .or_insert_with(|| tls::configure(settings, security))
            .clone();
        let pool = config.and_then(|config| build(settings, config, proxy, width));
        Ok(pools.entry(route).or_insert(pool.map_err(ErrorKind::InvalidSetting)?).clone())
    }
}

fn build(
    settings: &HttpSettings,
    config: ClientConfig,
    proxy: Option<&str>,
    width: usize,
) -> Result<reqwest::Client, String> {
    let mut builder = reqwest::Client::builder()
        .tls_backend_preconfigured(config)
        .user_agent(&settings.user_agent)
        .redirect(reqwest::redirect::Policy::none())
        .no_proxy()
        .http1_title_case_headers()
        .pool_max_idle_per_host(width)
        .http2_initial_stream_window_size(STREAM_WINDOW)
        .http2_initial_connection_window_size(CONNECTION_WINDOW)
        // Without pings, every retry after a stall would reuse the same dead connection.
        .http2_keep_alive_interval(settings.timeout / 2)
        .http2_keep_alive_timeout(settings.timeout / 2);
    if let Some(address) = proxy {
        builder = builder.proxy(parse_proxy(address)?);
    }
    builder.build().map_err(|error| format!("No HTTP client can be made: {}", root_cause(&error)))
}

fn parse_proxy(address: &str) -> Result<reqwest::Proxy, String> {
    const SCHEMES: [&str; 6] = ["http", "https", "socks4", "socks4a", "socks5", "socks5h"];
    let url = Url::parse(address).ok().filter(|url| SCHEMES.contains(&url.scheme()));
    url.and_then(|url| reqwest::Proxy::all(url).ok()).ok_or_else(|| {
        // An address that does not parse cannot be redacted reliably, so all before its `@` goes.
        let shown = address.rsplit('@').next().unwrap_or_default();
        format!(
            "The proxy address '{shown}' is not of the form SCHEME://[USER:PASSWORD@]HOST:PORT, \
             with a scheme among {}",
            SCHEMES.join(", ")
        )
    })
}

/// Words for the errors that rustls shows only by their names in webpki.
const CERTIFICATE_FLAWS: [(&str, &str); 5] = [
    ("UnknownIssuer", "it is signed by an unknown authority"),
    ("CaUsedAsEndEntity", "it is self-signed, or is marked as an authority (CA:TRUE)"),
    ("UnsupportedCertVersion", "it is of X.509 version 1, which has no alternative names"),
    ("UnsupportedCriticalExtension", "it has a critical extension that pipjet does not support"),
    ("UnsupportedSignatureAlgorithm", "it is signed in a way that pipjet does not support"),
];

/// Says what a failure to exchange bytes with `url` means.
pub(crate) fn classify(error: &reqwest::Error, url: &Url, settings: &HttpSettings) -> ErrorKind {
    let (host, detail) = (host(url), root_cause(error));
    if let Some(tls) = causes(error).find_map(|cause| cause.downcast_ref::<rustls::Error>()) {
        return match tls {
            rustls::Error::InvalidCertificate(why) => ErrorKind::Certificate {
                host,
                detail: describe(why),
                bundle: settings.cert.clone(),
            },
            _ => ErrorKind::Handshake { host, detail },
        };
    }
    let is_refusal = |cause: &(dyn StdError + 'static)| {
        cause.downcast_ref().map(io::Error::kind) == Some(io::ErrorKind::ConnectionRefused)
    };
    match settings.proxies.choose(url).filter(|_| error.is_connect()).map(redact) {
        // The type of a tunnel's error is private, which leaves only its text.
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

/// The host of `url`, with its port unless that is the default.
pub(crate) fn host(url: &Url) -> String {
    url[Position::BeforeHost..Position::AfterPort].into()
}

fn describe(error: &CertificateError) -> String {
    let text = error.to_string();
    let known = CERTIFICATE_FLAWS.iter().find(|(name, _)| text.contains(name));
    format!("certificate verify failed: {}", known.map_or(text.as_str(), |(_, flaw)| flaw))
}

/// The innermost message. Unlike reqwest's own, it never holds the URL.
fn root_cause(error: &reqwest::Error) -> String {
    causes(error).last().map_or_else(|| "no reason was given".into(), ToString::to_string)
}

fn causes(error: &reqwest::Error) -> impl Iterator<Item = &(dyn StdError + 'static)> {
    // `io::Error::source` skips the error that it wraps.
    std::iter::successors(error.source(), |&cause| match cause.downcast_ref::<io::Error>() {
        Some(io) => io.get_ref().map(|inner| inner as &(dyn StdError + 'static)),
        None => cause.source(),
    })
}
