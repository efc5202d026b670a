//! The network options.

use std::{ffi::OsString, path::PathBuf, str::FromStr, sync::Arc, time::Duration};

use pipjet_transport::RootCerts;
use url::{Host, Url};

use crate::{CookieJar, CredentialPrompt, CredentialStore, KeyringProvider, Proxies};

/// The configuration of a [`Client`](crate::Client). The defaults are pip's.
#[derive(Clone)]
pub struct HttpSettings {
    /// The `User-Agent` header.
    pub user_agent: String,
    /// `--timeout`: how long to wait for a server to send anything.
    pub timeout: Duration,
    /// `--retries`: how many times a request is retried after a transient failure.
    pub retries: u32,
    /// `--resume-retries`: how many times an interrupted download is resumed.
    pub resume_retries: u32,
    /// The wait before the second retry. The first retry is immediate, and each later wait doubles.
    pub backoff: Duration,
    /// `--cert`: a PEM file, or a directory of them, with CA certificates to trust.
    pub cert: Option<PathBuf>,
    /// Which other root certificates are trusted.
    pub root_certs: RootCerts,
    /// `--client-cert`: a PEM file with a certificate and its private key.
    pub client_cert: Option<PathBuf>,
    /// `--trusted-host`
    pub trusted_hosts: Vec<TrustedHost>,
    /// The proxies. `--no-proxy-env` is `Proxies::default()`, and `--proxy` is [`Proxies::all`].
    pub proxies: Proxies,
    /// The candidate paths of the netrc file. The first that can be read is used.
    pub netrc: Vec<PathBuf>,
    /// `--keyring-provider`
    pub keyring: KeyringProvider,
    /// The candidate paths of the `keyring` program. The first that can be run is used.
    pub keyring_programs: Vec<PathBuf>,
    /// The interpreter that may be able to `import keyring`, and whose `ssl` module is used for
    /// servers that rustls cannot talk to.
    pub python: Option<PathBuf>,
    /// Prompts the user for credentials. `None` is `--no-input`.
    pub prompt: Option<Arc<dyn CredentialPrompt>>,
    /// The credentials found so far, shared by all clients that are created from these settings.
    pub credential_store: CredentialStore,
    /// The cookies received so far, shared in the same way.
    pub cookies: CookieJar,
    /// The directory for cached responses. `None` is `--no-cache-dir`.
    pub cache_dir: Option<PathBuf>,
}

impl Default for HttpSettings {
    fn default() -> Self {
        Self {
            user_agent: concat!("pipjet/", env!("CARGO_PKG_VERSION")).into(),
            timeout: Duration::from_secs(15),
            retries: 5,
            resume_retries: 5,
            backoff: Duration::from_millis(500),
            cert: None,
            root_certs: RootCerts::All,
            client_cert: None,
            trusted_hosts: Vec::new(),
            proxies: Proxies::default(),
            netrc: Vec::new(),
            keyring: KeyringProvider::Auto,
            keyring_programs: vec!["keyring".into()],
            python: None,
            prompt: None,
            credential_store: CredentialStore::default(),
            cookies: CookieJar::default(),
            cache_dir: None,
        }
    }
}

impl HttpSettings {
    /// The defaults, with `cert`, `proxies` and `netrc` taken from their standard environment
    /// variables.
    pub fn from_env_vars(env_var: impl Fn(&str) -> Option<OsString>) -> Self {
        let path = |name| env_var(name).filter(|value| !value.is_empty()).map(PathBuf::from);
        // OpenSSL ignores a missing or empty file, so stale values of `SSL_CERT_FILE` are common.
        let openssl_file =
            || path("SSL_CERT_FILE").filter(|file| file.metadata().is_ok_and(|it| it.len() > 0));
        let netrc = match (path("NETRC"), path("HOME").or_else(|| path("USERPROFILE"))) {
            (Some(file), _) => vec![file],
            (None, Some(home)) => vec![home.join(".netrc"), home.join("_netrc")],
            (None, None) => Vec::new(),
        };
        Self {
            cert: path("REQUESTS_CA_BUNDLE")
                .or_else(|| path("CURL_CA_BUNDLE"))
                .or_else(openssl_file),
            proxies: Proxies::from_env_vars(&env_var),
            netrc,
            ..Self::default()
        }
    }

    pub(crate) fn is_trusted_host(&self, url: &Url) -> bool {
        self.trusted_hosts.iter().any(|trusted| trusted.matches(url))
    }

    pub(crate) fn is_secure(&self, url: &Url) -> bool {
        let is_loopback = match url.host() {
            Some(Host::Domain(name)) => name == "localhost",
            Some(Host::Ipv4(address)) => address.is_loopback(),
            Some(Host::Ipv6(address)) => address.is_loopback(),
            None => false,
        };
        let protocol = url.scheme().rsplit('+').next();
        matches!(protocol, Some("https" | "file" | "ssh"))
            || is_loopback
            || self.is_trusted_host(url)
    }
}

/// A `host` or `host:port` that may use plain HTTP or an unverified certificate.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TrustedHost {
    host: String,
    port: Option<u16>,
}

/// A value of `--trusted-host` that names no host.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("Trusted host URL must include a host part: '{0}'")]
pub struct InvalidTrustedHost(String);

impl TrustedHost {
    fn matches(&self, url: &Url) -> bool {
        url.host_str() == Some(&self.host)
            && self.port.is_none_or(|port| url.port_or_known_default() == Some(port))
    }
}

impl FromStr for TrustedHost {
    type Err = InvalidTrustedHost;

    fn from_str(text: &str) -> Result<Self, InvalidTrustedHost> {
        // A scheme without a default port keeps an explicit `:80` or `:443`.
        let url = match text.parse::<std::net::Ipv6Addr>() {
            Ok(address) => Url::parse(&format!("any://[{address}]")),
            Err(_) => Url::parse(&format!("any://{text}")),
        };
        let trusted = url.ok().and_then(|url| {
            Some(Self { host: Host::parse(url.host_str()?).ok()?.to_string(), port: url.port() })
        });
        trusted.ok_or_else(|| InvalidTrustedHost(pipjet_metadata::redact(text).into()))
    }
}
