//! A response whose body is read as it arrives.

use std::{
    pin::pin,
    task::{Context, Poll, Waker},
    time::Duration,
};

use bytes::Bytes;
use h2::RecvStream;
use http::{HeaderMap, StatusCode, header};
use url::Url;

use crate::{Error, http1::Framing, http2, overload::Permit, pool::Lease};

/// A response. Only a successful one (2xx) has a body, so any other can be kept while further
/// requests are sent, even to a server that handles one at a time.
pub struct Response {
    url: Url,
    status: StatusCode,
    headers: HeaderMap,
    content_length: Option<u64>,
    timeout: Duration,
    body: Body,
    /// Declared after the body, so that the next request finds the connection free.
    permit: Option<Permit>,
}

pub(crate) enum Body {
    Http1 { lease: Lease, framing: Framing, is_keep_alive: bool },
    Http2 { connection: http2::Connection, stream: RecvStream },
    Ended,
}

impl Response {
    pub(crate) fn new(
        url: &Url,
        status: StatusCode,
        headers: HeaderMap,
        body: Body,
        timeout: Duration,
    ) -> Self {
        let declared = || headers.get(header::CONTENT_LENGTH)?.to_str().ok()?.parse().ok();
        let content_length = match body {
            Body::Http1 { framing: Framing::Length(length), .. } => Some(length),
            Body::Http2 { .. } => declared(),
            _ => None,
        };
        let url = url.clone();
        let mut response =
            Self { url, status, headers, content_length, timeout, body, permit: None };
        if !status.is_success() {
            response.body.discard();
        }
        response
    }

    /// Holds `permit` until the body has ended.
    pub(crate) fn holding(mut self, permit: Permit) -> Self {
        self.permit = (!matches!(self.body, Body::Ended)).then_some(permit);
        self
    }

    /// The URL of the request.
    pub fn url(&self) -> &Url {
        &self.url
    }

    /// The status.
    pub fn status(&self) -> StatusCode {
        self.status
    }

    /// The headers.
    pub fn headers(&self) -> &HeaderMap {
        &self.headers
    }

    /// The headers, to change or take.
    pub fn headers_mut(&mut self) -> &mut HeaderMap {
        &mut self.headers
    }

    /// The length of the whole body, if the server has declared it.
    pub fn content_length(&self) -> Option<u64> {
        self.content_length
    }

    /// The next part of the body, which is never empty, or `None` at its end. After an error the
    /// response is of no more use.
    pub async fn chunk(&mut self) -> Result<Option<Bytes>, Error> {
        let result = tokio::time::timeout(self.timeout, self.body.read()).await;
        if let (Err(_elapsed), Body::Http2 { connection, .. }) = (&result, &self.body) {
            connection.retire();
        }
        if matches!(self.body, Body::Ended) {
            self.permit = None;
        }
        result.unwrap_or(Err(Error::Timeout))
    }
}

impl Body {
    async fn read(&mut self) -> Result<Option<Bytes>, Error> {
        let (chunk, is_last) = match self {
            Self::Http1 { lease, framing, .. } => {
                (framing.read(lease.reader()).await?, *framing == Framing::ENDED)
            }
            Self::Http2 { stream, .. } => (http2::read(stream).await?, false),
            Self::Ended => (None, true),
        };
        if (is_last || chunk.is_none())
            && let Self::Http1 { lease, is_keep_alive: true, framing: Framing::ENDED } =
                std::mem::replace(self, Self::Ended)
        {
            lease.release();
        }
        Ok(chunk)
    }

    /// Skips the body. An HTTP/1 connection is kept if the body is short and has already arrived.
    fn discard(&mut self) {
        const MAX_READS: usize = 4;
        let mut context = Context::from_waker(Waker::noop());
        for _ in 0..MAX_READS {
            if !matches!(pin!(self.read()).poll(&mut context), Poll::Ready(Ok(Some(_)))) {
                break;
            }
        }
        *self = Self::Ended;
    }
}
