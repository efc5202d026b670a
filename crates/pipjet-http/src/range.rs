//! Reading part of a remote file.

use pipjet_metadata::Link;
use reqwest::{StatusCode, header};

use crate::{
    Client, Error, ErrorKind,
    exchange::{Exchange, Request},
    gate::Lane,
    headers::{ContentRange, Validators},
};

/// Some bytes of a file. It must not be empty.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum ByteRange {
    /// The bytes at these offsets.
    Explicit(std::ops::Range<u64>),
    /// This many from the end. Fewer servers understand it.
    Suffix(u64),
}

/// The bytes that a [`ByteRange`] asked for, as far as the file has them.
#[derive(Clone, Debug)]
pub struct PartialContent {
    /// The offset of the first byte.
    pub start: u64,
    /// The bytes.
    pub bytes: Vec<u8>,
    /// The size of the whole file.
    pub total: u64,
    /// The state of the file.
    pub validators: Validators,
}

impl Client {
    /// Fetches part of a file. It is `None` if the server answers with anything but that part.
    pub async fn get_range(
        &self,
        link: &Link,
        range: ByteRange,
    ) -> Result<Option<PartialContent>, Error> {
        match self.fetch_range(link, &range).await {
            Err(ErrorKind::Status { .. }) => Ok(None),
            outcome => outcome.map_err(|kind| Error::new(link, kind)),
        }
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
        let mut exchange = Exchange::open(&self.0, link, Lane::Quick, u64::MAX).await?;
        loop {
            let mut response = exchange.send(&request).await?;
            let sent = match response.status() {
                StatusCode::PARTIAL_CONTENT => ContentRange::of(response.headers()),
                // A range that covers the whole file may rightly be answered with the file.
                _ => response.content_length().map(|end| ContentRange {
                    start: 0,
                    end,
                    total: Some(end),
                }),
            };
            let Some(ContentRange { start, end, total: Some(total) }) = sent else {
                return Ok(None);
            };
            if (start..end) != range.within(total) {
                return Ok(None);
            }
            match exchange.body(&mut response, length).await {
                Ok(body) => {
                    let validators = Validators::of(response.headers());
                    let bytes = body.filter(|bytes| bytes.len() as u64 == end - start);
                    return Ok(bytes.map(|bytes| PartialContent {
                        start,
                        bytes,
                        total,
                        validators,
                    }));
                }
                Err(failure) => exchange.prepare_retry(failure, None).await?,
            }
        }
    }
}

impl ByteRange {
    fn within(&self, total: u64) -> std::ops::Range<u64> {
        match self {
            Self::Explicit(range) => range.start..range.end.min(total),
            Self::Suffix(length) => total.saturating_sub(*length)..total,
        }
    }
}
