//! The forms of a URL that are safe to send, store or display.

use url::{Position, Url};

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
