//! The forms of a URL that are safe to send, store or display.

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use url::{Position, Url};

/// The characters that RFC 3986 allows in neither a path nor a query.
#[rustfmt::skip]
const ILLEGAL: &AsciiSet = &NON_ALPHANUMERIC
    .remove(b'-').remove(b'.').remove(b'_').remove(b'~').remove(b'!').remove(b'$').remove(b'&')
    .remove(b'\'').remove(b'(').remove(b')').remove(b'*').remove(b'+').remove(b',').remove(b';')
    .remove(b'=').remove(b':').remove(b'@').remove(b'/').remove(b'?').remove(b'%');

/// The path and query to request for `url`, which was parsed from `text`. As in pip, illegal
/// characters are escaped and no others. `Url` also escapes `'`, which would break a signature.
pub(crate) fn request_target(url: &Url, text: &str) -> String {
    let before_fragment = text.split('#').next().unwrap_or_default();
    match before_fragment.split_once('?').map(|(_, query)| query).or(url.query()) {
        Some(query) => format!("{}?{}", escape_illegal(url.path()), escape_illegal(query)),
        None => escape_illegal(url.path()),
    }
}

fn escape_illegal(text: &str) -> String {
    let text = utf8_percent_encode(text, ILLEGAL).to_string();
    let mut pieces = text.split('%');
    let mut escaped = String::from(pieces.next().unwrap_or_default());
    for piece in pieces {
        let is_escape = piece.bytes().take(2).filter(u8::is_ascii_hexdigit).count() == 2;
        escaped.extend([if is_escape { "%" } else { "%25" }, piece]);
    }
    escaped
}

/// `url` without its credentials and fragment.
pub(crate) fn without_userinfo(url: &Url) -> Url {
    let mut stripped = url.clone();
    // The setters fail only for URLs that cannot have credentials.
    stripped.set_password(None).and(stripped.set_username("")).ok();
    stripped.set_fragment(None);
    stripped
}

/// The host of `url`, with its port unless that is the default.
pub(crate) fn host_and_port(url: &Url) -> String {
    url[Position::BeforeHost..Position::AfterPort].into()
}

/// The last path segment, which names the file or project. The rest of a URL may contain a token.
pub(crate) fn last_segment(url: &Url) -> &str {
    url.path().trim_end_matches('/').rsplit('/').next().unwrap_or_default()
}
