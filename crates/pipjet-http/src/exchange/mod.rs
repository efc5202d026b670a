//! Sends one logical request, including its redirects, authentication challenge and retries.

mod redirects;
mod retry;

use bytes::Bytes;
use http::{
    StatusCode,
    header::{self, HeaderMap},
};
use pipjet_metadata::{Credentials, Link, redact};
use pipjet_timeline::{Span, Track};
use pipjet_transport::{Response, Verification};
use url::Url;

use crate::{
    CachePolicy, ErrorKind, TaskPriority,
    body::Body,
    headers,
    host_limiter::{HIGHEST_PRIORITY, Permit, RequestClass},
    mutex::lock,
    session::Session,
    transport::classify,
    urls::{host_and_port, last_segment, without_userinfo},
};

const ENCODING_ADVICE: &str = "In a password, write / as %2F, # as %23 and ? as %3F.";

/// All the requests for one link. It holds a permit of the host limiter until it is dropped.
pub(crate) struct Exchange<'a> {
    pub(crate) session: &'a Session,
    pub(crate) link: &'a Link,
    pub(crate) permit: Permit,
    pub(crate) retries_used: u32,
    is_optional: bool,
    /// The policy for the last response, if that may be cached.
    pub(crate) cache_policy: Option<CachePolicy>,
    url: Url,
    _span: Span,
}

/// A request without its URL. It is a POST if it has a body, and otherwise a GET.
#[derive(Clone, Default)]
pub(crate) struct Request {
    pub(crate) headers: HeaderMap,
    pub(crate) body: Option<Bytes>,
}

impl Request {
    pub(crate) fn with(mut self, name: header::HeaderName, value: &str) -> Self {
        headers::set(&mut self.headers, name, Some(value));
        self
    }
}

/// One request in a redirect chain. Its URL contains no credentials.
struct Hop {
    url: Url,
    /// The path and query to send, as they were written.
    target: String,
    credentials: Option<Credentials>,
    body: Option<Bytes>,
}

impl<'a> Exchange<'a> {
    /// Validates `link`, and waits for a permit for its origin and `class`.
    pub(crate) async fn open(
        session: &'a Session,
        link: &'a Link,
        class: RequestClass,
        priority: u64,
    ) -> Result<Self, ErrorKind> {
        let url = link.to_url().map_err(|error| {
            ErrorKind::InvalidSetting(match link.credentials() {
                Some(_) => format!("{error}. {ENCODING_ADVICE}"),
                None => error.to_string(),
            })
        })?;
        if !is_http(&url) {
            return Err(ErrorKind::InvalidSetting(format!(
                "'{}:' is not an HTTP scheme",
                url.scheme()
            )));
        }
        let permit = session.host_limiter.acquire(&url, class, priority).await;
        let track = if priority == HIGHEST_PRIORITY { Track::Request } else { Track::Download };
        let name = || if link.has_unencoded_password() { "****" } else { last_segment(&url) };
        let _span = pipjet_timeline::span(track, name);
        Ok(Self {
            session,
            link,
            permit,
            retries_used: 0,
            is_optional: false,
            cache_policy: None,
            url,
            _span,
        })
    }

    /// Gives up at the first failure, because the caller has another way to get what it needs.
    pub(crate) fn optional(self) -> Self {
        Self { is_optional: true, retries_used: self.session.settings.retries, ..self }
    }

    /// Sends `request` until it gets a response that is neither a redirect nor an error.
    pub(crate) async fn send(&mut self, request: &Request) -> Result<Response, ErrorKind> {
        self.send_if_modified(request, None).await?.ok_or_else(unexpected_304)
    }

    /// Like [`Self::send`], but returns `None` if the response that was `stored` is current.
    pub(crate) async fn send_if_modified(
        &mut self,
        request: &Request,
        stored: Option<&CachePolicy>,
    ) -> Result<Option<Response>, ErrorKind> {
        loop {
            // It is boxed, so that the many requests which wait for a permit take little memory.
            let (failure, wait) = match Box::pin(self.follow_redirects(request, stored)).await {
                Ok(None) => return Ok(None),
                Ok(Some((response, _))) if response.status().as_u16() < 400 => {
                    return Ok(Some(response));
                }
                Ok(Some((response, hop))) => {
                    if response.status() == StatusCode::UNAUTHORIZED
                        && hop.credentials.is_some()
                        && !self.is_extra_range()
                    {
                        self.report_bad_credentials(&hop.url);
                    }
                    (
                        self.status_error(response.status(), &hop),
                        headers::retry_after(response.headers()),
                    )
                }
                Err(failure) => (failure, None),
            };
            self.prepare_retry(failure, wait).await?;
        }
    }

    /// The next chunk of a body, or `None` at its end.
    pub(crate) async fn chunk(&self, response: &mut Response) -> Result<Option<Bytes>, ErrorKind> {
        let result = response.chunk().await;
        let chunk =
            result.map_err(|error| classify(error, response.url(), &self.session.settings))?;
        Ok(chunk.inspect(|chunk| self.session.download_scheduler.record_chunk(chunk.len())))
    }

    /// The whole body, or `None` if it is longer than `limit`.
    pub(crate) async fn body(
        &self,
        response: &mut Response,
        limit: u64,
    ) -> Result<Option<Body>, ErrorKind> {
        let content_length = response.content_length().unwrap_or(0);
        if content_length > limit {
            return Ok(None);
        }
        let mut body = Body::new(content_length);
        while let Some(chunk) = self.chunk(response).await? {
            if body.len() + chunk.len() as u64 > limit {
                return Ok(None);
            }
            body.append(&chunk)?;
        }
        Ok(Some(body))
    }

    /// The main request for the same file has been accepted, so a 401 says nothing about the user's
    /// credentials.
    fn is_extra_range(&self) -> bool {
        matches!(self.permit.class, RequestClass::ExtraRange(_))
    }

    /// Sends `request` without following redirects.
    async fn send_hop(&self, hop: &Hop, request: &Request) -> Result<Response, ErrorKind> {
        let (settings, url) = (&self.session.settings, &hop.url);
        let proxy = settings.proxies.proxy_for(url).map(str::parse).transpose();
        let outgoing = pipjet_transport::Request {
            url,
            target: &hop.target,
            headers: self.headers(hop, request),
            body: hop.body.clone(),
            class: self.permit.class,
            is_optional: self.is_optional,
            proxy: proxy.map_err(|error| classify(error, url, settings))?,
            verification: match settings.is_trusted_host(url) && url.scheme() == "https" {
                true => Verification::Disabled,
                false => Verification::Enabled,
            },
        };
        let response = self.session.transport().send(outgoing).await;
        let response = response.map_err(|error| classify(error, url, settings))?;
        settings.cookies.store_from(response.headers(), url);
        Ok(response)
    }

    fn headers(&self, hop: &Hop, request: &Request) -> HeaderMap {
        let mut headers = request.headers.clone();
        if let Some(value) = hop.credentials.as_ref().and_then(headers::basic_auth) {
            headers.insert(header::AUTHORIZATION, value);
        }
        self.session.settings.cookies.add_to_request(&mut headers, &hop.url);
        headers
    }

    /// Warns of rejected credentials. An index that responds 401 is skipped, so the run may
    /// otherwise succeed silently with an old or wrong package.
    fn report_bad_credentials(&self, url: &Url) {
        let (events, warned) = (self.session.events.clone(), self.session.warned.clone());
        // A redirect target may contain a token, so the warning shows the original URL.
        let (kind, url) = (format!("401 {}", host_and_port(url)), without_userinfo(&self.url));
        TaskPriority::when_required(move || {
            if lock(&warned).insert(kind) {
                events.warn(format!("401 Error, Credentials not correct for {url}"));
            }
        });
    }

    fn status_error(&self, status: StatusCode, hop: &Hop) -> ErrorKind {
        match (status.as_u16(), self.session.settings.proxies.proxy_for(&hop.url)) {
            (407, Some(proxy)) => ErrorKind::ProxyAuthentication { proxy: redact(proxy).into() },
            (status, proxy) => ErrorKind::Status {
                // Over plain HTTP, the status may have come from either the origin or the proxy.
                host: match proxy.filter(|it| it.starts_with("http") && hop.url.scheme() == "http")
                {
                    Some(proxy) => {
                        format!("{} or the proxy {}", host_and_port(&hop.url), redact(proxy))
                    }
                    None => host_and_port(&hop.url),
                },
                status,
                sent_credentials: hop.credentials.is_some(),
            },
        }
    }
}

pub(crate) fn unexpected_304() -> ErrorKind {
    ErrorKind::InvalidResponse("It answered 304 to a request for the body".into())
}

fn is_http(url: &Url) -> bool {
    matches!(url.scheme(), "http" | "https")
}
