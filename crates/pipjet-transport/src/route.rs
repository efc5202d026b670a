//! Where a connection leads, and through which proxy.

use std::{fmt, str::FromStr};

use base64::{Engine, prelude::BASE64_STANDARD};
use percent_encoding::percent_decode_str;
use url::{Host, Url};

use crate::Error;

const PROXY_SCHEMES: [(&str, ProxyProtocol); 6] = [
    ("http", ProxyProtocol::Http),
    ("https", ProxyProtocol::Http),
    ("socks4", ProxyProtocol::Socks4(Resolver::Local)),
    ("socks4a", ProxyProtocol::Socks4(Resolver::Proxy)),
    ("socks5", ProxyProtocol::Socks5(Resolver::Local)),
    ("socks5h", ProxyProtocol::Socks5(Resolver::Proxy)),
];
const SOCKS_PORT: u16 = 1080;

/// What requests must have in common to share a connection.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Route {
    pub(crate) path: Path,
    pub(crate) verification: Verification,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) enum Path {
    Direct(Endpoint),
    /// The proxy reads each plain HTTP request and forwards it, so one connection serves any host.
    Forwarded(Proxy),
    /// The proxy relays the bytes of a connection to the endpoint.
    Tunnelled(Proxy, Endpoint),
}

/// Whether certificates are verified.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Verification {
    /// They must be valid, and come from a trusted authority.
    Enabled,
    /// Any certificate is accepted, for `--trusted-host`.
    Disabled,
}

/// A server or proxy to connect to.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Endpoint {
    pub(crate) host: Host,
    pub(crate) port: u16,
    pub(crate) uses_tls: bool,
}

/// A proxy and its credentials, parsed from `SCHEME://[USER:PASSWORD@]HOST:PORT`.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Proxy {
    pub(crate) protocol: ProxyProtocol,
    pub(crate) endpoint: Endpoint,
    pub(crate) user: Vec<u8>,
    pub(crate) password: Vec<u8>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum ProxyProtocol {
    Http,
    Socks4(Resolver),
    Socks5(Resolver),
}

/// Who resolves the server's host name.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Resolver {
    Local,
    Proxy,
}

impl Route {
    /// Whether the server can choose HTTP/2, which it does in the TLS handshake.
    pub(crate) fn negotiates_protocol(&self) -> bool {
        matches!(&self.path, Path::Direct(server) | Path::Tunnelled(_, server) if server.uses_tls)
    }

    pub(crate) fn new(url: &Url, proxy: Option<&Proxy>, verification: Verification) -> Self {
        let server = Endpoint::of(url);
        let path = match proxy.cloned() {
            None => Path::Direct(server),
            Some(proxy) if proxy.protocol == ProxyProtocol::Http && !server.uses_tls => {
                Path::Forwarded(proxy)
            }
            Some(proxy) => Path::Tunnelled(proxy, server),
        };
        Self { path, verification }
    }
}

impl Endpoint {
    pub(crate) fn of(url: &Url) -> Self {
        // `Url` does not recognise an IPv4 address after a scheme such as `socks5`.
        let name = url.host_str().unwrap_or_default();
        Self {
            host: Host::parse(name).unwrap_or_else(|_| Host::Domain(name.into())),
            port: url.port_or_known_default().unwrap_or(SOCKS_PORT),
            uses_tls: url.scheme() == "https",
        }
    }

    /// The host as a certificate names it, without brackets or a final dot.
    pub(crate) fn server_name(&self) -> String {
        self.host.to_string().trim_matches(['[', ']', '.']).into()
    }
}

impl fmt::Display for Endpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.host, self.port)
    }
}

impl Proxy {
    pub(crate) fn has_credentials(&self) -> bool {
        !self.user.is_empty() || !self.password.is_empty()
    }

    /// The `Proxy-Authorization` header with its line ending, or nothing.
    pub(crate) fn authorization_line(&self) -> String {
        if !self.has_credentials() {
            return String::new();
        }
        let pair = [&self.user[..], b":", &self.password].concat();
        // pip encodes credentials as Latin-1. Where that is impossible pip fails, and this sends
        // them as they are.
        let latin1 = str::from_utf8(&pair)
            .ok()
            .and_then(|text| text.chars().map(|c| u8::try_from(c).ok()).collect());
        format!("Proxy-Authorization: Basic {}\r\n", BASE64_STANDARD.encode(latin1.unwrap_or(pair)))
    }
}

impl FromStr for Proxy {
    type Err = Error;

    fn from_str(address: &str) -> Result<Self, Error> {
        let parse = || {
            let url = Url::parse(address).ok().filter(Url::has_host)?;
            let (_, protocol) =
                PROXY_SCHEMES.into_iter().find(|(name, _)| *name == url.scheme())?;
            Some(Self {
                protocol,
                endpoint: Endpoint::of(&url),
                user: percent_decode_str(url.username()).collect(),
                password: percent_decode_str(url.password().unwrap_or_default()).collect(),
            })
        };
        parse().ok_or_else(|| {
            // An address that does not parse cannot be redacted reliably, so everything before its
            // last `@` is omitted.
            let shown = address.rsplit('@').next().unwrap_or_default();
            Error::InvalidSetting(format!(
                "The proxy address '{shown}' is not of the form \
                 SCHEME://[USER:PASSWORD@]HOST:PORT, with a scheme among {}",
                PROXY_SCHEMES.map(|(name, _)| name).join(", ")
            ))
        })
    }
}
