//! One link of an index page. Its URL is resolved and parsed only when the file is selected.

use std::borrow::Cow;

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, percent_encode};
use pipjet_metadata::{Algorithm, Digest, Link};
use serde::{Deserialize, Serialize};
use url::Url;

/// What Python's `quote` escapes.
const ESCAPES: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.').remove(b'~');
/// An unescaped `@` may introduce a VCS revision, so it is not escaped.
const ESCAPES_EXCEPT_AT: &AsciiSet = &ESCAPES.remove(b'@');

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct LinkEntry<'a> {
    /// The URL as written: possibly relative, and possibly with a hash in its fragment.
    #[serde(borrow)]
    pub(crate) url: Cow<'a, str>,
    pub(crate) hashes: Vec<StoredHash>,
    /// The hashes of the PEP 658 metadata file, if the index serves one.
    pub(crate) metadata: Option<Vec<StoredHash>>,
    #[serde(borrow)]
    pub(crate) requires_python: Cow<'a, str>,
    /// The reason, which may be empty, if the file is yanked.
    pub(crate) yanked: Option<String>,
    pub(crate) size: Option<u64>,
    /// The upload time, in microseconds since the Unix epoch.
    pub(crate) uploaded: Option<i64>,
}

/// A file's hash in stored form. Hashes make up much of a page, so SHA-256 is stored as bytes and
/// not as hexadecimal text.
#[derive(Serialize, Deserialize)]
pub(crate) enum StoredHash {
    Sha256([u8; 32]),
    Other(Digest),
}

impl<'a> LinkEntry<'a> {
    pub(crate) fn new(url: impl Into<Cow<'a, str>>) -> Self {
        Self { url: url.into(), ..Self::default() }
    }

    /// The last segment of the path, percent-decoded once.
    pub(crate) fn file_name(&self) -> Cow<'_, str> {
        let path = self.path().trim_end_matches('/');
        let name = percent_decode_str(after_last_slash(path)).decode_utf8_lossy();
        if name.contains('/') { after_last_slash(&name).to_owned().into() } else { name }
    }

    /// The URL up to its query or fragment.
    pub(crate) fn path(&self) -> &str {
        &self.url[..memchr::memchr2(b'?', b'#', self.url.as_bytes()).unwrap_or(self.url.len())]
    }

    /// The value of `#egg=`, which names the project and version of any kind of link.
    pub(crate) fn egg(&self) -> Option<&str> {
        let (_, fragment) = self.url.split_once('#')?;
        fragment.split('&').find_map(|pair| pair.strip_prefix("egg="))
    }

    pub(crate) fn has_credentials(&self) -> bool {
        has_credentials(self.path())
    }

    /// The absolute URL, percent-encoded as pip encodes it.
    pub(crate) fn link(&self, base: &str) -> Option<Link> {
        if self.url.starts_with("https://") || self.url.starts_with("http://") {
            return requote(&self.url).parse().ok();
        }
        // `Url` would escape characters of the query, which may be signed.
        let (address, suffix) =
            self.url.split_at(self.url.find(['?', '#']).unwrap_or(self.url.len()));
        let joined = Url::options().base_url(Url::parse(base).ok().as_ref()).parse(address);
        (requote(joined.ok()?.as_str()) + suffix.trim_end()).parse().ok()
    }
}

pub(super) fn has_credentials(url: &str) -> bool {
    let authority = || url.split_once("//")?.1.split('/').next();
    url.contains('@')
        && authority().is_some_and(|host| host.contains('@') && !host.starts_with("git@"))
}

fn after_last_slash(path: &str) -> &str {
    path.rsplit_once('/').map_or(path, |(_, name)| name)
}

/// Escapes the path exactly once, however much of it was escaped before.
fn requote(url: &str) -> String {
    let (address, suffix) = url.split_at(url.find(['?', '#']).unwrap_or(url.len()));
    let mut parts = address.split('/');
    let mut quoted = parts.by_ref().take(3).collect::<Vec<_>>().join("/");
    for segment in parts {
        quoted.push('/');
        let decoded = Cow::from(percent_decode_str(segment));
        let escapes = if segment.contains('@') { ESCAPES_EXCEPT_AT } else { ESCAPES };
        quoted.extend(percent_encode(&decoded, escapes));
    }
    quoted + suffix
}

impl StoredHash {
    /// `None` for an unknown algorithm or an empty value.
    pub(crate) fn new(algorithm: &str, hex: &str) -> Option<Self> {
        let algorithm = algorithm.parse().ok().filter(|_| !hex.is_empty())?;
        let packed = (algorithm == Algorithm::Sha256).then(|| Self::from_sha256(hex)).flatten();
        Some(packed.unwrap_or_else(|| Self::Other(Digest::lenient(algorithm, hex))))
    }

    fn from_sha256(hex: &str) -> Option<Self> {
        let mut bytes = [0; 32];
        if hex.len() != 2 * bytes.len() {
            return None;
        }
        let digit = |byte: u8| char::from(byte).to_digit(16).map(|value| value as u8);
        for (byte, pair) in bytes.iter_mut().zip(hex.as_bytes().chunks_exact(2)) {
            *byte = digit(pair[0])? << 4 | digit(pair[1])?;
        }
        Some(Self::Sha256(bytes))
    }

    pub(crate) fn digest(&self) -> Digest {
        match self {
            Self::Sha256(bytes) => Digest::from_bytes(Algorithm::Sha256, bytes),
            Self::Other(digest) => digest.clone(),
        }
    }
}
