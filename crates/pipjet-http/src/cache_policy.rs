//! Decides whether a stored response may be reused, and how it is revalidated (RFC 9111).
//!
//! A response is stored under the URL that was first requested, but its lifetime and validators
//! belong to the URL that the redirects ended at. So they apply only while the redirects end there.

use std::time::{Duration, SystemTime};

use http::{
    StatusCode,
    header::{self, HeaderMap, HeaderName},
};
use pipjet_metadata::{Algorithm, Link};
use serde::{Deserialize, Serialize};
use url::{Position, Url};

use crate::{
    Validators,
    headers::{self, CacheControl},
    urls::without_userinfo,
};

/// The query parameters that hold the signature in a presigned URL of an object store.
const SIGNATURE_PARAMETERS: [&str; 4] = ["sig", "Signature", "X-Amz-Signature", "X-Goog-Signature"];

/// What is needed to reuse a response. It is stored with `postcard`, so the order of its fields is
/// part of the cache format.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct CachePolicy {
    received: SystemTime,
    /// The freshness lifetime, which a 304 renews.
    lifetime: Duration,
    /// The age of the response when it was received.
    initial_age: Duration,
    /// For how long after `received` the redirects may be assumed to end at the same URL.
    redirect_freshness: Duration,
    validators: Validators,
    /// The request headers that any of the responses varied on.
    vary: Vec<SelectingHeader>,
    /// Hashes of the URL and the `vary` headers of the first and the last request. A URL may hold
    /// a token too, so neither is stored as it is.
    first_request: String,
    last_request: String,
}

/// The result of a request for which a response was stored.
#[derive(Debug)]
pub enum Revalidation<T> {
    /// The stored response is current. The server may have renewed its policy.
    NotModified(Option<CachePolicy>),
    /// The new response.
    Modified(T),
}

/// A request header that `Vary` can name, and that can differ from one run to the next.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
enum SelectingHeader {
    Authorization,
    Cookie,
    UserAgent,
}

/// The parts of a request that select a stored response.
#[derive(Clone)]
pub(crate) struct CacheKey {
    /// The URL, without credentials.
    pub(crate) url: Url,
    pub(crate) headers: HeaderMap,
    pub(crate) is_redirect_target: bool,
}

/// The redirects that one request has followed so far.
pub(crate) struct RedirectChain {
    first_request: Option<CacheKey>,
    freshness: Duration,
    vary: Vec<SelectingHeader>,
}

impl CachePolicy {
    /// The policy for a response that came from `link` itself, and is fresh until `expires`.
    pub fn direct(
        link: &Link,
        validators: Validators,
        expires: Option<SystemTime>,
    ) -> Option<Self> {
        let url = without_userinfo(&link.to_url().ok()?);
        let key = CacheKey { url, headers: HeaderMap::new(), is_redirect_target: false }.hash(&[]);
        let received = SystemTime::now();
        Some(Self {
            received,
            lifetime: expires.and_then(|it| it.duration_since(received).ok()).unwrap_or_default(),
            initial_age: Duration::ZERO,
            redirect_freshness: Duration::MAX,
            validators,
            vary: Vec::new(),
            first_request: key.clone(),
            last_request: key,
        })
    }

    /// Whether the response may be used without following the redirects again. `first_request` is
    /// called only if the response varies.
    pub(crate) fn is_reusable(&self, first_request: impl FnOnce() -> Option<CacheKey>) -> bool {
        let is_same = |key: CacheKey| key.hash(&self.vary) == self.first_request;
        self.is_fresh()
            && self.received.elapsed().is_ok_and(|elapsed| elapsed < self.redirect_freshness)
            && (self.vary.is_empty() || first_request().is_some_and(is_same))
    }

    /// Whether the response is the one for `request`, so that its lifetime and validators apply.
    pub(crate) fn answers(&self, request: &CacheKey) -> bool {
        request.hash(&self.vary) == self.last_request
    }

    pub(crate) fn is_fresh(&self) -> bool {
        let remaining = self.lifetime.saturating_sub(self.initial_age);
        self.received.elapsed().is_ok_and(|elapsed| elapsed < remaining)
    }

    pub(crate) fn validators(&self) -> &Validators {
        &self.validators
    }

    /// The same policy, for a response that must be revalidated before it is used.
    pub(crate) fn expired(self) -> Self {
        Self { initial_age: Duration::MAX, ..self }
    }
}

impl RedirectChain {
    pub(crate) fn new() -> Self {
        Self { first_request: None, freshness: Duration::MAX, vary: Vec::new() }
    }

    /// Records a redirect. As in pip, only a permanent one is cached.
    pub(crate) fn push(&mut self, request: CacheKey, status: StatusCode, headers: &HeaderMap) {
        let is_permanent = matches!(status.as_u16(), 301 | 308);
        let freshness = CacheControl::parse(headers, SystemTime::now())
            .filter(|_| is_permanent)
            .map_or(Duration::ZERO, |it| {
                it.lifetime.unwrap_or(Duration::MAX).saturating_sub(it.age)
            });
        self.freshness = self.freshness.min(freshness);
        self.add_vary(&request, SelectingHeader::named_by(headers));
        self.first_request.get_or_insert(request);
    }

    /// The policy for the response that ends the chain. A 304 renews `stored`. Returns `None` if
    /// the response must not be stored, or could never be reused.
    pub(crate) fn finish(
        mut self,
        request: &CacheKey,
        status: StatusCode,
        headers: &HeaderMap,
        stored: Option<&CachePolicy>,
    ) -> Option<CachePolicy> {
        let received = SystemTime::now();
        let CacheControl { lifetime, age } = CacheControl::parse(headers, received)?;
        let (mut lifetime, mut validators) = match (status.as_u16(), stored) {
            (200 | 203 | 206, _) => (lifetime, Validators::from_headers(headers)),
            (304, Some(stored)) => {
                self.add_vary(request, stored.vary.iter().copied());
                (lifetime.or(Some(stored.lifetime)), stored.validators.clone())
            }
            _ => return None,
        };
        self.add_vary(request, SelectingHeader::named_by(headers));
        if request.is_presigned() {
            // The query is not compared, so only the entity tag can show that the file is the same.
            let etag = validators.etag.filter(|tag| !tag.starts_with("W/"));
            (lifetime, validators) = (None, Validators { etag, last_modified: None });
        }
        let policy = CachePolicy {
            received,
            lifetime: lifetime.unwrap_or_default(),
            initial_age: age,
            redirect_freshness: self.freshness,
            validators,
            first_request: self.first_request.as_ref().unwrap_or(request).hash(&self.vary),
            last_request: request.hash(&self.vary),
            vary: self.vary,
        };
        let is_useful = match status {
            // Rewriting a stale entry would gain nothing.
            StatusCode::NOT_MODIFIED => policy.is_fresh(),
            _ => policy.is_fresh() || !policy.validators.is_empty(),
        };
        is_useful.then_some(policy)
    }

    fn add_vary(&mut self, request: &CacheKey, vary: impl Iterator<Item = SelectingHeader>) {
        for header in vary {
            // The credentials and cookies for a target cannot be told from the first request.
            if request.is_redirect_target && header != SelectingHeader::UserAgent {
                self.freshness = Duration::ZERO;
            }
            if !self.vary.contains(&header) {
                self.vary.push(header);
            }
        }
    }
}

impl CacheKey {
    fn hash(&self, vary: &[SelectingHeader]) -> String {
        let end = if self.is_presigned() { Position::AfterPath } else { Position::AfterQuery };
        let mut bytes = self.url[..end].as_bytes().to_vec();
        for header in vary {
            bytes.push(b'\n');
            bytes.extend(self.headers.get(header.name()).map_or(&[][..], |it| it.as_bytes()));
        }
        Algorithm::Sha256.digest(&bytes).hex()[..32].into()
    }

    /// Whether a server signed the URL for this one request. The signature differs every time, so
    /// a file behind such a redirect would otherwise be downloaded on every run.
    fn is_presigned(&self) -> bool {
        self.is_redirect_target
            && self.url.query_pairs().any(|(name, _)| SIGNATURE_PARAMETERS.contains(&&*name))
    }
}

impl SelectingHeader {
    fn named_by(response: &HeaderMap) -> impl Iterator<Item = Self> {
        let is_named = |header: &Self| {
            headers::list(response, header::VARY).any(|name| name == header.name().as_str())
        };
        [Self::Authorization, Self::Cookie, Self::UserAgent].into_iter().filter(is_named)
    }

    fn name(self) -> HeaderName {
        match self {
            Self::Authorization => header::AUTHORIZATION,
            Self::Cookie => header::COOKIE,
            Self::UserAgent => header::USER_AGENT,
        }
    }
}
