//! URLs as users and indexes write them, with credentials redacted on display.
//!
//! The original text is kept, because it must appear unchanged in `direct_url.json` and `freeze`,
//! and because not all version control URLs are valid by the WHATWG rules.

use std::{
    borrow::Cow,
    fmt,
    path::{Path, PathBuf},
    str::FromStr,
    sync::Arc,
};

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, percent_encode};
use pipjet_platform::os_text;
use url::Url;

use crate::{Algorithm, Digest, redact, userinfo};

/// What Python's `pathname2url` escapes.
const PATH_ESCAPES: &AsciiSet =
    &NON_ALPHANUMERIC.remove(b'/').remove(b'-').remove(b'_').remove(b'.').remove(b'~');

/// The URL of a page, archive, directory or repository. `Display` and `Debug` redact its
/// credentials.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Link(Arc<str>);

/// Text that is not a valid URL.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("Invalid URL '{shown}': {reason}")]
pub struct InvalidLink {
    shown: String,
    reason: String,
}

/// The user name and password of a [`Link`], decoded.
#[derive(Clone, PartialEq, Eq)]
pub struct Credentials {
    /// The user name, or a token when there is no password.
    pub user: String,
    /// The password.
    pub password: Option<String>,
}

/// A version control system.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Vcs {
    /// `git+`
    Git,
    /// `hg+`
    Mercurial,
    /// `svn+`
    Subversion,
    /// `bzr+`
    Bazaar,
}

impl Vcs {
    /// Every system that pip knows.
    pub const ALL: [Self; 4] = [Self::Git, Self::Mercurial, Self::Subversion, Self::Bazaar];

    /// The system's name in a URL scheme and in `direct_url.json`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Git => "git",
            Self::Mercurial => "hg",
            Self::Subversion => "svn",
            Self::Bazaar => "bzr",
        }
    }
}

/// The pieces of `scheme://userinfo@host/path?query#fragment`.
struct UrlParts<'a> {
    scheme: &'a str,
    userinfo: Option<&'a str>,
    host: &'a str,
    path: &'a str,
    query: &'a str,
    fragment: &'a str,
}

impl Link {
    /// The `file:` URL of an absolute path.
    pub fn from_path(path: &Path) -> Self {
        let bytes = path.as_os_str().as_encoded_bytes();
        Self(format!("file://{}", percent_encode(bytes, PATH_ESCAPES)).into())
    }

    /// The whole URL, including credentials. Use it for requests and subprocesses, never for
    /// output.
    pub fn expose(&self) -> &str {
        &self.0
    }

    /// The parsed URL, including credentials.
    pub fn to_url(&self) -> Result<Url, InvalidLink> {
        let url = match self.parts().userinfo {
            Some(userinfo) if userinfo.contains(['/', '?', '#']) => {
                return Err(InvalidLink::new(&self.0, "its password is not percent-encoded"));
            }
            // The WHATWG rules would end the userinfo at a backslash.
            Some(userinfo) if userinfo.contains('\\') => {
                Url::parse(&self.0.replacen(userinfo, &userinfo.replace('\\', "%5C"), 1))
            }
            _ => Url::parse(&self.0),
        };
        url.map_err(|error| InvalidLink::new(&self.0, error))
    }

    /// Whether the URL appears to have a password or token with an unencoded `/`, `?` or `#`. Its
    /// host and path may then be parts of that secret, and must not be shown on their own.
    pub fn has_unencoded_password(&self) -> bool {
        let userinfo = self.0.split_once("://").and_then(|(_, rest)| userinfo::suspected(rest));
        userinfo.is_some_and(|userinfo| userinfo.contains(['/', '?', '#']))
    }

    /// The local path of a `file:` URL.
    pub fn to_path(&self) -> Option<PathBuf> {
        let parts = self.parts();
        if !self.is_file() || !matches!(parts.host, "" | "localhost") {
            return None;
        }
        if parts.path.starts_with('/') {
            Url::parse(&format!("file://{}", parts.path)).ok()?.to_file_path().ok()
        } else {
            Some(decode(parts.path).into_owned().into())
        }
    }

    /// The scheme, as it was written.
    pub fn scheme(&self) -> &str {
        self.parts().scheme
    }

    /// Whether this is a `file:` URL.
    pub fn is_file(&self) -> bool {
        self.scheme().eq_ignore_ascii_case("file")
    }

    /// The host, with its port if one was written.
    pub fn host(&self) -> &str {
        self.parts().host
    }

    /// The path, still percent-encoded.
    pub fn path(&self) -> &str {
        self.parts().path
    }

    /// The last segment of the path, percent-decoded once. It never contains a `/` and is never `.`
    /// or `..`.
    pub fn file_name(&self) -> String {
        let path = decode(self.path());
        match path.trim_end_matches('/').rsplit('/').next() {
            None | Some("" | "." | "..") => self.host().trim_matches('.').into(),
            Some(name) => name.into(),
        }
    }

    /// Whether the link names a wheel.
    pub fn is_wheel(&self) -> bool {
        self.vcs().is_none() && self.path().trim_end_matches('/').ends_with(".whl")
    }

    /// The version control system that a scheme such as `git+https` names.
    pub fn vcs(&self) -> Option<Vcs> {
        let (name, _) = self.scheme().split_once('+')?;
        Vcs::ALL.into_iter().find(|vcs| vcs.name().eq_ignore_ascii_case(name))
    }

    /// The hash in the fragment, such as `#sha256=...`, even if its value is mistyped.
    ///
    /// pip ignores the algorithms that are not [common](Algorithm::is_common), so those count only
    /// if there is no other, and only if they are well formed.
    pub fn hash(&self) -> Option<Digest> {
        let pairs = self.fragment_pairs().filter(|(_, value)| !value.is_empty());
        pairs
            .filter_map(|(key, value)| Some(Digest::lenient(key.parse::<Algorithm>().ok()?, value)))
            .filter(|digest| digest.algorithm().is_common() || digest.is_well_formed())
            .min_by_key(|digest| !digest.algorithm().is_common())
    }

    /// The value of `#egg=`.
    pub fn egg(&self) -> Option<&str> {
        self.fragment_value("egg")
    }

    /// The value of `#subdirectory=`.
    pub fn subdirectory(&self) -> Option<&str> {
        self.fragment_value("subdirectory")
    }

    /// The user name and password in the URL.
    pub fn credentials(&self) -> Option<Credentials> {
        let userinfo = self.parts().userinfo?;
        let (user, password) = match userinfo.split_once(':') {
            Some((user, password)) => (user, Some(decode(password).into())),
            None => (userinfo, None),
        };
        Some(Credentials { user: decode(user).into(), password })
    }

    /// The same link without its user name and password.
    pub fn without_credentials(&self) -> Self {
        match self.parts().userinfo {
            Some(userinfo) => Self(self.0.replacen(&format!("//{userinfo}@"), "//", 1).into()),
            None => self.clone(),
        }
    }

    /// The same link, safe to write to disk: credentials are removed, except `git@` and unexpanded
    /// `${VAR}` references.
    pub fn without_secrets(&self) -> Self {
        if self.parts().userinfo.is_some_and(userinfo::is_public) {
            self.clone()
        } else {
            self.without_credentials()
        }
    }

    /// The same link without its `#fragment`.
    pub fn without_fragment(&self) -> Self {
        let UrlParts { scheme, userinfo, .. } = self.parts();
        let start = userinfo.map_or(0, |it| scheme.len() + "://".len() + it.len());
        let end = self.0[start..].find('#').map(|length| start + length);
        end.map_or_else(|| self.clone(), |end| Self(self.0[..end].into()))
    }

    /// Whether both links name the same resource. Credentials, `#egg=` and the order of query
    /// parameters are ignored.
    pub fn is_equivalent(&self, other: &Self) -> bool {
        self == other || self.equivalence_key() == other.equivalence_key()
    }

    /// Text that is equal for two links exactly if they are [equivalent](Self::is_equivalent).
    pub fn equivalence_key(&self) -> String {
        let UrlParts { scheme, host, path, query, .. } = self.parts();
        let host = if self.is_file() && host.is_empty() { "localhost" } else { host };
        let mut query: Vec<_> = query.split('&').collect();
        query.sort_unstable();
        let scheme = scheme.to_ascii_lowercase();
        format!("{:?}", (scheme, host, path, query, self.subdirectory(), self.hash()))
    }

    fn fragment_pairs(&self) -> impl Iterator<Item = (&str, &str)> {
        self.parts().fragment.split(['&', '#']).filter_map(|pair| pair.split_once('='))
    }

    fn fragment_value(&self, wanted: &str) -> Option<&str> {
        self.fragment_pairs().find(|(key, _)| *key == wanted).map(|(_, value)| value)
    }

    fn parts(&self) -> UrlParts<'_> {
        let (scheme, rest) = self.0.split_once(':').unwrap_or(("", &self.0));
        let after_slashes = rest.strip_prefix("//");
        let userinfo = after_slashes.and_then(userinfo::parsed);
        let rest = &after_slashes.unwrap_or(rest)[userinfo.map_or(0, |it| it.len() + 1)..];
        let (rest, fragment) = rest.split_once('#').unwrap_or((rest, ""));
        let (rest, query) = rest.split_once('?').unwrap_or((rest, ""));
        let host_length = after_slashes.map_or(0, |_| rest.find('/').unwrap_or(rest.len()));
        let (host, path) = rest.split_at(host_length);
        UrlParts { scheme, userinfo, host, path, query, fragment }
    }
}

fn decode(text: &str) -> Cow<'_, str> {
    percent_decode_str(text).decode_utf8_lossy()
}

impl InvalidLink {
    fn new(text: &str, reason: impl fmt::Display) -> Self {
        Self { shown: redact(text).into(), reason: reason.to_string() }
    }
}

impl FromStr for Link {
    type Err = InvalidLink;

    fn from_str(text: &str) -> Result<Self, InvalidLink> {
        let scheme = text.split_once(':').map_or("", |(scheme, _)| scheme);
        let has_scheme = scheme.starts_with(|first: char| first.is_ascii_alphabetic())
            && scheme.chars().all(|c| c.is_ascii_alphanumeric() || "+-.".contains(c));
        if !has_scheme {
            Err(InvalidLink::new(text, "No scheme supplied, such as https:// or file://"))
        } else if text.contains(char::is_control) {
            Err(InvalidLink::new(&text.escape_debug().to_string(), "it holds a control character"))
        } else if os_text::has_escapes(text) {
            let quote =
                |it| os_text::escaped_byte(it).map_or(it.to_string(), |it| format!("%{it:02X}"));
            Ok(Self(text.chars().map(quote).collect::<String>().into()))
        } else {
            Ok(Self(text.into()))
        }
    }
}

impl From<Url> for Link {
    fn from(url: Url) -> Self {
        Self(url.as_str().into())
    }
}

impl fmt::Display for Link {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&redact(&self.0))
    }
}

impl fmt::Debug for Link {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Link({self})")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn link(text: &str) -> Link {
        text.parse().unwrap()
    }

    #[test]
    fn secrets_are_hidden_and_other_user_names_are_not() {
        for (text, shown) in [
            ("https://me:p%40ss@example.org/a", "https://me:****@example.org/a"),
            ("https://token@example.org/a@b", "https://****@example.org/a@b"),
            ("https://me:a/b#c?d@example.org/e@f", "https://me:****@example.org/e@f"),
            ("https://me:#@example.org", "https://me:****@example.org"),
            ("git+https://example.org:81/a@v1", "git+https://example.org:81/a@v1"),
            ("git+https://[::1]/a@v1", "git+https://[::1]/a@v1"),
            ("https://token:@example.org", "https://****@example.org"),
            ("git+ssh://git@example.org/a@v1", "git+ssh://git@example.org/a@v1"),
            ("https://${USER}:${KEY}@example.org", "https://${USER}:${KEY}@example.org"),
        ] {
            assert_eq!(link(text).to_string(), shown);
        }
    }

    #[test]
    fn a_file_name_is_decoded_once_and_cannot_traverse_directories() {
        assert_eq!(link("https://example.org/t-2%2Bcpu%2541.whl").file_name(), "t-2+cpu%41.whl");
        assert_eq!(link("https://example.org/..%2F..%2Fa.whl").file_name(), "a.whl");
    }

    #[test]
    fn a_path_survives_the_round_trip() {
        let path = Path::new("/a b/c#d/é+1.whl");
        assert_eq!(Link::from_path(path).expose(), "file:///a%20b/c%23d/%C3%A9%2B1.whl");
        assert_eq!(Link::from_path(path).to_path().unwrap(), path);
    }

    #[test]
    fn only_an_empty_or_unknown_hash_is_ignored() {
        assert_eq!(link("https://example.org/a.whl#md5=typo").hash().unwrap().hex(), "typo");
        assert_eq!(link("https://example.org/a.whl#sha256=").hash(), None);
        assert_eq!(link("https://example.org/a.whl#crc=12").hash(), None);
    }

    #[test]
    fn equivalence_ignores_credentials_and_egg() {
        let plain = link("git+https://example.org/a#subdirectory=x");
        assert!(plain.is_equivalent(&link("git+https://u:p@example.org/a#egg=a&subdirectory=x")));
        assert!(!plain.is_equivalent(&link("git+https://example.org/a#subdirectory=y")));
    }
}
