//! One file that can be installed.

use jiff::Timestamp;
use pipjet_http::Client;
use pipjet_metadata::{Digest, Link, Version, WheelFilename};

use crate::{
    Error, IndexLocation, LocationError,
    page::{Entry, Hash},
};

/// A wheel or a source archive, as its source describes it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct IndexFile {
    /// Where it is.
    pub link: Link,
    /// Its name, decoded.
    pub file_name: String,
    /// Whether it is a wheel.
    pub kind: FileKind,
    /// The version that its name gives.
    pub version: Version,
    /// Its size in bytes.
    pub size: Option<u64>,
    /// The hashes that the source gives, strongest first.
    pub digests: Vec<Digest>,
    /// Its core metadata, if the index serves that apart (PEP 658).
    pub metadata: Option<MetadataFile>,
    /// Its Requires-Python, as the source wrote it.
    pub requires_python: Option<String>,
    /// The reason, which may be empty, if it is yanked.
    pub yanked: Option<String>,
    /// When it was uploaded.
    pub uploaded: Option<Timestamp>,
    /// The index or `--find-links` entry that listed it.
    pub location: IndexLocation,
}

/// Whether a file is ready to install.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum FileKind {
    /// It is, and its name says this.
    Wheel(Box<WheelFilename>),
    /// It must be built.
    Sdist,
}

/// The core metadata that an index serves beside a file.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct MetadataFile {
    /// Where it is.
    pub link: Link,
    /// The strongest hash that the index gives for it.
    pub digest: Option<Digest>,
}

impl IndexFile {
    /// What its name says, if it is a wheel.
    pub fn wheel(&self) -> Option<&WheelFilename> {
        match &self.kind {
            FileKind::Wheel(wheel) => Some(wheel),
            FileKind::Sdist => None,
        }
    }

    pub(crate) fn new(
        entry: Entry,
        base: &str,
        version: &Version,
        location: &IndexLocation,
    ) -> Option<Self> {
        let (link, file_name) = (entry.link(base)?, entry.file_name().into_owned());
        let wheel = file_name.parse::<WheelFilename>().ok();
        let mut digests: Vec<_> =
            link.hash().into_iter().chain(entry.hashes.iter().map(Hash::digest)).collect();
        digests.sort_by_key(|digest| std::cmp::Reverse(digest.algorithm()));
        digests.dedup_by_key(|digest| digest.algorithm());
        let metadata = entry.metadata.and_then(|hashes| {
            let link = format!("{}.metadata", link.without_fragment().expose()).parse().ok()?;
            Some(MetadataFile { link, digest: hashes.iter().map(Hash::digest).max() })
        });
        Some(Self {
            link,
            file_name,
            version: wheel.as_ref().map_or(version, |wheel| &wheel.version).clone(),
            kind: wheel.map_or(FileKind::Sdist, |wheel| FileKind::Wheel(wheel.into())),
            size: entry.size,
            digests,
            metadata,
            requires_python: Some(entry.requires_python.into_owned())
                .filter(|text| !text.is_empty()),
            yanked: entry.yanked,
            uploaded: entry.uploaded.and_then(|time| Timestamp::from_microsecond(time).ok()),
            location: location.clone(),
        })
    }
}

impl MetadataFile {
    /// Fetches it and checks its hash. It is `None` if the index does not serve it after all, as
    /// with mirrors that copy only the pages. Then read the wheel.
    pub async fn fetch(&self, client: &Client) -> Result<Option<Vec<u8>>, Error> {
        let fetched = match self.link.to_path() {
            Some(path) => {
                std::fs::read(path).map_err(|error| LocationError::local(&self.link, error))
            }
            None => client
                .get(&self.link)
                .await
                .map(|document| document.body)
                .map_err(LocationError::Http),
        };
        let body = match fetched {
            Ok(body) if !is_page(&body) => body,
            Ok(_) => return Ok(None),
            // Object stores answer 403 for what is not there, and others have their own ideas.
            Err(LocationError::Http(error)) if matches!(error.status(), Some(400..429 | 501)) => {
                return Ok(None);
            }
            Err(failure) if failure.is_not_found() => return Ok(None),
            Err(failure) => return Err(failure.into()),
        };
        if let Some(expected) = self.digest.clone() {
            let found = expected.algorithm().digest(&body);
            if found != expected {
                return Err(Error::MetadataMismatch { link: self.link.clone(), expected, found });
            }
        }
        Ok(Some(body))
    }
}

/// Whether it is empty or HTML, which is how some servers say that they have no such file.
fn is_page(body: &[u8]) -> bool {
    matches!(body.trim_ascii_start().first(), None | Some(b'<'))
}
