//! Responses that are small enough to hold in memory: pages, metadata and requirements files.

use bytes::Bytes;
use http::header::{self, HeaderMap};
use pipjet_metadata::Link;
use url::Url;

use crate::{
    CachePolicy, Client, Error, ErrorKind, Revalidation,
    body::{Body, LARGE_BYTES},
    content_encoding,
    exchange::{Exchange, Request, unexpected_304},
    headers,
    host_limiter::{HIGHEST_PRIORITY, RequestClass},
};

/// The maximum size of an index page, both before and after decompression.
pub const MAX_PAGE_BYTES: u64 = 128 << 20;
/// The same for any other document, such as metadata or a requirements file.
pub const MAX_DOCUMENT_BYTES: u64 = 32 << 20;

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
    /// `None` if it must not be cached.
    pub(crate) cache_policy: Option<CachePolicy>,
    headers: HeaderMap,
    pub(crate) body: Body,
    pub(crate) url: Url,
    max_bytes: u64,
}

impl Client {
    /// Fetches `link`, without the cache.
    pub async fn get(&self, link: &Link) -> Result<Document, Error> {
        self.fetch_document(link, Request::default()).await
    }

    /// POSTs `body` to `link`. The request may be retried, so it must be idempotent.
    pub async fn post(
        &self,
        link: &Link,
        content_type: &str,
        body: Bytes,
    ) -> Result<Document, Error> {
        let request = Request { body: Some(body), ..Request::default() };
        self.fetch_document(link, request.with(header::CONTENT_TYPE, content_type)).await
    }

    async fn fetch_document(&self, link: &Link, request: Request) -> Result<Document, Error> {
        let document = async {
            match self.fetch(link, request, None, MAX_DOCUMENT_BYTES).await? {
                Revalidation::Modified(response) => response.decode(|| {}),
                Revalidation::NotModified(_) => Err(unexpected_304()),
            }
        };
        document.await.map_err(|kind| Error::new(link, kind))
    }

    pub(crate) async fn fetch(
        &self,
        link: &Link,
        request: Request,
        stored: Option<&CachePolicy>,
        max_bytes: u64,
    ) -> Result<Revalidation<EncodedDocument>, ErrorKind> {
        let request = request.with(header::ACCEPT_ENCODING, "gzip");
        let mut exchange =
            Exchange::open(&self.0, link, RequestClass::Small, HIGHEST_PRIORITY).await?;
        loop {
            let Some(mut response) = exchange.send_if_modified(&request, stored).await? else {
                return Ok(Revalidation::NotModified(exchange.cache_policy));
            };
            match exchange.body(&mut response, max_bytes).await {
                Ok(body) => {
                    return Ok(Revalidation::Modified(EncodedDocument {
                        cache_policy: exchange.cache_policy,
                        headers: std::mem::take(response.headers_mut()),
                        body: body.ok_or_else(|| too_large(max_bytes))?,
                        url: response.url().clone(),
                        max_bytes,
                    }));
                }
                Err(failure) => exchange.prepare_retry(failure, None).await?,
            }
        }
    }
}

impl EncodedDocument {
    /// Decodes the body. `on_large` is called before more than [`LARGE_BYTES`] of it are in memory.
    pub(crate) fn decode(self, mut on_large: impl FnMut()) -> Result<Document, ErrorKind> {
        if self.body.len() > LARGE_BYTES {
            on_large();
        }
        let (body, max_bytes) = (self.body.into_bytes()?, self.max_bytes);
        let header = |name| headers::text(&self.headers, name).unwrap_or_default();
        let encodings = self.headers.get_all(header::CONTENT_ENCODING).into_iter();
        let encodings = encodings.filter_map(|it| it.to_str().ok()).collect::<Vec<_>>().join(",");
        let damaged = |error| {
            ErrorKind::InvalidResponse(format!("Its {encodings} encoding is damaged: {error}"))
        };
        let body = content_encoding::decode(&encodings, body, max_bytes, on_large)
            .map_err(damaged)?
            .ok_or_else(|| too_large(max_bytes))?;
        Ok(Document { url: self.url, content_type: header(header::CONTENT_TYPE).into(), body })
    }
}

fn too_large(max_bytes: u64) -> ErrorKind {
    let kind = if max_bytes == MAX_PAGE_BYTES { "a page" } else { "such a file" };
    ErrorKind::InvalidResponse(format!(
        "It is over the limit of {} MiB for {kind}",
        max_bytes >> 20
    ))
}
