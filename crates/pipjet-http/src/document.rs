//! Responses that are small enough to hold in memory: pages, metadata and requirements files.

use std::io::Read;

use bytes::Bytes;
use flate2::read::MultiGzDecoder;
use pipjet_metadata::Link;
use reqwest::{
    StatusCode,
    header::{self, HeaderMap},
};
use url::Url;

use crate::{
    Client, Error, ErrorKind,
    exchange::{Exchange, Request},
    gate::Lane,
    headers,
};

/// The most that a document may hold, before and after decompression.
const MAX_DOCUMENT_BYTES: u64 = 512 << 20;

/// A whole response, decompressed.
#[derive(Clone, Debug)]
pub struct Document {
    /// Where it came from after redirects, without credentials.
    pub url: Url,
    /// The `Content-Type` header, or nothing.
    pub content_type: String,
    /// The body.
    pub body: Vec<u8>,
}

/// A whole response as it was sent.
pub(crate) struct Reply {
    pub(crate) status: StatusCode,
    pub(crate) headers: HeaderMap,
    pub(crate) body: Vec<u8>,
    url: Url,
}

impl Client {
    /// Fetches `link`, without the cache.
    pub async fn get(&self, link: &Link) -> Result<Document, Error> {
        let reply = self.fetch(link, Request::default()).await;
        reply.and_then(Reply::decode).map_err(|kind| Error::new(link, kind))
    }

    /// Sends `body` to `link`. It may be sent again, so it must be a query.
    pub async fn post(&self, link: &Link, kind: &str, body: Bytes) -> Result<Document, Error> {
        let request = Request { body: Some(body), ..Request::default() };
        let reply = self.fetch(link, request.with(header::CONTENT_TYPE, kind)).await;
        reply.and_then(Reply::decode).map_err(|kind| Error::new(link, kind))
    }

    pub(crate) async fn fetch(&self, link: &Link, request: Request) -> Result<Reply, ErrorKind> {
        let request = request.with(header::ACCEPT_ENCODING, "gzip");
        let mut exchange = Exchange::open(&self.0, link, Lane::Quick, u64::MAX).await?;
        loop {
            let mut response = exchange.send(&request).await?;
            match exchange.body(&mut response, MAX_DOCUMENT_BYTES).await {
                Ok(body) => {
                    return Ok(Reply {
                        status: response.status(),
                        headers: std::mem::take(response.headers_mut()),
                        body: body.ok_or_else(too_large)?,
                        url: response.url().clone(),
                    });
                }
                Err(failure) => exchange.prepare_retry(failure, None).await?,
            }
        }
    }
}

impl Reply {
    pub(crate) fn decode(self) -> Result<Document, ErrorKind> {
        let header = |name| headers::text(&self.headers, name).unwrap_or_default();
        let body = match header(header::CONTENT_ENCODING).to_ascii_lowercase().as_str() {
            "gzip" | "x-gzip" if !self.body.is_empty() => gunzip(&self.body)?,
            // Servers put all sorts in this header, such as a character set.
            _ => self.body,
        };
        Ok(Document { url: self.url, content_type: header(header::CONTENT_TYPE).into(), body })
    }
}

fn gunzip(packed: &[u8]) -> Result<Vec<u8>, ErrorKind> {
    let mut body = Vec::with_capacity(packed.len().min(4 << 20) * 6);
    match MultiGzDecoder::new(packed).take(MAX_DOCUMENT_BYTES + 1).read_to_end(&mut body) {
        Ok(length) if length as u64 > MAX_DOCUMENT_BYTES => Err(too_large()),
        Ok(_) => Ok(body),
        Err(error) => {
            Err(ErrorKind::InvalidResponse(format!("Its gzip encoding is damaged: {error}")))
        }
    }
}

fn too_large() -> ErrorKind {
    ErrorKind::InvalidResponse(format!(
        "It is over the limit of {} MiB for a page",
        MAX_DOCUMENT_BYTES >> 20
    ))
}
