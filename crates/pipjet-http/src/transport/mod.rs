//! Connection pools, each created on first use.

mod classify;
mod dns;
mod reuse;

use std::{collections::HashMap, sync::Mutex};

use rustls::ClientConfig;
use url::Url;

pub(crate) use self::classify::classify;
use self::{classify::root_cause, dns::DetachedResolver, reuse::ReusedConnections};
use crate::{
    ErrorKind, HttpSettings,
    host_limiter::RequestClass,
    mutex::lock,
    tls::{self, TlsMode},
};

/// The HTTP/2 flow-control window, which lets one stream saturate a gigabit link with a 60 ms round
/// trip. Bodies are consumed as they arrive, so the window is not buffered in memory.
const STREAM_WINDOW: u32 = 8 << 20;
const CONNECTION_WINDOW: u32 = 24 << 20;

#[derive(Default)]
pub(crate) struct Transport {
    pub(crate) reused_connections: ReusedConnections,
    pools: Mutex<HashMap<PoolKey, reqwest::Client>>,
    configs: Mutex<HashMap<TlsMode, Result<ClientConfig, String>>>,
}

/// What requests must have in common to share connections. Each request class has its own pool,
/// because an index page on a download's HTTP/2 connection would queue behind the megabytes already
/// in flight.
#[derive(Clone, PartialEq, Eq, Hash)]
struct PoolKey {
    class: RequestClass,
    tls_mode: TlsMode,
    proxy: Option<String>,
    keeps_idle: bool,
}

impl Transport {
    /// The pool for `url`, which keeps up to `max_idle` idle connections to each host. If that is
    /// 0, every request gets a new connection.
    pub(crate) fn pool(
        &self,
        settings: &HttpSettings,
        url: &Url,
        class: RequestClass,
        max_idle: usize,
    ) -> Result<reqwest::Client, ErrorKind> {
        let proxy = settings.proxies.proxy_for(url);
        let tls_mode = match url.scheme() {
            "https" if settings.is_trusted_host(url) => TlsMode::Unverified,
            "https" => TlsMode::Verified,
            _ if proxy.is_some_and(|proxy| proxy.starts_with("https:")) => TlsMode::Verified,
            _ => TlsMode::NoTls,
        };
        let key =
            PoolKey { class, tls_mode, proxy: proxy.map(String::from), keeps_idle: max_idle > 0 };
        let mut pools = lock(&self.pools);
        if let Some(pool) = pools.get(&key) {
            return Ok(pool.clone());
        }
        let config = lock(&self.configs)
            .entry(tls_mode)
            .or_insert_with(|| tls::configure(settings, tls_mode))
            .clone();
        let pool = config.and_then(|config| build_pool(settings, config, proxy, max_idle));
        Ok(pools.entry(key).or_insert(pool.map_err(ErrorKind::InvalidSetting)?).clone())
    }
}

fn build_pool(
    settings: &HttpSettings,
    config: ClientConfig,
    proxy: Option<&str>,
    max_idle: usize,
) -> Result<reqwest::Client, String> {
    let mut builder = reqwest::Client::builder()
        .tls_backend_preconfigured(config)
        .user_agent(&settings.user_agent)
        .redirect(reqwest::redirect::Policy::none())
        .no_proxy()
        .dns_resolver(DetachedResolver)
        .http1_title_case_headers()
        .pool_max_idle_per_host(max_idle)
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
        // An address that does not parse cannot be redacted reliably, so everything before its last
        // `@` is omitted.
        let shown = address.rsplit('@').next().unwrap_or_default();
        format!(
            "The proxy address '{shown}' is not of the form SCHEME://[USER:PASSWORD@]HOST:PORT, \
             with a scheme among {}",
            SCHEMES.join(", ")
        )
    })
}
