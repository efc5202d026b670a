//! Parses the links of a response or a local file, in the HTML or the JSON form of the simple API.

use std::{borrow::Cow, path::Path};

use pipjet_http::{Document, MAX_PAGE_BYTES};
use pipjet_metadata::Link;
use url::Url;

use super::{LinkEntry, entry::has_credentials, html, json};
use crate::{
    LocationError,
    limits::{self, MAX_LINKS},
};

pub(crate) const ACCEPT: &str = "application/vnd.pypi.simple.v1+json, \
                                 application/vnd.pypi.simple.v1+html; q=0.1, text/html; q=0.01";
const JSON_TYPE: &str = "application/vnd.pypi.simple.v1+json";
const HTML_TYPES: [&str; 2] = ["text/html", "application/vnd.pypi.simple.v1+html"];

#[derive(Default)]
pub(crate) struct LinkList<'a> {
    /// The base URL of relative links.
    pub(crate) base: String,
    pub(crate) entries: Vec<LinkEntry<'a>>,
}

impl LinkList<'_> {
    /// Parses `document`, the response for `link`, and passes the links to `consume`. They borrow
    /// from the decoded text, so they cannot be returned.
    pub(crate) fn parse<T>(
        document: &Document,
        link: &Link,
        consume: impl FnOnce(LinkList) -> Option<T>,
    ) -> Result<T, LocationError> {
        let invalid = |reason| LocationError::InvalidPage { link: link.clone(), reason };
        let content_type = document.content_type.to_ascii_lowercase();
        let text = decode(&document.body, &content_type);
        let (base, entries) = if content_type.starts_with(JSON_TYPE) {
            (None, json::parse(&text).map_err(|error| invalid(error.to_string()))?)
        } else if HTML_TYPES.iter().any(|html| content_type.starts_with(html)) {
            html::parse(&text)
        } else {
            let content_type =
                if content_type.is_empty() { "Unknown".into() } else { content_type };
            return Err(LocationError::ContentType { link: link.clone(), content_type });
        };
        if entries.len() > MAX_LINKS {
            return Err(invalid("it is over the limit of 500,000 links for a page".into()));
        }
        let base = base.and_then(|base| document.url.join(&base).ok());
        let mut base = base.unwrap_or_else(|| document.url.clone());
        // Drop the query: no link inherits it, and a redirect may have put a token there.
        base.set_query(None);
        consume(LinkList { base: base.into(), entries })
            .ok_or_else(|| invalid("its links are over the limit of 4 GiB".into()))
    }

    /// Reads a local HTML file, or the `index.html` of a directory.
    pub(crate) fn read<T>(
        link: &Link,
        path: &Path,
        consume: impl FnOnce(LinkList) -> Option<T>,
    ) -> Result<T, LocationError> {
        let path = if path.is_dir() { &path.join("index.html") } else { path };
        let body = limits::read_file(path, MAX_PAGE_BYTES)
            .map_err(|error| LocationError::local(link, error))?;
        let url = std::path::absolute(path).ok().and_then(|path| Url::from_file_path(path).ok());
        let url = url.ok_or_else(|| LocationError::NoSuchLocation(link.to_string()))?;
        Self::parse(&Document { url, content_type: "text/html".into(), body }, link, consume)
    }

    /// Whether any URL has credentials. Some indexes repeat the password in their links, and such a
    /// page must not be written to the cache.
    pub(crate) fn has_credentials(&self) -> bool {
        has_credentials(&self.base) || self.entries.iter().any(LinkEntry::has_credentials)
    }
}

fn decode<'a>(body: &'a [u8], content_type: &str) -> Cow<'a, str> {
    let label = content_type.split(';').find_map(|part| part.trim().strip_prefix("charset="));
    let encoding =
        label.and_then(|l| encoding_rs::Encoding::for_label(l.trim_matches('"').as_bytes()));
    encoding.unwrap_or(encoding_rs::UTF_8).decode(body).0
}
