//! Selects the proxy, if any, for a request.

use std::{ffi::OsString, net::IpAddr};

use ipnet::IpNet;
use url::Url;

/// The proxy for each scheme, and the hosts that bypass it. The default is no proxy.
#[derive(Clone, Default, PartialEq, Eq)]
pub struct Proxies {
    http: Option<String>,
    https: Option<String>,
    no_proxy: Vec<String>,
}

impl Proxies {
    /// `--proxy`: one proxy for everything, or none when `address` is empty.
    pub fn all(address: &str) -> Self {
        Self { http: with_scheme(address), https: with_scheme(address), no_proxy: Vec::new() }
    }

    /// Reads the environment variables `http_proxy`, `https_proxy`, `all_proxy` and `no_proxy`. A
    /// lower-case name takes precedence over the upper-case one.
    pub fn from_env_vars(env_var: impl Fn(&str) -> Option<OsString>) -> Self {
        let text = |name: &str| {
            env_var(name).or_else(|| env_var(&name.to_ascii_uppercase()))?.into_string().ok()
        };
        let proxy = |name| with_scheme(&text(name)?);
        // An empty `http_proxy` disables `HTTP_PROXY`, but an empty `no_proxy` falls back to
        // `NO_PROXY`.
        let no_proxy =
            text("no_proxy").filter(|list| !list.is_empty()).or_else(|| text("NO_PROXY"));
        let no_proxy = no_proxy.unwrap_or_default().to_ascii_lowercase();
        let no_proxy = no_proxy.split([',', ' ']).filter(|entry| !entry.is_empty());
        Self {
            http: proxy("http_proxy").or_else(|| proxy("all_proxy")),
            https: proxy("https_proxy").or_else(|| proxy("all_proxy")),
            no_proxy: no_proxy.map(String::from).collect(),
        }
    }

    /// The URL of the proxy for `url`, including any credentials.
    pub(crate) fn proxy_for(&self, url: &Url) -> Option<&str> {
        let proxy = if url.scheme() == "https" { &self.https } else { &self.http };
        proxy.as_deref().filter(|_| !self.no_proxy.iter().any(|entry| matches_no_proxy(entry, url)))
    }
}

fn with_scheme(address: &str) -> Option<String> {
    match address.trim() {
        "" => None,
        address if address.contains("://") => Some(address.into()),
        address => Some(format!("http://{address}")),
    }
}

/// Whether one entry of `no_proxy` matches `url`. An entry is `*`, a CIDR block, or a domain with
/// an optional port.
fn matches_no_proxy(entry: &str, url: &Url) -> bool {
    let host = url.host_str().unwrap_or_default();
    let bare_host = host.trim_matches(['[', ']']);
    if let (Ok(network), Ok(address)) = (entry.parse::<IpNet>(), bare_host.parse::<IpAddr>()) {
        return network.contains(&address);
    }
    let domain = entry.trim_start_matches("*.").trim_start_matches('.');
    let is_within = |name: &str| {
        name.strip_suffix(domain).is_some_and(|rest| rest.is_empty() || rest.ends_with('.'))
    };
    let port = url.port_or_known_default().unwrap_or_default();
    entry == "*" || is_within(bare_host) || is_within(host) || is_within(&format!("{host}:{port}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn proxy_from_env(env_vars: &[(&str, &str)], url: &str) -> Option<String> {
        let env_var = |name: &str| env_vars.iter().find(|v| v.0 == name).map(|v| v.1.into());
        Proxies::from_env_vars(env_var).proxy_for(&url.parse().unwrap()).map(String::from)
    }

    #[test]
    fn the_most_specific_environment_variable_wins() {
        let env_vars =
            [("HTTPS_PROXY", "a:1"), ("https_proxy", "b:1"), ("ALL_PROXY", "socks5://c")];
        assert_eq!(proxy_from_env(&env_vars, "https://example.org").unwrap(), "http://b:1");
        assert_eq!(proxy_from_env(&env_vars, "http://example.org").unwrap(), "socks5://c");
        assert_eq!(
            proxy_from_env(&[("http_proxy", ""), ("HTTP_PROXY", "a")], "http://example.org"),
            None
        );
        let env_vars = [("http_proxy", "a"), ("no_proxy", ""), ("NO_PROXY", "example.org")];
        assert_eq!(proxy_from_env(&env_vars, "http://example.org"), None);
    }

    #[test]
    fn no_proxy_takes_domains_ports_and_networks() {
        for (list, url, is_direct) in [
            ("*", "http://example.org", true),
            ("a, Example.org", "http://files.example.org", true),
            (".example.org", "http://example.org", true),
            ("ample.org", "http://example.org", false),
            ("example.org:81", "http://example.org:81", true),
            ("example.org:81", "http://example.org", false),
            ("127.0.0.0/8", "http://127.1.2.3", true),
            ("127.0.0.0/24", "http://127.1.2.3", false),
            ("::1", "http://[::1]:8", true),
        ] {
            let proxy = proxy_from_env(&[("http_proxy", "p"), ("no_proxy", list)], url);
            assert_eq!(proxy.is_none(), is_direct, "{list} {url}");
        }
    }
}
