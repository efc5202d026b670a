//! Sends a request, and sends it again if it failed only because of how it was sent.

use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    time::Duration,
};

use http::{HeaderValue, header};
use pipjet_events::Events;
use tokio::time::{Instant, sleep, timeout, timeout_at};

use crate::{
    Error, Request, Response,
    connect::Connector,
    error::Failure,
    http1::{self, Framing},
    http2,
    overload::{Permit, ServerLimits},
    pool::{Connection, Http1Connection, Pool, Reuse},
    response::Body,
    route::{Endpoint, Route},
    tls::{Tls, TlsSettings},
};

/// The configuration of a [`Transport`].
pub struct TransportSettings {
    /// The `User-Agent` header.
    pub user_agent: String,
    /// How long to wait for the headers of a response, and then for each part of its body.
    pub timeout: Duration,
    /// The certificates to trust and to present.
    pub tls: TlsSettings,
}

/// Sends requests over shared connections. It needs a tokio runtime with I/O and time.
pub struct Transport {
    pool: Arc<Pool>,
    limits: ServerLimits,
    user_agent: Option<HeaderValue>,
    timeout: Duration,
    events: Events,
}

/// One try at sending a request.
struct Attempt<'a> {
    transport: &'a Transport,
    request: &'a Request<'a>,
    route: Route,
    deadline: Instant,
    /// Whether the server has responded on the request's connection before, and so is reading it.
    is_accepted: AtomicBool,
}

impl Transport {
    /// Creates a transport. Certificate files are read when they are first needed.
    pub fn new(settings: TransportSettings, events: Events) -> Self {
        let TransportSettings { user_agent, timeout, tls } = settings;
        Self {
            user_agent: HeaderValue::from_str(&user_agent).ok(),
            pool: Pool::new(Connector::new(Tls::new(tls, events.clone()), user_agent), timeout),
            limits: ServerLimits::default(),
            timeout,
            events,
        }
    }

    /// Sends `request` once the server has room for it, and returns the response, whatever its
    /// status. Drop the future or the response to cancel the request.
    pub async fn send(&self, mut request: Request<'_>) -> Result<Response, Error> {
        self.add_default_headers(&mut request);
        let mut permit = self.limits.acquire(Endpoint::of(request.url), request.class).await;
        loop {
            let attempt = Attempt {
                transport: self,
                request: &request,
                route: request.route(),
                deadline: Instant::now() + self.timeout,
                is_accepted: AtomicBool::new(false),
            };
            let result = attempt.run().await;
            if !attempt.is_refusal(&result, &permit) {
                result.iter().for_each(|_| permit.record_success());
                return result.map(|response| response.holding(permit));
            }
            if request.is_optional {
                return result;
            }
            let asked = result.as_ref().map_or(Duration::ZERO, retry_after);
            // The caller reports a long wait to the user.
            let Some(pause) = permit.record_refusal().filter(|_| asked <= self.timeout) else {
                return result;
            };
            let reason =
                result.map_or_else(|error| error.to_string(), |it| it.status().to_string());
            // The host is not named: in a URL that lacks percent-encoding, it is part of a
            // password.
            self.events.detail(format!("Sending fewer requests at once to a server: {reason}"));
            if !pause.max(asked).is_zero() {
                sleep(pause.max(asked)).await;
            }
            permit.resume().await;
        }
    }

    fn add_default_headers(&self, Request { headers, body, .. }: &mut Request<'_>) {
        headers.extend(self.user_agent.clone().map(|value| (header::USER_AGENT, value)));
        headers.extend(body.as_ref().map(|body| (header::CONTENT_LENGTH, body.len().into())));
        headers.entry(header::ACCEPT).or_insert(HeaderValue::from_static("*/*"));
    }
}

impl Attempt<'_> {
    async fn run(&self) -> Result<Response, Error> {
        let (pool, route) = (&self.transport.pool, &self.route);
        let mut response = std::pin::pin!(self.send());
        loop {
            if let Ok(result) = timeout(pool.allowed_silence(route) / 2, &mut response).await {
                return result;
            }
            if !self.is_accepted.load(Relaxed) {
                pool.close_idle_if_silent(route);
            }
        }
    }

    /// A server may close a keep-alive connection just as it is reused, and some proxies do so
    /// after every response. The request is then sent once more, as it is after a change of
    /// protocol.
    async fn send(&self) -> Result<Response, Error> {
        match self.send_on(Reuse::Allowed).await {
            Err(Failure::Unprocessed(_) | Failure::Protocol(_)) => {
                self.send_on(Reuse::Forbidden).await
            }
            result => result,
        }
        .map_err(Failure::into_error)
    }

    async fn send_on(&self, reuse: Reuse) -> Result<Response, Failure> {
        self.is_accepted.store(false, Relaxed);
        let connection = self.transport.pool.get(&self.route, self.request.class, reuse);
        match self.in_time(connection).await.flatten().map_err(Failure::Other)? {
            Connection::Http1(connection) => self.send_http1(connection).await,
            Connection::Http2(connection) => self.send_http2(connection).await,
        }
    }

    async fn send_http1(&self, connection: Http1Connection) -> Result<Response, Failure> {
        let Self { transport: Transport { pool, .. }, request, route, .. } = self;
        let Http1Connection { has_responded, is_reused, .. } = connection;
        self.is_accepted.store(has_responded, Relaxed);
        let mut lease = pool.lease(route, connection);
        let head = self.in_time(http1::send(lease.reader(), request, &route.path)).await;
        let head = head.flatten().map_err(|error| match error {
            Error::Connection(_) if is_reused => Failure::Unprocessed(error),
            _ if pool.connector.tls.fall_back(&Endpoint::of(request.url), &error) => {
                Failure::Protocol(error)
            }
            _ => Failure::Other(error),
        })?;
        if !has_responded {
            pool.record_first_response(route);
        }
        let framing = Framing::of(&head).map_err(Failure::Other)?;
        let body = Body::Http1 { lease, framing, is_keep_alive: head.is_keep_alive() };
        Ok(Response::new(request.url, head.status, head.headers, body, self.transport.timeout))
    }

    async fn send_http2(&self, connection: http2::Connection) -> Result<Response, Failure> {
        let Self { transport: Transport { pool, .. }, request, route, .. } = self;
        self.is_accepted.store(true, Relaxed);
        let response = self.in_time(connection.send(request)).await.map_err(Failure::Other);
        let response = response.flatten().inspect_err(|failure| match failure {
            // pip speaks only HTTP/1, so a server that works with pip may have faulty HTTP/2.
            Failure::Protocol(_) => {
                pool.connector.disable_http2(route);
                connection.retire();
            }
            // Otherwise every retry after a stall would reuse the same dead connection.
            Failure::Other(Error::Timeout) => connection.retire(),
            _ => {}
        });
        let (head, stream) = response?.into_parts();
        let body = Body::Http2 { connection, stream };
        Ok(Response::new(request.url, head.status, head.headers, body, self.transport.timeout))
    }

    async fn in_time<T>(&self, work: impl Future<Output = T>) -> Result<T, Error> {
        timeout_at(self.deadline, work).await.map_err(|_elapsed| Error::Timeout)
    }

    /// Whether `result` is one of the ways in which an overloaded server turns a request away.
    fn is_refusal(&self, result: &Result<Response, Error>, permit: &Permit) -> bool {
        match result {
            Ok(response) => matches!(response.status().as_u16(), 429 | 502 | 503),
            Err(Error::Refused | Error::Connection(_) | Error::Proxy(_)) => true,
            Err(Error::Timeout) => {
                !self.is_accepted.load(Relaxed) && permit.has_server_served_others()
            }
            Err(_) => false,
        }
    }
}

/// The wait that `Retry-After` asks for. A date is left to the caller, as a long wait is.
fn retry_after(response: &Response) -> Duration {
    let Some(value) = response.headers().get(header::RETRY_AFTER) else { return Duration::ZERO };
    let seconds = value.to_str().ok().and_then(|text| text.parse().ok());
    seconds.map_or(Duration::MAX, Duration::from_secs)
}
