//! The status line and headers of a response.

use http::{HeaderMap, HeaderName, HeaderValue, StatusCode, header};

use super::Reader;
use crate::Error;

/// Python allows 100.
const MAX_HEADER_LINES: usize = 256;

pub(crate) struct Head {
    pub(crate) status: StatusCode,
    pub(crate) headers: HeaderMap,
    is_http_10: bool,
}

impl Head {
    /// Reads the next head that is not informational (1xx).
    pub(crate) async fn read(reader: &mut Reader) -> Result<Self, Error> {
        loop {
            let line = reader.line().await?.ok_or_else(closed)?;
            if line.is_empty() {
                continue;
            }
            let (status, is_http_10) = parse_status_line(&line)
                .ok_or_else(|| Error::Connection("the response is not HTTP/1".into()))?;
            let headers = read_headers(reader).await?.ok_or_else(closed)?;
            if !status.is_informational() {
                return Ok(Self { status, headers, is_http_10 });
            }
        }
    }

    /// Whether the server keeps the connection open for another request.
    pub(crate) fn is_keep_alive(&self) -> bool {
        let has_option = |option: &[u8]| {
            self.list(header::CONNECTION).any(|item| item.eq_ignore_ascii_case(option))
        };
        !has_option(b"close") && (!self.is_http_10 || has_option(b"keep-alive"))
    }

    /// The comma-separated items in all headers of this name.
    pub(super) fn list(&self, name: HeaderName) -> impl Iterator<Item = &[u8]> {
        let values = self.headers.get_all(name).into_iter();
        values
            .flat_map(|value| value.as_bytes().split(|&byte| byte == b','))
            .map(<[u8]>::trim_ascii)
    }
}

fn closed() -> Error {
    Error::Connection("it was closed before a response came".into())
}

/// The status, and whether the version is before HTTP/1.1.
fn parse_status_line(line: &[u8]) -> Option<(StatusCode, bool)> {
    let mut words = line.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty());
    let is_http_10 = match words.next()? {
        b"HTTP/1.0" | b"HTTP/0.9" => true,
        version if version.starts_with(b"HTTP/1.") => false,
        _ => return None,
    };
    Some((StatusCode::from_bytes(words.next()?).ok()?, is_http_10))
}

/// Reads up to an empty line, and skips what is not a valid header. Returns `None` if the stream
/// ends first.
pub(super) async fn read_headers(reader: &mut Reader) -> Result<Option<HeaderMap>, Error> {
    let mut fields: Vec<Vec<u8>> = Vec::new();
    for _ in 0..MAX_HEADER_LINES {
        let Some(line) = reader.line().await? else { return Ok(None) };
        match (line.first(), fields.last_mut()) {
            (None, _) => return Ok(Some(fields.iter().filter_map(|it| parse_field(it)).collect())),
            // A folded line continues the previous one.
            (Some(b' ' | b'\t'), Some(field)) => {
                field.push(b' ');
                field.extend_from_slice(line.trim_ascii());
            }
            _ => fields.push(line.trim_ascii().into()),
        }
    }
    Err(Error::Connection(format!("the response has over {MAX_HEADER_LINES} lines of headers")))
}

fn parse_field(field: &[u8]) -> Option<(HeaderName, HeaderValue)> {
    let colon = memchr::memchr(b':', field)?;
    let name = HeaderName::from_bytes(field[..colon].trim_ascii()).ok()?;
    Some((name, HeaderValue::from_bytes(field[colon + 1..].trim_ascii()).ok()?))
}
