//! A request, and the way that it takes to its server.

use bytes::Bytes;
use http::{HeaderMap, Method};
use url::{Position, Url};

use crate::route::{Proxy, Route, Verification};

/// One request. It is a POST if it has a body, and otherwise a GET. It may be sent more than once.
pub struct Request<'a> {
    /// An `http` or `https` URL without credentials.
    pub url: &'a Url,
    /// The URL's path and query, which are sent exactly as they are given here.
    pub target: &'a str,
    /// The headers, apart from `Host`, `User-Agent` and `Content-Length`.
    pub headers: HeaderMap,
    /// The body.
    pub body: Option<Bytes>,
    /// What kind of response is expected.
    pub class: RequestClass,
    /// Whether the caller can do without it. If the server refuses it, it is not sent again, and
    /// other requests are not slowed.
    pub is_optional: bool,
    /// The proxy to send it through.
    pub proxy: Option<Proxy>,
    /// Whether the certificates of the server and the proxy are verified.
    pub verification: Verification,
}

/// What kind of response a request expects. When requests must wait, those of an earlier class go
/// first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum RequestClass {
    /// Index pages, metadata and small files, which are bound by latency.
    Small,
    /// Files of unknown size, as on HTML indexes.
    UnknownSize,
    /// Large files, which are bound by bandwidth.
    Large,
    /// A range of a large file. The number keeps it off the connections of other ranges.
    ExtraRange(usize),
}

impl Request<'_> {
    pub(crate) fn method(&self) -> Method {
        if self.body.is_some() { Method::POST } else { Method::GET }
    }

    /// The host, with its port unless that is the default.
    pub(crate) fn authority(&self) -> &str {
        &self.url[Position::BeforeHost..Position::AfterPort]
    }

    pub(crate) fn absolute_target(&self) -> String {
        format!("{}://{}{}", self.url.scheme(), self.authority(), self.target)
    }

    pub(crate) fn route(&self) -> Route {
        Route::new(self.url, self.proxy.as_ref(), self.verification)
    }
}
