//! Reads lines and bytes from a connection.

use std::{
    future::poll_fn,
    io,
    pin::pin,
    task::{Context, Waker},
};

use bytes::{Bytes, BytesMut};
use tokio::io::{AsyncReadExt, AsyncWriteExt};

use crate::{Error, stream::Stream};

/// The same limit as Python's.
const MAX_LINE_BYTES: usize = 64 << 10;
/// The least and the most that is asked of the stream at once.
const MIN_READ: usize = 16 << 10;
const MAX_READ: usize = 512 << 10;

pub(crate) struct Reader {
    stream: Stream,
    buffer: BytesMut,
    /// Doubles whenever a read fills it, so that only fast downloads have a large buffer.
    read_size: usize,
}

impl Reader {
    pub(crate) fn new(stream: Stream) -> Self {
        Self { stream, buffer: BytesMut::new(), read_size: MIN_READ }
    }

    pub(crate) fn into_stream(self) -> Stream {
        self.stream
    }

    pub(super) fn stream(&mut self) -> &mut Stream {
        &mut self.stream
    }

    /// The next line without its CRLF or LF, or `None` at the end of the stream.
    pub(super) async fn line(&mut self) -> Result<Option<Bytes>, Error> {
        loop {
            if let Some(end) = memchr::memchr(b'\n', &self.buffer) {
                let mut line = self.buffer.split_to(end + 1);
                line.truncate(end - usize::from(line.ends_with(b"\r\n")));
                return Ok(Some(line.freeze()));
            }
            if self.buffer.len() > MAX_LINE_BYTES {
                return Err(Error::Connection("a line of the response is over 64 KiB long".into()));
            }
            if self.fill().await? == 0 {
                return Ok(Some(self.buffer.split().freeze()).filter(|rest| !rest.is_empty()));
            }
        }
    }

    /// Up to `limit` bytes, or `None` at the end of the stream.
    pub(super) async fn bytes(&mut self, limit: u64) -> Result<Option<Bytes>, Error> {
        if self.buffer.is_empty() && self.fill().await? == 0 {
            return Ok(None);
        }
        let length = self.buffer.len().min(limit.try_into().unwrap_or(usize::MAX));
        Ok(Some(self.buffer.split_to(length).freeze()))
    }

    /// Whether the server has neither closed the connection nor sent anything unasked. If so, the
    /// buffer is freed.
    pub(crate) fn is_idle(&mut self) -> bool {
        if !self.buffer.is_empty() {
            return false;
        }
        (self.buffer, self.read_size) = (BytesMut::new(), MIN_READ);
        pin!(self.stream.read_u8()).poll(&mut Context::from_waker(Waker::noop())).is_pending()
    }

    async fn fill(&mut self) -> io::Result<usize> {
        self.buffer.reserve(self.read_size);
        let read = poll_fn(|context| {
            let read = pin!(self.stream.read_buf(&mut self.buffer)).poll(context);
            if read.is_pending() {
                // The server may be waiting for a TLS message that reading has queued.
                _ = pin!(self.stream.flush()).poll(context);
            }
            read
        });
        let count = match read.await {
            // Many servers close a TLS connection without `close_notify`, which Python allows.
            Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => 0,
            result => result?,
        };
        if count >= self.read_size {
            self.read_size = (self.read_size * 2).min(MAX_READ);
        }
        Ok(count)
    }
}
