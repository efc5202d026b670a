//! Responses that are small enough to hold in memory: pages, metadata and requirements files.

use bytes::Bytes;
use pipjet_metadata::Link;
use reqwest::{
    StatusCode,
    header::{self, HeaderMap},
};
use url::Url;

use crate::{
    Client, Error, ErrorKind,
    exchange::{Exchange, Request},
    gzip, headers,
    host_limiter::{HIGHEST_PRIORITY, RequestClass},
};

/// The maximum size of a document, both before and after decompression.
const MAX_DOCUMENT_BYTES: u64 = 512 << 20;

/// A complete response, decompressed.
#[derive(Clone, Debug)]
pub struct Document {
    /// The final URL after redirects, without credentials.
    pub url: Url,
    /// The `Content-Type` header, or an empty string.
    pub content_type: String,
    /// The body.
    pub body: Vec<u8>,
}

/// A complete response whose `Content-Encoding` has not been decoded yet.
pub(crate) struct EncodedDocument {
    pub(crate) status: StatusCode,
    pub(crate) headers: HeaderMap,
    pub(crate) body: Vec<u8>,
    url: Url,
}

impl Client {
    /// Fetches `link`, without the cache.
    pub async fn get(&self, link: &Link) -> Result<Document, Error> {
        let response = self.fetch(link, Request::default()).await;
        response.and_then(EncodedDocument::decode).map_err(|kind| Error::new(link, kind))
    }

    /// POSTs `body` to `link`. The request may be retried, so it must be idempotent.
    pub async fn post(
        &self,
        link: &Link,
        content_type: &str,
        body: Bytes,
    ) -> Result<Document, Error> {
        let request = Request { body: Some(body), ..Request::default() };
        let response = self.fetch(link, request.with(header::CONTENT_TYPE, content_type)).await;
        response.and_then(EncodedDocument::decode).map_err(|kind| Error::new(link, kind))
    }

    pub(crate) async fn fetch(
        &self,
        link: &Link,
        request: Request,
    ) -> Result<EncodedDocument, ErrorKind> {
        let request = request.with(header::ACCEPT_ENCODING, "gzip");
        let mut exchange =
            Exchange::open(&self.0, link, RequestClass::Small, HIGHEST_PRIORITY).await?;
        loop {
            let mut response = exchange.send(&request).await?;
            match exchange.body(&mut response, MAX_DOCUMENT_BYTES).await {
                Ok(body) => {
                    return Ok(EncodedDocument {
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

impl EncodedDocument {
    pub(crate) fn decode(self) -> Result<Document, ErrorKind> {
        let header = |name| headers::text(&self.headers, name).unwrap_or_default();
        let body = match header(header::CONTENT_ENCODING).to_ascii_lowercase().as_str() {
            "gzip" | "x-gzip" if !self.body.is_empty() => gunzip(self.body)?,
            // Unknown encodings are ignored, because some servers send a character set in this
            // header.
            _ => self.body,
        };
        Ok(Document { url: self.url, content_type: header(header::CONTENT_TYPE).into(), body })
    }
}

fn gunzip(compressed: Vec<u8>) -> Result<Vec<u8>, ErrorKind> {
    let damaged =
        |error| ErrorKind::InvalidResponse(format!("Its gzip encoding is damaged: {error}"));
    gzip::decompress(compressed, MAX_DOCUMENT_BYTES).map_err(damaged)?.ok_or_else(too_large)
}

fn too_large() -> ErrorKind {
    ErrorKind::InvalidResponse(format!(
        "It is over the limit of {} MiB for a page",
        MAX_DOCUMENT_BYTES >> 20
    ))
}
