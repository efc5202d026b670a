//! Sends one logical request, including its redirects, authentication challenge and retries.

mod retry;

use base64::{Engine, prelude::BASE64_STANDARD};
use bytes::Bytes;
use http::{
    StatusCode,
    header::{self, HeaderMap, HeaderValue},
};
use pipjet_metadata::{Credentials, Link, redact};
use pipjet_timeline::{Span, Track};
use pipjet_transport::{Response, Verification};
use url::{Position, Url};

use crate::{
    ErrorKind, TaskPriority,
    auth::ChallengeCredentials,
    body::Body,
    headers,
    host_limiter::{HIGHEST_PRIORITY, Permit, RequestClass},
    mutex::lock,
    session::Session,
    transport::classify,
    urls::{host_and_port, last_segment, without_userinfo},
};

/// The same limit as pip's.
const MAX_REDIRECTS: usize = 30;
const ENCODING_ADVICE: &str = "In a password, write / as %2F, # as %23 and ? as %3F.";

/// All the requests for one link. It holds a permit of the host limiter until it is dropped.
pub(crate) struct Exchange<'a> {
    pub(crate) session: &'a Session,
    pub(crate) link: &'a Link,
    pub(crate) permit: Permit,
    pub(crate) retries_used: u32,
    url: Url,
    _span: Span,
}

/// A request without its URL. It is a POST if it has a body, and otherwise a GET.
#[derive(Default)]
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
        Ok(Self { session, link, permit, retries_used: 0, url, _span })
    }

    /// Sends `request` until it gets a response that is neither a redirect nor an error.
    pub(crate) async fn send(&mut self, request: &Request) -> Result<Response, ErrorKind> {
        loop {
            let (failure, wait) = match self.follow_redirects(request).await {
                Ok((response, _)) if response.status().as_u16() < 400 => return Ok(response),
                Ok((response, hop)) => {
                    if response.status() == StatusCode::UNAUTHORIZED && hop.credentials.is_some() {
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

    async fn follow_redirects(&mut self, request: &Request) -> Result<(Response, Hop), ErrorKind> {
        let credentials = self.preemptive_credentials(&self.url);
        let mut hop =
            Hop { url: without_userinfo(&self.url), credentials, body: request.body.clone() };
        let mut challenged_url = self.url.clone();
        for _ in 0..=MAX_REDIRECTS {
            let mut response = self.send_hop(&hop, request).await?;
            if response.status() == StatusCode::UNAUTHORIZED
                && let Some(challenge) = self.credentials_for_challenge(&challenged_url, &hop).await
            {
                hop.credentials = Some(challenge.credentials.clone());
                response = self.send_hop(&hop, request).await?;
                if response.status().as_u16() < 400 {
                    let sources = self.session.credential_sources();
                    challenge.save_if_requested(self.session.authenticator(), sources).await;
                }
            }
            let Some(target) = redirect_target(&response, &hop.url)? else {
                return Ok((response, hop));
            };
            hop = self.redirect(hop, &target, response.status());
            challenged_url = target;
        }
        Err(ErrorKind::InvalidResponse(format!(
            "It was redirected more than {MAX_REDIRECTS} times"
        )))
    }

    fn preemptive_credentials(&self, url: &Url) -> Option<Credentials> {
        self.session.authenticator().preemptive_credentials(self.session.credential_sources(), url)
    }

    async fn credentials_for_challenge(
        &mut self,
        url: &Url,
        hop: &Hop,
    ) -> Option<ChallengeCredentials> {
        if self.is_downgrade(url) {
            return None;
        }
        let (session, rejected) = (self.session, hop.credentials.as_ref());
        let sources = session.credential_sources();
        session
            .authenticator()
            .credentials_for_challenge(sources, &mut self.permit, url, rejected)
            .await
    }

    fn redirect(&self, from: Hop, target: &Url, status: StatusCode) -> Hop {
        let is_upgrade = (from.url.scheme(), target.scheme()) == ("http", "https")
            && from.url.host() == target.host()
            && (from.url.port(), target.port()) == (None, None);
        let keeps_credentials = from.url.origin() == target.origin() || is_upgrade;
        let credentials = match from.credentials {
            Some(credentials) if keeps_credentials && target.username().is_empty() => {
                Some(credentials)
            }
            _ if self.is_downgrade(target) => None,
            _ => self.preemptive_credentials(target),
        };
        let body = from.body.filter(|_| matches!(status.as_u16(), 307 | 308));
        Hop { url: without_userinfo(target), credentials, body }
    }

    /// Whether `target` is plain HTTP although the first URL was HTTPS. Credentials are never sent
    /// to such a target.
    fn is_downgrade(&self, target: &Url) -> bool {
        (self.url.scheme(), target.scheme()) == ("https", "http")
    }

    /// Sends `request` without following redirects.
    async fn send_hop(&self, hop: &Hop, request: &Request) -> Result<Response, ErrorKind> {
        let (settings, url) = (&self.session.settings, &hop.url);
        let proxy = settings.proxies.proxy_for(url).map(str::parse).transpose();
        let outgoing = pipjet_transport::Request {
            url,
            target: &url[Position::BeforePath..Position::AfterQuery],
            headers: self.headers(hop, request),
            body: hop.body.clone(),
            class: self.permit.class,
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
        if let Some(value) = hop.credentials.as_ref().and_then(basic_auth) {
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

fn redirect_target(response: &Response, from: &Url) -> Result<Option<Url>, ErrorKind> {
    if !response.status().is_redirection() || response.status() == StatusCode::NOT_MODIFIED {
        return Ok(None);
    }
    let location = headers::text(response.headers(), header::LOCATION);
    let problem = match location.and_then(|location| from.join(location).ok()) {
        Some(target) if is_http(&target) => return Ok(Some(target)),
        Some(target) => format!("redirects to a '{}:' URL, which is not allowed", target.scheme()),
        None => "redirects without a valid Location".into(),
    };
    Err(ErrorKind::InvalidResponse(format!("{} {problem}", host_and_port(from))))
}

fn is_http(url: &Url) -> bool {
    matches!(url.scheme(), "http" | "https")
}

fn basic_auth(Credentials { user, password }: &Credentials) -> Option<HeaderValue> {
    let pair = format!("{user}:{}", password.as_deref().unwrap_or_default());
    // pip encodes credentials as Latin-1. Where that is impossible pip fails, and this uses UTF-8.
    let latin1: Option<Vec<u8>> = pair.chars().map(|c| u8::try_from(c).ok()).collect();
    let encoded = BASE64_STANDARD.encode(latin1.unwrap_or_else(|| pair.into_bytes()));
    let mut value = HeaderValue::try_from(format!("Basic {encoded}")).ok()?;
    value.set_sensitive(true);
    Some(value)
}
