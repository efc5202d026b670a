//! The URL of an index or a `--find-links` location.

use pipjet_metadata::{Link, PackageName, redact};
use pipjet_platform::os_text;

use crate::LocationError;

/// An index or a `--find-links` entry.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum IndexLocation {
    /// The public default index.
    PublicIndex(Link),
    /// Any other index.
    Index(Link),
    /// A directory, file or page given by `--find-links`.
    FindLinks(Link),
}

impl IndexLocation {
    /// The URL, as it was configured.
    pub fn link(&self) -> &Link {
        let (Self::PublicIndex(link) | Self::Index(link) | Self::FindLinks(link)) = self;
        link
    }

    /// Whether it is the public default index.
    pub fn is_public(&self) -> bool {
        matches!(self, Self::PublicIndex(_))
    }

    pub(crate) fn index(text: &str, public: Option<&str>) -> Result<Self, LocationError> {
        let link = resolve(text)?;
        let public = public.and_then(|public| public.parse().ok());
        let is_public = public.is_some_and(|public| is_same_url(&public, &link));
        Ok(if is_public { Self::PublicIndex(link) } else { Self::Index(link) })
    }

    /// The URL that lists the files of `name`.
    pub(crate) fn page(&self, name: &PackageName) -> Link {
        match self {
            Self::FindLinks(link) => link.clone(),
            Self::PublicIndex(link) | Self::Index(link) => {
                let page = format!("{}/{name}/", link.expose().trim_end_matches('/'));
                page.parse().unwrap_or_else(|_| link.clone())
            }
        }
    }
}

/// Parses a configured location as an existing path, or else as a URL.
pub(crate) fn resolve(text: &str) -> Result<Link, LocationError> {
    let path = os_text::to_path(text);
    let link = if !text.contains("://") && path.exists() {
        std::path::absolute(path).ok().map(|path| Link::from_path(&path))
    } else {
        text.parse().ok().filter(|link: &Link| link.is_file() || text.contains("://"))
    };
    // Without a scheme, credentials cannot be told from the rest, so the error omits everything
    // before the last `@`.
    let shown = || text.rsplit('@').next().filter(|_| !text.contains("://")).unwrap_or(text);
    link.ok_or_else(|| LocationError::NoSuchLocation(redact(shown()).into()))
}

fn is_same_url(a: &Link, b: &Link) -> bool {
    a.host().eq_ignore_ascii_case(b.host())
        && a.path().trim_end_matches('/') == b.path().trim_end_matches('/')
}
