//! One request, followed through its redirects, its challenge for a password and its retries.

use base64::{Engine, prelude::BASE64_STANDARD};
use bytes::Bytes;
use pipjet_metadata::{Credentials, Link, redact};
use pipjet_timeline::{Span, Track};
use reqwest::{
    Method, Response, StatusCode,
    header::{self, HeaderMap, HeaderValue},
};
use url::Url;

use crate::{
    ErrorKind, TaskPriority,
    auth::{self, Answer},
    client::Shared,
    gate::{Lane, Permit, lock},
    headers,
    transport::{classify, host},
};

/// As many as pip follows.
const MAX_REDIRECTS: usize = 30;

/// The right to talk to a server about one link, for as many requests as that takes.
pub(crate) struct Exchange<'a> {
    pub(crate) shared: &'a Shared,
    pub(crate) link: &'a Link,
    pub(crate) permit: Permit,
    pub(crate) retried: u32,
    url: Url,
    _span: Span,
}

/// A request without its address. It is a POST if it has a body.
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

/// One stop on the way. Its URL holds no credentials.
struct Hop {
    url: Url,
    credentials: Option<Credentials>,
    body: Option<Bytes>,
}

impl<'a> Exchange<'a> {
    /// Waits for a place in `lane`.
    pub(crate) async fn open(
        shared: &'a Shared,
        link: &'a Link,
        lane: Lane,
        priority: u64,
    ) -> Result<Self, ErrorKind> {
        let url = link.to_url().map_err(|error| {
            let advice = ". In a password, write / as %2F, # as %23 and ? as %3F.";
            ErrorKind::InvalidSetting(error.to_string() + link.credentials().map_or("", |_| advice))
        })?;
        if !is_http(&url) {
            return Err(ErrorKind::InvalidSetting(format!(
                "'{}:' is not an HTTP scheme",
                url.scheme()
            )));
        }
        let permit = shared.gates.enter(&url, lane, priority).await;
        let track = if priority == u64::MAX { Track::Request } else { Track::Download };
        let _span = pipjet_timeline::span(track, || last_segment(&url));
        Ok(Self { shared, link, permit, retried: 0, url, _span })
    }

    /// Sends `request` until it gets a response that is neither a redirect nor an error.
    pub(crate) async fn send(&mut self, request: &Request) -> Result<Response, ErrorKind> {
        loop {
            let (failure, wait) = match self.follow(request).await {
                Ok((response, _)) if response.status().as_u16() < 400 => return Ok(response),
                Ok((response, hop)) => {
                    if response.status() == StatusCode::UNAUTHORIZED && hop.credentials.is_some() {
                        self.report_bad_credentials(&hop.url);
                    }
                    (
                        self.refusal(response.status(), &hop),
                        headers::retry_after(response.headers()),
                    )
                }
                Err(failure) => (failure, None),
            };
            self.prepare_retry(failure, wait).await?;
        }
    }

    /// The next piece of a body, or `None` at its end.
    pub(crate) async fn chunk(&self, response: &mut Response) -> Result<Option<Bytes>, ErrorKind> {
        let outcome = tokio::time::timeout(self.shared.settings.timeout, response.chunk()).await;
        let chunk = self.judge(outcome.ok(), response.url())?;
        Ok(chunk.inspect(|chunk| self.shared.relay.count(chunk.len())))
    }

    /// The whole body, or `None` if it is longer than `limit`.
    pub(crate) async fn body(
        &self,
        response: &mut Response,
        limit: u64,
    ) -> Result<Option<Vec<u8>>, ErrorKind> {
        let announced = response.content_length().unwrap_or(0);
        if announced > limit {
            return Ok(None);
        }
        let mut body = Vec::with_capacity(usize::try_from(announced).unwrap_or(0));
        while let Some(chunk) = self.chunk(response).await? {
            if (body.len() + chunk.len()) as u64 > limit {
                return Ok(None);
            }
            body.extend_from_slice(&chunk);
        }
        Ok(Some(body))
    }

    async fn follow(&mut self, request: &Request) -> Result<(Response, Hop), ErrorKind> {
        let credentials = self.shared.settings.credential_store.0.known(self.shared, &self.url);
        let mut hop = Hop { url: auth::bare(&self.url), credentials, body: request.body.clone() };
        let mut asked_about = self.url.clone();
        for _ in 0..=MAX_REDIRECTS {
            let mut response = self.transmit(&hop, request).await?;
            if response.status() == StatusCode::UNAUTHORIZED
                && let Some(answer) = self.answer(&asked_about, &hop).await
            {
                hop.credentials = Some(answer.credentials.clone());
                response = self.transmit(&hop, request).await?;
                if response.status().as_u16() < 400 {
                    answer.accepted(self.shared).await;
                }
            }
            let Some(target) = redirect_target(&response, &hop.url)? else {
                return Ok((response, hop));
            };
            hop = self.redirect(hop, &target, response.status());
            asked_about = target;
        }
        Err(ErrorKind::InvalidResponse(format!(
            "It was redirected more than {MAX_REDIRECTS} times"
        )))
    }

    async fn answer(&mut self, url: &Url, hop: &Hop) -> Option<Answer> {
        if self.is_downgrade(url) {
            return None;
        }
        let (shared, refused) = (self.shared, hop.credentials.as_ref());
        shared.settings.credential_store.0.answer(shared, &mut self.permit, url, refused).await
    }

    fn redirect(&self, from: Hop, target: &Url, status: StatusCode) -> Hop {
        let is_upgrade = (from.url.scheme(), target.scheme()) == ("http", "https")
            && from.url.host() == target.host()
            && (from.url.port(), target.port()) == (None, None);
        let stays = from.url.origin() == target.origin() || is_upgrade;
        let credentials = match from.credentials {
            Some(credentials) if stays && target.username().is_empty() => Some(credentials),
            _ if self.is_downgrade(target) => None,
            _ => self.shared.settings.credential_store.0.known(self.shared, target),
        };
        let body = from.body.filter(|_| matches!(status.as_u16(), 307 | 308));
        Hop { url: auth::bare(target), credentials, body }
    }

    /// A request that began over TLS never sends a password in the clear.
    fn is_downgrade(&self, target: &Url) -> bool {
        (self.url.scheme(), target.scheme()) == ("https", "http")
    }

    /// Sends `request` to one stop. If a used connection loses it, it goes out once more without
    /// costing a retry. That takes a new connection, since the other idle ones may be dead too.
    async fn transmit(&self, hop: &Hop, request: &Request) -> Result<Response, ErrorKind> {
        let Shared { settings, transport, gates, .. } = self.shared;
        let lane = self.permit.lane;
        let execute = |width| {
            let pool = transport.pool(settings, &hop.url, lane, width)?;
            let reply = pool.execute(self.compose(hop, request));
            Ok::<_, ErrorKind>(tokio::time::timeout(settings.timeout, reply))
        };
        let mut outcome = execute(gates.width(lane))?.await.ok();
        if matches!(&outcome, Some(Err(error)) if transport.used.explain(error)) {
            outcome = execute(0)?.await.ok();
        }
        let response = self.judge(outcome, &hop.url)?;
        transport.used.note(&response);
        settings.cookies.take_from(response.headers(), &hop.url);
        Ok(response)
    }

    fn compose(&self, hop: &Hop, request: &Request) -> reqwest::Request {
        let method = if hop.body.is_some() { Method::POST } else { Method::GET };
        let mut outgoing = reqwest::Request::new(method, hop.url.clone());
        *outgoing.headers_mut() = request.headers.clone();
        *outgoing.body_mut() = hop.body.clone().map(Into::into);
        if let Some(value) = hop.credentials.as_ref().and_then(basic) {
            outgoing.headers_mut().insert(header::AUTHORIZATION, value);
        }
        self.shared.settings.cookies.add_to(outgoing.headers_mut(), &hop.url);
        outgoing
    }

    /// Turns an outcome, which is `None` after a stall, into our terms.
    fn judge<T>(&self, outcome: Option<reqwest::Result<T>>, url: &Url) -> Result<T, ErrorKind> {
        let settings = &self.shared.settings;
        let stalled = || ErrorKind::Timeout { host: host(url), limit: settings.timeout };
        outcome.ok_or_else(stalled)?.map_err(|error| classify(&error, url, settings))
    }

    /// An index that refuses is skipped, so the run may succeed with an old or a wrong package.
    fn report_bad_credentials(&self, url: &Url) {
        let (events, warned) = (self.shared.events.clone(), self.shared.warned.clone());
        // The address that a redirect led to may hold a token, so the first one is shown.
        let (kind, url) = (format!("401 {}", host(url)), auth::bare(&self.url));
        TaskPriority::when_required(move || {
            if lock(&warned).insert(kind) {
                events.warn(format!("401 Error, Credentials not correct for {url}"));
            }
        });
    }

    fn refusal(&self, status: StatusCode, hop: &Hop) -> ErrorKind {
        match (status.as_u16(), self.shared.settings.proxies.choose(&hop.url)) {
            (407, Some(proxy)) => ErrorKind::ProxyAuthentication { proxy: redact(proxy).into() },
            (status, proxy) => ErrorKind::Status {
                // Without TLS, there is no telling which of the two it was.
                host: match proxy.filter(|it| it.starts_with("http") && hop.url.scheme() == "http")
                {
                    Some(proxy) => format!("{} or the proxy {}", host(&hop.url), redact(proxy)),
                    None => host(&hop.url),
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
    Err(ErrorKind::InvalidResponse(format!("{} {problem}", host(from))))
}

/// The file or project that `url` names. The rest of an address may hold a token.
fn last_segment(url: &Url) -> &str {
    url.path().trim_end_matches('/').rsplit('/').next().unwrap_or_default()
}

fn is_http(url: &Url) -> bool {
    matches!(url.scheme(), "http" | "https")
}

fn basic(Credentials { user, password }: &Credentials) -> Option<HeaderValue> {
    let pair = format!("{user}:{}", password.as_deref().unwrap_or_default());
    // pip sends Latin-1, and fails on anything beyond it.
    let latin1: Option<Vec<u8>> = pair.chars().map(|c| u8::try_from(c).ok()).collect();
    let encoded = BASE64_STANDARD.encode(latin1.unwrap_or_else(|| pair.into_bytes()));
    let mut value = HeaderValue::try_from(format!("Basic {encoded}")).ok()?;
    value.set_sensitive(true);
    Some(value)
}
