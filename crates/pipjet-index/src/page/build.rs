//! Builds a project page from a list of links: selects the project's files and groups them by
//! version.

use std::{borrow::Borrow, hash::Hash};

use pipjet_http::Cacheable;
use pipjet_metadata::{ArchiveFormat, PackageName, Version, WheelFilename, normalize};
use rustc_hash::{FxHashMap, FxHashSet};

use super::{FileFormat, FileRow, LinkEntry, LinkList, PageHeader, ProjectPage};

impl ProjectPage {
    /// Returns `None` only if the links are too large for the stored format's 32-bit offsets.
    pub(crate) fn build(name: &PackageName, mut link_list: LinkList) -> Option<Self> {
        let has_credentials = link_list.has_credentials();
        let mut builder = PageBuilder::new(name, &link_list);
        // pip puts `#egg=` links after the others, and keeps the first of two equal links.
        link_list.entries.sort_by_key(|entry| entry.egg().is_some());
        let mut seen = FxHashSet::default();
        seen.reserve(link_list.entries.len());
        for entry in link_list.entries.iter().filter(|entry| seen.insert(&*entry.url)) {
            if let Some((version, format)) = builder.classify(entry) {
                builder.push(entry, version, format)?;
            }
        }
        let bytes = builder.finish(link_list.base.clone())?;
        Some(Self { has_credentials, ..Self::from_stored(bytes.into())? })
    }
}

struct PageBuilder<'a> {
    name: &'a PackageName,
    is_local: bool,
    versions: Interner<Version>,
    formats: Interner<FileFormat>,
    pythons: Interner<String>,
    /// The version id for each `name-version` prefix, and the format id for each tag suffix, of the
    /// wheel names parsed so far. Most names reuse both, and need no parsing.
    wheel_prefixes: FxHashMap<String, u32>,
    wheel_suffixes: FxHashMap<String, u32>,
    rows: Vec<(u32, FileRow)>,
    entries: Vec<u8>,
}

impl<'a> PageBuilder<'a> {
    fn new(name: &'a PackageName, link_list: &LinkList) -> Self {
        Self {
            name,
            is_local: link_list.base.starts_with("file:"),
            versions: Interner::new(),
            formats: Interner::new(),
            pythons: Interner::new(),
            wheel_prefixes: FxHashMap::default(),
            wheel_suffixes: FxHashMap::default(),
            rows: Vec::with_capacity(link_list.entries.len()),
            entries: Vec::new(),
        }
    }

    /// Returns the ids of the file's version and format, or `None` if it is not a file of this
    /// project.
    fn classify(&mut self, entry: &LinkEntry) -> Option<(u32, u32)> {
        let file_name = entry.file_name();
        if file_name.ends_with(".whl") {
            return self.classify_wheel(&file_name);
        }
        let stem = match (entry.egg(), ArchiveFormat::split(&file_name)) {
            (Some(egg), _) => egg,
            (_, None | Some((_, ArchiveFormat::Wheel))) => return None,
            // pip skips these zips, which are old macOS binary installers.
            (_, Some((_, ArchiveFormat::Zip))) if entry.path().contains("macosx10") => return None,
            (_, Some((stem, _))) => stem,
        };
        let dash =
            stem.match_indices('-').find(|(at, _)| normalize(&stem[..*at]) == self.name.as_str());
        let version = &stem[dash?.0 + 1..];
        let (version, format) = match version.rsplit_once("-py") {
            Some((version, python)) if is_python_suffix(python) => {
                (version, FileFormat::SdistFor(python.into()))
            }
            _ => (version, FileFormat::Sdist),
        };
        Some((self.versions.id(&version.parse().ok()?), self.formats.id(&format)))
    }

    fn classify_wheel(&mut self, file_name: &str) -> Option<(u32, u32)> {
        let (prefix, suffix) = file_name.split_at(file_name.rmatch_indices('-').nth(2)?.0);
        if let Some((version, format)) =
            self.wheel_prefixes.get(prefix).zip(self.wheel_suffixes.get(suffix))
        {
            return Some((*version, *format));
        }
        let wheel =
            file_name.parse().ok().filter(|wheel: &WheelFilename| wheel.name == *self.name)?;
        let version = self.versions.id(&wheel.version);
        let format = self
            .formats
            .id(&FileFormat::Wheel([wheel.python, wheel.abi, wheel.platform].join("-")));
        self.wheel_prefixes.insert(prefix.into(), version);
        self.wheel_suffixes.insert(suffix.into(), format);
        Some((version, format))
    }

    fn push(&mut self, entry: &LinkEntry, version: u32, format: u32) -> Option<()> {
        let row = FileRow {
            format,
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
        let header = PageHeader {
            base,
            formats: self.formats.values,
            pythons: self.pythons.values,
            versions: texts.iter().map(String::as_str).zip(counts).collect(),
            rows: groups.into_iter().flat_map(|(_, rows)| rows).collect(),
        };
        Some([postcard::to_stdvec(&header).ok()?, self.entries].concat())
    }
}

/// Whether `text` is a Python version like the `2.7`, `27` or `3` in a `-py2.7` suffix.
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
