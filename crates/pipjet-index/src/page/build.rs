//! Turns a listing into a page: which links are files of the project, and of which version.

use std::{borrow::Borrow, hash::Hash};

use pipjet_http::Cacheable;
use pipjet_metadata::{ArchiveFormat, PackageName, Version, WheelFilename, normalize};
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Entry, Listing, Page, Row, Shape, Table};

impl Page {
    /// `None` only if the listing is too large for the format.
    pub(crate) fn build(name: &PackageName, mut listing: Listing) -> Option<Self> {
        let has_secrets = listing.has_secrets();
        let mut builder = Builder::new(name, &listing);
        // pip puts `#egg=` links after the others, and keeps the first of two equal links.
        listing.entries.sort_by_key(|entry| entry.egg().is_some());
        let mut seen = FxHashSet::default();
        seen.reserve(listing.entries.len());
        for entry in listing.entries.iter().filter(|entry| seen.insert(&*entry.url)) {
            if let Some((version, shape)) = builder.classify(entry) {
                builder.push(entry, version, shape)?;
            }
        }
        let bytes = builder.finish(listing.base.clone())?;
        Some(Self { has_secrets, ..Self::from_stored(bytes.into())? })
    }
}

struct Builder<'a> {
    name: &'a PackageName,
    is_local: bool,
    versions: Interner<Version>,
    shapes: Interner<Shape>,
    pythons: Interner<String>,
    /// The two halves of wheel names that have been parsed. Most names need no parsing at all.
    wheel_heads: FxHashMap<String, u32>,
    wheel_tails: FxHashMap<String, u32>,
    rows: Vec<(u32, Row)>,
    entries: Vec<u8>,
}

impl<'a> Builder<'a> {
    fn new(name: &'a PackageName, listing: &Listing) -> Self {
        Self {
            name,
            is_local: listing.base.starts_with("file:"),
            versions: Interner::new(),
            shapes: Interner::new(),
            pythons: Interner::new(),
            wheel_heads: FxHashMap::default(),
            wheel_tails: FxHashMap::default(),
            rows: Vec::with_capacity(listing.entries.len()),
            entries: Vec::new(),
        }
    }

    /// The ids of the version and the shape of a file of this project.
    fn classify(&mut self, entry: &Entry) -> Option<(u32, u32)> {
        let file_name = entry.file_name();
        if file_name.ends_with(".whl") {
            return self.classify_wheel(&file_name);
        }
        let stem = match (entry.egg(), ArchiveFormat::split(&file_name)) {
            (Some(egg), _) => egg,
            (_, None | Some((_, ArchiveFormat::Wheel))) => return None,
            // These are old binary installers.
            (_, Some((_, ArchiveFormat::Zip))) if entry.path().contains("macosx10") => return None,
            (_, Some((stem, _))) => stem,
        };
        let dash =
            stem.match_indices('-').find(|(at, _)| normalize(&stem[..*at]) == self.name.as_str());
        let version = &stem[dash?.0 + 1..];
        let (version, shape) = match version.rsplit_once("-py") {
            Some((version, python)) if is_python_suffix(python) => {
                (version, Shape::SourceFor(python.into()))
            }
            _ => (version, Shape::Source),
        };
        Some((self.versions.id(&version.parse().ok()?), self.shapes.id(&shape)))
    }

    fn classify_wheel(&mut self, file_name: &str) -> Option<(u32, u32)> {
        let (head, tail) = file_name.split_at(file_name.rmatch_indices('-').nth(2)?.0);
        if let Some((version, shape)) = self.wheel_heads.get(head).zip(self.wheel_tails.get(tail)) {
            return Some((*version, *shape));
        }
        let wheel =
            file_name.parse().ok().filter(|wheel: &WheelFilename| wheel.name == *self.name)?;
        let version = self.versions.id(&wheel.version);
        let shape =
            self.shapes.id(&Shape::Wheel([wheel.python, wheel.abi, wheel.platform].join("-")));
        self.wheel_heads.insert(head.into(), version);
        self.wheel_tails.insert(tail.into(), shape);
        Some((version, shape))
    }

    fn push(&mut self, entry: &Entry, version: u32, shape: u32) -> Option<()> {
        let row = Row {
            shape,
            python: self.pythons.id(&*entry.requires_python),
            is_yanked: entry.yanked.is_some(),
            is_local: entry.url.starts_with("file:") || self.is_local && !entry.url.contains("://"),
            uploaded: entry.uploaded,
            offset: self.entries.len().try_into().ok()?,
        };
        self.rows.push((version, row));
        postcard::to_io(entry, &mut self.entries).ok().map(drop)
    }

    fn finish(self, base: String) -> Option<Vec<u8>> {
        let mut groups: Vec<_> =
            self.versions.values.iter().map(|version| (version, Vec::new())).collect();
        self.rows.into_iter().for_each(|(version, row)| groups[version as usize].1.push(row));
        groups.sort_by_key(|(version, _)| *version);
        let texts: Vec<_> = groups.iter().map(|(version, _)| version.to_string()).collect();
        let counts = groups.iter().map(|(_, rows)| rows.len() as u32);
        let table = Table {
            base,
            shapes: self.shapes.values,
            pythons: self.pythons.values,
            versions: texts.iter().map(String::as_str).zip(counts).collect(),
            rows: groups.into_iter().flat_map(|(_, rows)| rows).collect(),
        };
        Some([postcard::to_stdvec(&table).ok()?, self.entries].concat())
    }
}

/// Whether it is like the `2.7`, `27` or `3` of `-py2.7`.
fn is_python_suffix(text: &str) -> bool {
    matches!(
        text.as_bytes(),
        [b'1'..=b'3'] | [b'1'..=b'3', b'.' | b'0'..=b'9'] | [b'1'..=b'3', b'.', b'0'..=b'9']
    )
}

/// Numbers distinct values in the order that they are first seen.
struct Interner<T> {
    values: Vec<T>,
    ids: FxHashMap<T, u32>,
}

impl<T: Clone + Eq + Hash> Interner<T> {
    fn new() -> Self {
        Self { values: Vec::new(), ids: FxHashMap::default() }
    }

    fn id<Q: ?Sized + Eq + Hash + ToOwned<Owned = T>>(&mut self, value: &Q) -> u32
    where
        T: Borrow<Q>,
    {
        self.ids.get(value).copied().unwrap_or_else(|| {
            let id = self.values.len() as u32;
            self.values.push(value.to_owned());
            self.ids.insert(value.to_owned(), id);
            id
        })
    }
}
