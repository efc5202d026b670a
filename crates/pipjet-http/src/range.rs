//! Range requests, which read part of a remote file.

use http::{StatusCode, header};
use pipjet_metadata::Link;

use crate::{
    Client, ErrorKind,
    exchange::{Exchange, Request},
    headers::{ContentRange, Validators},
    host_limiter::{HIGHEST_PRIORITY, RequestClass},
};

/// The range to request. It must not be empty.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum ByteRange {
    /// The bytes at these offsets.
    Explicit(std::ops::Range<u64>),
    /// This many bytes at the end of the file. Fewer servers support this form.
    Suffix(u64),
}

/// The bytes of a [`ByteRange`], truncated to the length of the file.
#[derive(Clone, Debug)]
pub struct PartialContent {
    /// The offset of the first byte.
    pub start: u64,
    /// The bytes.
    pub bytes: Vec<u8>,
    /// The size of the whole file.
    pub complete_length: u64,
    /// The validators of the version that the bytes came from.
    pub validators: Validators,
}

impl Client {
    /// Fetches part of a file. Returns `None` if anything but that range comes back. The request is
    /// not retried, because the caller can fetch the whole file instead.
    pub async fn get_range(&self, link: &Link, range: ByteRange) -> Option<PartialContent> {
        self.fetch_range(link, &range).await.unwrap_or_else(|failure| {
            self.0.events.detail(format!("A range request for {link} failed: {failure}"));
            None
        })
    }

    async fn fetch_range(
        &self,
        link: &Link,
        range: &ByteRange,
    ) -> Result<Option<PartialContent>, ErrorKind> {
        let (value, length) = match range {
            ByteRange::Explicit(std::ops::Range { start, end }) => {
                (format!("bytes={start}-{}", end.saturating_sub(1)), end.saturating_sub(*start))
            }
            ByteRange::Suffix(length) => (format!("bytes=-{length}"), *length),
        };
        let request = Request::default()
            .with(header::RANGE, &value)
            .with(header::ACCEPT_ENCODING, "identity");
        let mut exchange =
            Exchange::open(&self.0, link, RequestClass::Small, HIGHEST_PRIORITY).await?.optional();
        let mut response = exchange.send(&request).await?;
        let content_range = match response.status() {
            StatusCode::PARTIAL_CONTENT => ContentRange::from_headers(response.headers()),
            // A server may respond 200 to a range that covers the whole file.
            _ => response.content_length().map(|end| ContentRange {
                start: 0,
                end,
                complete_length: Some(end),
            }),
        };
        let Some(ContentRange { start, end, complete_length: Some(complete_length) }) =
            content_range
        else {
            return Ok(None);
        };
        if (start..end) != range.resolve(complete_length) {
            return Ok(None);
        }
        let body = exchange.body(&mut response, length).await?;
        let Some(body) = body.filter(|body| body.len() == end - start) else { return Ok(None) };
        let (bytes, validators) =
            (body.into_bytes()?, Validators::from_headers(response.headers()));
        Ok(Some(PartialContent { start, bytes, complete_length, validators }))
    }
}

impl ByteRange {
    fn resolve(&self, complete_length: u64) -> std::ops::Range<u64> {
        match self {
            Self::Explicit(range) => range.start..range.end.min(complete_length),
            Self::Suffix(length) => complete_length.saturating_sub(*length)..complete_length,
        }
    }
}
