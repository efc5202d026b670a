//! The files of one project at one location, in a form that is quick to load.
//!
//! A page is one buffer, the same in memory and in the cache. It starts with a postcard
//! [`PageHeader`], which has only what candidate selection needs, sorted by version. Each file's
//! postcard [`LinkEntry`] follows, and is decoded only when that file is requested. A page does not
//! depend on the target Python.

mod build;
mod entry;
mod html;
mod json;
mod links;

use std::ops::Range;

use bytes::Bytes;
use pipjet_diagnostics::OverBudget;
use pipjet_http::Cacheable;
use pipjet_metadata::Version;
use serde::{Deserialize, Serialize};

pub(crate) use self::{
    entry::{LinkEntry, StoredHash},
    links::{ACCEPT, LinkList},
};
use crate::limits::{self, PageReservation};

pub(crate) struct ProjectPage {
    bytes: Bytes,
    /// The part of `bytes` after the header.
    entries: Bytes,
    base: String,
    formats: Vec<FileFormat>,
    pythons: Vec<String>,
    groups: Vec<(Version, Range<usize>)>,
    rows: Vec<FileRow>,
    has_credentials: bool,
    _reservation: Option<PageReservation>,
}

#[derive(Default, Serialize, Deserialize)]
struct PageHeader<'a> {
    /// The base URL of relative links.
    base: String,
    formats: Vec<FileFormat>,
    /// Each distinct Requires-Python. The empty string means that a file has none.
    pythons: Vec<String>,
    /// Each version, oldest first, with its number of rows.
    #[serde(borrow)]
    versions: Vec<(&'a str, u32)>,
    /// Sorted by version, and within a version in the order of the index page.
    rows: Vec<FileRow>,
}

/// A file's format and compatibility, as its name gives them.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) enum FileFormat {
    /// A wheel with these tags, as `python-abi-platform`.
    Wheel(String),
    Sdist,
    /// A source distribution for one Python version only, such as `2.7`.
    SdistFor(String),
}

/// The fields of one file that candidate selection needs. `format` and `python` are indexes into
/// the page's tables.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct FileRow {
    pub(crate) format: u32,
    pub(crate) python: u32,
    pub(crate) is_yanked: bool,
    pub(crate) is_local: bool,
    /// The upload time, in microseconds since the Unix epoch.
    pub(crate) uploaded: Option<i64>,
    /// The offset of the file's [`LinkEntry`] after the header.
    offset: u32,
}

impl ProjectPage {
    /// Counts the page against the limits on all pages together, for as long as it lives.
    pub(crate) fn counted(self) -> Result<Self, OverBudget> {
        let _reservation = Some(limits::reserve(self.bytes.len(), self.rows.len())?);
        Ok(Self { _reservation, ..self })
    }

    pub(crate) fn base(&self) -> &str {
        &self.base
    }

    pub(crate) fn formats(&self) -> &[FileFormat] {
        &self.formats
    }

    pub(crate) fn pythons(&self) -> &[String] {
        &self.pythons
    }

    /// Every version with its files, oldest first.
    pub(crate) fn versions(&self) -> impl ExactSizeIterator<Item = (&Version, &[FileRow])> {
        self.groups.iter().map(|(version, rows)| (version, &self.rows[rows.clone()]))
    }

    pub(crate) fn rows(&self, version: &Version) -> &[FileRow] {
        let found = self.groups.binary_search_by(|(each, _)| each.cmp(version));
        found.map_or(&[], |position| &self.rows[self.groups[position].1.clone()])
    }

    pub(crate) fn entry(&self, row: &FileRow) -> Option<LinkEntry<'_>> {
        postcard::from_bytes(self.entries.get(row.offset as usize..)?).ok()
    }
}

/// The directory of project pages within the cache. A new format needs a new version.
pub const PAGES_CACHE_DIR: &str = "pages-v1";

impl Cacheable for ProjectPage {
    const FORMAT: &str = PAGES_CACHE_DIR;
    const ACCEPT: &str = ACCEPT;

    fn from_stored(bytes: Bytes) -> Option<Self> {
        let (header, entries) = postcard::take_from_bytes::<PageHeader>(&bytes).ok()?;
        let PageHeader { base, formats, pythons, versions, rows } = header;
        let mut groups = Vec::with_capacity(versions.len());
        let mut end = 0usize;
        for (version, count) in versions {
            let start = end;
            end = end.checked_add(count as usize)?;
            groups.push((version.parse().ok()?, start..end));
        }
        let is_in_range = |row: &FileRow| {
            (row.format as usize) < formats.len() && (row.python as usize) < pythons.len()
        };
        if end != rows.len() || !rows.iter().all(is_in_range) {
            return None;
        }
        let entries = bytes.slice_ref(entries);
        let (has_credentials, _reservation) = (false, None);
        Some(Self {
            bytes,
            entries,
            base,
            formats,
            pythons,
            groups,
            rows,
            has_credentials,
            _reservation,
        })
    }

    fn to_stored(&self) -> Option<&[u8]> {
        (!self.has_credentials).then_some(&self.bytes)
    }

    fn final_url(&self) -> Option<&str> {
        Some(&self.base)
    }
}

impl FileFormat {
    /// The Python, ABI and platform fields of a wheel.
    pub(crate) fn tags(&self) -> Option<[&str; 3]> {
        let Self::Wheel(tags) = self else { return None };
        let mut fields = tags.split('-');
        Some([fields.next()?, fields.next()?, fields.next()?])
    }
}
