//! Which proxy, if any, a request goes through.

use std::{ffi::OsString, net::IpAddr};

use ipnet::IpNet;
use url::Url;

/// The proxies for each scheme, and the hosts that need none. The default is to use none.
#[derive(Clone, Default, PartialEq, Eq)]
pub struct Proxies {
    http: Option<String>,
    https: Option<String>,
    exceptions: Vec<String>,
}

impl Proxies {
    /// `--proxy`: one proxy for everything, or none when `address` is empty.
    pub fn all(address: &str) -> Self {
        Self { http: with_scheme(address), https: with_scheme(address), exceptions: Vec::new() }
    }

    /// Reads `http_proxy`, `https_proxy`, `all_proxy` and `no_proxy`. Lower case wins over upper.
    pub fn from_env_vars(variable: impl Fn(&str) -> Option<OsString>) -> Self {
        let text = |name: &str| {
            variable(name).or_else(|| variable(&name.to_ascii_uppercase()))?.into_string().ok()
        };
        let proxy = |name| with_scheme(&text(name)?);
        // An empty proxy turns the upper-case one off, but an empty list of exceptions does not.
        let exceptions =
            text("no_proxy").filter(|list| !list.is_empty()).or_else(|| text("NO_PROXY"));
        let exceptions = exceptions.unwrap_or_default().to_ascii_lowercase();
        let exceptions = exceptions.split([',', ' ']).filter(|entry| !entry.is_empty());
        Self {
            http: proxy("http_proxy").or_else(|| proxy("all_proxy")),
            https: proxy("https_proxy").or_else(|| proxy("all_proxy")),
            exceptions: exceptions.map(String::from).collect(),
        }
    }

    /// The address of the proxy for `url`, secrets included.
    pub(crate) fn choose(&self, url: &Url) -> Option<&str> {
        let proxy = if url.scheme() == "https" { &self.https } else { &self.http };
        proxy.as_deref().filter(|_| !self.exceptions.iter().any(|entry| exempts(entry, url)))
    }
}

fn with_scheme(address: &str) -> Option<String> {
    match address.trim() {
        "" => None,
        address if address.contains("://") => Some(address.into()),
        address => Some(format!("http://{address}")),
    }
}

/// Whether one entry of `no_proxy` covers `url`: `*`, a network, or a domain with an optional port.
fn exempts(entry: &str, url: &Url) -> bool {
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

    fn chosen(variables: &[(&str, &str)], url: &str) -> Option<String> {
        let variable = |name: &str| variables.iter().find(|v| v.0 == name).map(|v| v.1.into());
        Proxies::from_env_vars(variable).choose(&url.parse().unwrap()).map(String::from)
    }

    #[test]
    fn the_most_specific_variable_wins() {
        let variables =
            [("HTTPS_PROXY", "a:1"), ("https_proxy", "b:1"), ("ALL_PROXY", "socks5://c")];
        assert_eq!(chosen(&variables, "https://example.org").unwrap(), "http://b:1");
        assert_eq!(chosen(&variables, "http://example.org").unwrap(), "socks5://c");
        assert_eq!(chosen(&[("http_proxy", ""), ("HTTP_PROXY", "a")], "http://example.org"), None);
        let variables = [("http_proxy", "a"), ("no_proxy", ""), ("NO_PROXY", "example.org")];
        assert_eq!(chosen(&variables, "http://example.org"), None);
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
            let proxy = chosen(&[("http_proxy", "p"), ("no_proxy", list)], url);
            assert_eq!(proxy.is_none(), is_direct, "{list} {url}");
        }
    }
}
