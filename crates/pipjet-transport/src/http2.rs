//! HTTP/2, by the `h2` crate.

use std::sync::{
    Arc,
    atomic::{AtomicBool, Ordering::Relaxed},
};

use bytes::Bytes;
use h2::{
    Reason, RecvStream,
    client::{Builder, SendRequest},
};
use tokio::sync::OwnedSemaphorePermit;

use crate::{Error, Request, error::Failure, stream::Stream};

/// The flow-control window, which lets one stream saturate a gigabit link with a 60 ms round trip.
/// Bodies are consumed as they arrive, so the window is not buffered in memory.
const STREAM_WINDOW: u32 = 8 << 20;
const CONNECTION_WINDOW: u32 = 24 << 20;
/// The streams to open before the server has announced its limit. RFC 9113 recommends that the
/// limit is no lower.
const INITIAL_MAX_STREAMS: usize = 100;
const MAX_HEADER_BYTES: u32 = 256 << 10;

/// A connection that any number of requests share. It closes when its last clone and its last
/// response have been dropped.
#[derive(Clone)]
pub(crate) struct Connection {
    sender: SendRequest<Bytes>,
    state: Arc<State>,
}

#[derive(Default)]
struct State {
    is_reused: AtomicBool,
    is_retired: AtomicBool,
}

impl Connection {
    pub(crate) async fn start(stream: Stream, socket: OwnedSemaphorePermit) -> Result<Self, Error> {
        let handshake = Builder::new()
            .initial_window_size(STREAM_WINDOW)
            .initial_connection_window_size(CONNECTION_WINDOW)
            .initial_max_send_streams(INITIAL_MAX_STREAMS)
            .max_header_list_size(MAX_HEADER_BYTES)
            .enable_push(false)
            .handshake(stream);
        let (sender, driver) = handshake.await.map_err(convert)?;
        let state = Arc::new(State::default());
        let connection = Self { sender, state: state.clone() };
        tokio::spawn(async move {
            // Each request receives the error too.
            _ = driver.await;
            state.is_retired.store(true, Relaxed);
            drop(socket);
        });
        Ok(connection)
    }

    pub(crate) async fn send(
        &self,
        request: &Request<'_>,
    ) -> Result<http::Response<RecvStream>, Failure> {
        let builder = http::Request::builder().method(request.method());
        let mut head = builder
            .uri(request.absolute_target())
            .body(())
            .map_err(|error| Failure::Protocol(Error::Connection(error.to_string())))?;
        *head.headers_mut() = request.headers.clone();
        let exchange = async {
            let mut sender = self.sender.clone().ready().await?;
            let (response, mut body) = sender.send_request(head, request.body.is_none())?;
            if let Some(bytes) = &request.body {
                body.send_data(bytes.clone(), true)?;
            }
            response.await
        };
        let is_reused = self.state.is_reused.load(Relaxed);
        let response = exchange.await.map_err(|error| self.classify(error, is_reused))?;
        self.mark_reused();
        Ok(response)
    }

    /// Records that it may have been idle, so the server may close it just as a request is sent.
    pub(crate) fn mark_reused(&self) {
        self.state.is_reused.store(true, Relaxed);
    }

    /// Stops further requests from using the connection. Those in progress continue.
    pub(crate) fn retire(&self) {
        self.state.is_retired.store(true, Relaxed);
    }

    pub(crate) fn is_retired(&self) -> bool {
        self.state.is_retired.load(Relaxed)
    }

    fn classify(&self, error: h2::Error, is_reused: bool) -> Failure {
        if !error.is_reset() {
            self.retire();
        }
        match error.reason() {
            Some(Reason::NO_ERROR | Reason::REFUSED_STREAM) => Failure::Unprocessed(convert(error)),
            Some(Reason::CANCEL | Reason::INTERNAL_ERROR) => Failure::Other(convert(error)),
            Some(_) => Failure::Protocol(convert(error)),
            None if is_reused => Failure::Unprocessed(convert(error)),
            None => Failure::Other(convert(error)),
        }
    }
}

/// The next part of a body, or `None` at its end.
pub(crate) async fn read(body: &mut RecvStream) -> Result<Option<Bytes>, Error> {
    while let Some(data) = body.data().await {
        let data = match data {
            // RFC 9113 lets a server reset a stream in this way after a complete response.
            Err(error) if error.is_reset() && error.reason() == Some(Reason::NO_ERROR) => break,
            data => data.map_err(convert)?,
        };
        // This fails only if the stream has already ended.
        _ = body.flow_control().release_capacity(data.len());
        if !data.is_empty() {
            return Ok(Some(data));
        }
    }
    Ok(None)
}

fn convert(error: h2::Error) -> Error {
    match error.to_string() {
        // h2 keeps only the text of an I/O error. A TLS 1.3 server that rejects the client's
        // certificate sends its alert after the handshake.
        text if text.starts_with("received fatal alert") => Error::Handshake(text),
        text => Error::Connection(text),
    }
}
