//! The files that one source has of one project, in a form that is quick to load.
//!
//! A page is one buffer, the same in memory and in the cache: a postcard [`Table`] with just what
//! selection needs, already sorted by version, and then each file's postcard [`Entry`], which is
//! decoded only when that file is asked for. It does not depend on the target Python.

mod build;
mod entry;
mod html;
mod json;
mod listing;

use std::ops::Range;

use bytes::Bytes;
use pipjet_http::Cacheable;
use pipjet_metadata::Version;
use serde::{Deserialize, Serialize};

pub(crate) use self::{
    entry::{Entry, Hash},
    listing::{ACCEPT, Listing},
};

pub(crate) struct Page {
    bytes: Bytes,
    /// The part of `bytes` after the table.
    entries: Bytes,
    base: String,
    shapes: Vec<Shape>,
    pythons: Vec<String>,
    groups: Vec<(Version, Range<usize>)>,
    rows: Vec<Row>,
    has_secrets: bool,
}

#[derive(Default, Serialize, Deserialize)]
struct Table<'a> {
    /// What relative URLs are relative to.
    base: String,
    shapes: Vec<Shape>,
    /// Each distinct Requires-Python. No limit is the empty string.
    pythons: Vec<String>,
    /// Each version, oldest first, with its number of rows.
    #[serde(borrow)]
    versions: Vec<(&'a str, u32)>,
    /// By version, and then in the order of the source.
    rows: Vec<Row>,
}

/// What a file's name says about where it can be used.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) enum Shape {
    /// A wheel with these tags, as `python-abi-platform`.
    Wheel(String),
    Source,
    /// Source for this one Python, such as `2.7`.
    SourceFor(String),
}

/// What selection needs to know of one file.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Row {
    pub(crate) shape: u32,
    pub(crate) python: u32,
    pub(crate) is_yanked: bool,
    pub(crate) is_local: bool,
    /// Microseconds since 1970.
    pub(crate) uploaded: Option<i64>,
    /// Where its entry starts.
    offset: u32,
}

impl Page {
    pub(crate) fn base(&self) -> &str {
        &self.base
    }

    pub(crate) fn shapes(&self) -> &[Shape] {
        &self.shapes
    }

    pub(crate) fn pythons(&self) -> &[String] {
        &self.pythons
    }

    /// Every version with its files, oldest first.
    pub(crate) fn versions(&self) -> impl ExactSizeIterator<Item = (&Version, &[Row])> {
        self.groups.iter().map(|(version, rows)| (version, &self.rows[rows.clone()]))
    }

    pub(crate) fn rows(&self, version: &Version) -> &[Row] {
        let found = self.groups.binary_search_by(|(each, _)| each.cmp(version));
        found.map_or(&[], |position| &self.rows[self.groups[position].1.clone()])
    }

    pub(crate) fn entry(&self, row: &Row) -> Option<Entry<'_>> {
        postcard::from_bytes(self.entries.get(row.offset as usize..)?).ok()
    }
}

impl Cacheable for Page {
    const FORMAT: &str = "pages-v1";
    const ACCEPT: &str = ACCEPT;

    fn from_stored(bytes: Bytes) -> Option<Self> {
        let (table, entries) = postcard::take_from_bytes::<Table>(&bytes).ok()?;
        let Table { base, shapes, pythons, versions, rows } = table;
        let mut groups = Vec::with_capacity(versions.len());
        let mut end = 0usize;
        for (version, count) in versions {
            let start = end;
            end = end.checked_add(count as usize)?;
            groups.push((version.parse().ok()?, start..end));
        }
        let is_sound = |row: &Row| {
            (row.shape as usize) < shapes.len() && (row.python as usize) < pythons.len()
        };
        if end != rows.len() || !rows.iter().all(is_sound) {
            return None;
        }
        let entries = bytes.slice_ref(entries);
        Some(Self { bytes, entries, base, shapes, pythons, groups, rows, has_secrets: false })
    }

    fn to_stored(&self) -> Option<&[u8]> {
        (!self.has_secrets).then_some(&self.bytes)
    }
}

impl Shape {
    /// The Python, ABI and platform fields of a wheel.
    pub(crate) fn tags(&self) -> Option<[&str; 3]> {
        let Self::Wheel(tags) = self else { return None };
        let mut fields = tags.split('-');
        Some([fields.next()?, fields.next()?, fields.next()?])
    }
}
