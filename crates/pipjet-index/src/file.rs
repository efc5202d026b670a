//! A distribution file on an index, and its PEP 658 metadata file.

use jiff::Timestamp;
use pipjet_http::{Client, MAX_DOCUMENT_BYTES};
use pipjet_metadata::{Digest, Link, PackageName, Version, WheelFilename};

use crate::{
    Error, IndexLocation, LocationError, limits,
    page::{LinkEntry, StoredHash},
};

/// A wheel or source distribution, as an index or `--find-links` location lists it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct IndexFile {
    /// The file's absolute URL.
    pub link: Link,
    /// The percent-decoded file name.
    pub file_name: String,
    /// Whether the file is a wheel or a source distribution.
    pub kind: FileKind,
    /// The version in the file name.
    pub version: Version,
    /// The size in bytes, if the index reports it.
    pub size: Option<u64>,
    /// The hashes that the index reports: the common algorithms first, and the strongest first.
    pub digests: Vec<Digest>,
    /// The core metadata file, if the index serves one separately (PEP 658).
    pub metadata: Option<MetadataFile>,
    /// The Requires-Python that the index reports, unparsed.
    pub requires_python: Option<String>,
    /// The reason, which may be empty, if the file is yanked.
    pub yanked: Option<String>,
    /// The upload time, if the index reports it (PEP 700).
    pub uploaded: Option<Timestamp>,
    /// The index or `--find-links` entry that listed it.
    pub location: IndexLocation,
}

/// The format of a distribution file.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum FileKind {
    /// A wheel, with its parsed file name.
    Wheel(Box<WheelFilename>),
    /// A source distribution, which must be built.
    Sdist,
}

/// The core metadata that an index serves beside a file.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct MetadataFile {
    /// The metadata file's URL.
    pub link: Link,
    /// The strongest hash that the index gives for it.
    pub digest: Option<Digest>,
}

impl IndexFile {
    /// The parsed file name, if the file is a wheel.
    pub fn wheel(&self) -> Option<&WheelFilename> {
        match &self.kind {
            FileKind::Wheel(wheel) => Some(wheel),
            FileKind::Sdist => None,
        }
    }

    /// The link as pip shows it, with the page that lists it and its Requires-Python.
    pub fn describe(&self, project: &PackageName) -> String {
        let page = self.location.page(project);
        let is_listed = match self.location {
            IndexLocation::FindLinks(_) if page.is_file() => page.path().ends_with(".html"),
            _ => page != self.link,
        };
        let mut text = self.link.to_string();
        if is_listed {
            text += &format!(" (from {page})");
            text.extend(self.requires_python.iter().map(|it| format!(" (requires-python:{it})")));
        }
        text
    }

    pub(crate) fn new(
        entry: LinkEntry,
        base: &str,
        version: &Version,
        location: &IndexLocation,
    ) -> Option<Self> {
        let (link, file_name) = (entry.link(base)?, entry.file_name().into_owned());
        let wheel = file_name.parse::<WheelFilename>().ok();
        let mut digests: Vec<_> =
            link.hash().into_iter().chain(entry.hashes.iter().map(StoredHash::digest)).collect();
        digests.sort_by_key(|it| std::cmp::Reverse((it.algorithm().is_common(), it.algorithm())));
        digests.dedup_by_key(|digest| digest.algorithm());
        let metadata = entry.metadata.and_then(|hashes| {
            let link = format!("{}.metadata", link.without_fragment().expose()).parse().ok()?;
            let digests = hashes.iter().map(StoredHash::digest);
            Some(MetadataFile {
                link,
                digest: digests.filter(|it| it.algorithm().is_common()).max(),
            })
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
    /// Fetches the metadata and checks its hash. Returns `None` if the index advertises the file
    /// but does not serve it, as with mirrors that copy only the pages. The caller should then read
    /// the metadata from the wheel.
    pub async fn fetch(&self, client: &Client) -> Result<Option<Vec<u8>>, Error> {
        let fetched = match self.link.to_path() {
            Some(path) => limits::read_file(&path, MAX_DOCUMENT_BYTES)
                .map_err(|error| LocationError::local(&self.link, error)),
            None => client
                .get(&self.link)
                .await
                .map(|document| document.body)
                .map_err(LocationError::Http),
        };
        let body = match fetched {
            Ok(body) if !is_page(&body) => body,
            Ok(_) => return Ok(None),
            // If the server is really failing, the request for the wheel reports that.
            Err(LocationError::Http(_)) => return Ok(None),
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

/// Whether `body` is empty or HTML, which some servers return with status 200 for a missing file.
fn is_page(body: &[u8]) -> bool {
    matches!(body.trim_ascii_start().first(), None | Some(b'<'))
}
