//! Parses the response headers for validation, freshness, ranges and retries (RFC 9110 and RFC
//! 9111).

use std::time::{Duration, SystemTime};

use http::header::{self, HeaderMap, HeaderName, HeaderValue};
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

/// How much longer a response that was received at `now` is fresh, or `None` if it must not be
/// stored.
pub(crate) fn remaining_freshness(headers: &HeaderMap, now: SystemTime) -> Option<Duration> {
    let values = headers.get_all(header::CACHE_CONTROL).iter().filter_map(|v| v.to_str().ok());
    let directives: Vec<_> =
        values.flat_map(|value| value.split(',')).map(|d| d.trim().to_ascii_lowercase()).collect();
    let has = |name: &str| directives.iter().any(|directive| directive == name);
    if has("no-store") || text(headers, header::VARY) == Some("*") {
        return None;
    }
    if has("no-cache") {
        return Some(Duration::ZERO);
    }
    let sent = date(headers, header::DATE).unwrap_or(now);
    let max_age = directives.iter().find_map(|d| d.strip_prefix("max-age=")?.parse().ok());
    let until_expiry = || date(headers, header::EXPIRES)?.duration_since(sent).ok();
    let lifetime = max_age.map(Duration::from_secs).or_else(until_expiry).unwrap_or_default();
    Some(lifetime.saturating_sub(now.duration_since(sent).unwrap_or_default()))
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
        let left = |pairs| remaining_freshness(&map(pairs), now).map(|left| left.as_secs());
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
