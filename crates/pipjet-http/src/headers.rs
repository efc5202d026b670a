//! The headers for authentication, validation, freshness, ranges and retries (RFC 9110 and RFC
//! 9111).

use std::time::{Duration, SystemTime};

use base64::{Engine, prelude::BASE64_STANDARD};
use http::header::{self, HeaderMap, HeaderName, HeaderValue};
use pipjet_metadata::Credentials;
use serde::{Deserialize, Serialize};

/// The validators that identify one version of a remote file.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Validators {
    /// The `ETag` header.
    pub etag: Option<String>,
    /// The `Last-Modified` header.
    pub last_modified: Option<String>,
}

impl Validators {
    /// Whether the server sent no validator.
    pub fn is_empty(&self) -> bool {
        self.etag.is_none() && self.last_modified.is_none()
    }

    pub(crate) fn from_headers(headers: &HeaderMap) -> Self {
        let owned = |name| text(headers, name).map(String::from);
        Self { etag: owned(header::ETAG), last_modified: owned(header::LAST_MODIFIED) }
    }

    /// Makes a request conditional, so that the server responds 304 if the file is unchanged.
    pub(crate) fn add_conditional_headers(&self, headers: &mut HeaderMap) {
        set(headers, header::IF_NONE_MATCH, self.etag.as_deref());
        set(headers, header::IF_MODIFIED_SINCE, self.last_modified.as_deref());
    }

    /// The value for `If-Range`, where a weak entity tag is not allowed.
    pub(crate) fn if_range_value(&self) -> Option<&str> {
        self.etag.as_deref().filter(|tag| !tag.starts_with("W/")).or(self.last_modified.as_deref())
    }

    /// Whether `other` certainly identifies a different version. Entity tags take precedence over
    /// dates.
    pub(crate) fn conflicts_with(&self, other: &Self) -> bool {
        let differ = |a: &Option<String>, b: &Option<String>| Some(a.as_ref()? != b.as_ref()?);
        differ(&self.etag, &other.etag).or(differ(&self.last_modified, &other.last_modified))
            == Some(true)
    }
}

/// `Content-Range: bytes start-end/total`
pub(crate) struct ContentRange {
    pub(crate) start: u64,
    /// One past the last byte.
    pub(crate) end: u64,
    pub(crate) complete_length: Option<u64>,
}

impl ContentRange {
    pub(crate) fn from_headers(headers: &HeaderMap) -> Option<Self> {
        let value = text(headers, header::CONTENT_RANGE)?;
        let (range, complete_length) =
            value.trim_start_matches(|c: char| !c.is_ascii_digit()).split_once('/')?;
        let (start, last) = range.split_once('-')?;
        let (start, end) = (start.parse().ok()?, last.parse::<u64>().ok()?.checked_add(1)?);
        let complete_length = complete_length.parse().ok();
        (start < end && complete_length.is_none_or(|complete_length| end <= complete_length))
            .then_some(Self { start, end, complete_length })
    }
}

/// What the headers of a response say of its freshness.
pub(crate) struct CacheControl {
    /// The freshness lifetime, if the server gave one.
    pub(crate) lifetime: Option<Duration>,
    pub(crate) age: Duration,
}

impl CacheControl {
    /// Returns `None` if the response, which was received at `now`, must not be stored.
    pub(crate) fn parse(headers: &HeaderMap, now: SystemTime) -> Option<Self> {
        let directives: Vec<_> = list(headers, header::CACHE_CONTROL).collect();
        let has = |name: &str| directives.iter().any(|directive| directive == name);
        if has("no-store") || list(headers, header::VARY).any(|name| name == "*") {
            return None;
        }
        let seconds = |text: &str| text.trim_matches('"').parse().ok().map(Duration::from_secs);
        let sent = date(headers, header::DATE).unwrap_or(now);
        let max_age = directives.iter().find_map(|directive| directive.strip_prefix("max-age="));
        // An invalid value means that the response is already stale.
        let lifetime = match max_age {
            _ if has("no-cache") => Some(Duration::ZERO),
            Some(max_age) => Some(seconds(max_age).unwrap_or_default()),
            None => headers.contains_key(header::EXPIRES).then(|| {
                let expires = date(headers, header::EXPIRES).unwrap_or(sent);
                expires.duration_since(sent).unwrap_or_default()
            }),
        };
        let age = text(headers, header::AGE).and_then(seconds).max(now.duration_since(sent).ok());
        Some(Self { lifetime, age: age.unwrap_or_default() })
    }
}

/// Parses `Retry-After`, which is a number of seconds or a date.
pub(crate) fn retry_after(headers: &HeaderMap) -> Option<Duration> {
    let seconds = text(headers, header::RETRY_AFTER)?.parse().map(Duration::from_secs);
    let now = date(headers, header::DATE).unwrap_or_else(SystemTime::now);
    seconds.ok().or_else(|| date(headers, header::RETRY_AFTER)?.duration_since(now).ok())
}

pub(crate) fn text(headers: &HeaderMap, name: HeaderName) -> Option<&str> {
    str::from_utf8(headers.get(name)?.as_bytes()).ok().map(str::trim)
}

/// The members of a comma-separated header, in lower case.
pub(crate) fn list(headers: &HeaderMap, name: HeaderName) -> impl Iterator<Item = String> {
    let values = headers.get_all(name).into_iter().filter_map(|value| value.to_str().ok());
    values.flat_map(|value| value.split(',')).map(|member| member.trim().to_ascii_lowercase())
}

pub(crate) fn basic_auth(Credentials { user, password }: &Credentials) -> Option<HeaderValue> {
    let pair = format!("{user}:{}", password.as_deref().unwrap_or_default());
    // pip encodes credentials as Latin-1. Where that is impossible pip fails, and this uses UTF-8.
    let latin1: Option<Vec<u8>> = pair.chars().map(|c| u8::try_from(c).ok()).collect();
    let encoded = BASE64_STANDARD.encode(latin1.unwrap_or_else(|| pair.into_bytes()));
    let mut value = HeaderValue::try_from(format!("Basic {encoded}")).ok()?;
    value.set_sensitive(true);
    Some(value)
}

pub(crate) fn set(headers: &mut HeaderMap, name: HeaderName, value: Option<&str>) {
    if let Some(value) = value.and_then(|value| HeaderValue::from_str(value).ok()) {
        headers.insert(name, value);
    }
}

fn date(headers: &HeaderMap, name: HeaderName) -> Option<SystemTime> {
    httpdate::parse_http_date(text(headers, name)?).ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    const NOON: &str = "Mon, 01 Jan 2024 12:00:00 GMT";
    const LATER: &str = "Mon, 01 Jan 2024 12:01:00 GMT";

    fn map(pairs: &[(&'static str, &'static str)]) -> HeaderMap {
        pairs.iter().map(|(name, value)| (name.parse().unwrap(), value.parse().unwrap())).collect()
    }

    #[test]
    fn freshness_counts_from_the_date_header() {
        let now = httpdate::parse_http_date(NOON).unwrap() + Duration::from_secs(10);
        let left = |pairs| {
            let CacheControl { lifetime, age } = CacheControl::parse(&map(pairs), now)?;
            Some(lifetime?.saturating_sub(age).as_secs())
        };
        assert_eq!(left(&[("cache-control", "max-age=\"600\""), ("age", "100")]), Some(500));
        assert_eq!(left(&[("cache-control", "max-age=600"), ("vary", "Accept, *")]), None);
        assert_eq!(left(&[("cache-control", "public, Max-Age=600"), ("date", NOON)]), Some(590));
        assert_eq!(left(&[("cache-control", "max-age=600"), ("date", LATER)]), Some(600));
        assert_eq!(left(&[("expires", LATER), ("date", NOON)]), Some(50));
        assert_eq!(left(&[("cache-control", "max-age=600, no-cache")]), Some(0));
        assert_eq!(left(&[("expires", "0")]), Some(0));
        assert_eq!(left(&[("cache-control", "max-age=600, no-store")]), None);
    }

    #[test]
    fn retry_after_is_seconds_or_a_date() {
        let wait = |pairs| retry_after(&map(pairs)).map(|wait| wait.as_secs());
        assert_eq!(wait(&[("retry-after", "7")]), Some(7));
        assert_eq!(wait(&[("retry-after", LATER), ("date", NOON)]), Some(60));
        assert_eq!(wait(&[("retry-after", "soon")]), None);
    }
}
