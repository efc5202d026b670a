//! Flat indexes (`--find-links`), which list the files of many projects together.

use std::path::Path;

use bytes::Bytes;
use pipjet_diagnostics::OverBudget;
use pipjet_http::{Cacheable, Client, Freshness};
use pipjet_metadata::{ArchiveFormat, Link, PackageName, normalize};
use rustc_hash::FxHashMap;

use crate::{
    LocationError,
    limits::{self, PageReservation},
    page::{ACCEPT, LinkEntry, LinkList, ProjectPage},
};

/// A list of links, indexed by project name.
///
/// Its stored form is the base URL followed by each [`LinkEntry`], all in postcard.
pub(crate) struct FlatIndex {
    bytes: Bytes,
    base: String,
    /// For each project name that a file may belong to, the offsets of the entries in `bytes`.
    offsets: FxHashMap<String, Vec<usize>>,
    has_credentials: bool,
    _reservation: Option<PageReservation>,
    /// Whether the links are plain files and not those of an HTML page. pip prefers a file from a
    /// page to an equally good plain file.
    pub(crate) is_plain_files: bool,
}

impl FlatIndex {
    /// Reads `link` if it is a local path or names a single archive. Returns `None` if it must be
    /// fetched.
    pub(crate) fn without_network(link: &Link) -> Option<Result<Vec<Self>, LocationError>> {
        let names_archive =
            link.egg().is_some() || ArchiveFormat::split(&link.file_name()).is_some();
        match link.to_path() {
            Some(path) if path.is_dir() => Some(Self::of_dir(link, &path)),
            Some(path) if is_html(&path) => {
                Some(LinkList::read(link, &path, Self::of_page).map(|flat| vec![flat]))
            }
            Some(path) if !path.exists() => {
                Some(Err(LocationError::NoSuchLocation(link.to_string())))
            }
            Some(path) if !path.is_file() => {
                Some(Err(LocationError::SpecialFile(path.display().to_string())))
            }
            None if !names_archive => None,
            _ => Some(Ok(Vec::from_iter(Self::of_files(vec![link.clone()])))),
        }
    }

    pub(crate) async fn fetch(
        client: &Client,
        link: &Link,
        freshness: Freshness,
    ) -> Result<Self, LocationError> {
        let requested = link.clone();
        let derive = move |document| LinkList::parse(&document, &requested, Self::of_page);
        client.get_cached(link, freshness, derive).await
    }

    /// Counts the list against the limits on all pages together, for as long as it lives.
    pub(crate) fn counted(self) -> Result<Self, OverBudget> {
        let files = self.offsets.values().map(Vec::len).sum();
        Ok(Self { _reservation: Some(limits::reserve(self.bytes.len(), files)?), ..self })
    }

    /// The files of the project `name`, if there are any.
    pub(crate) fn page(&self, name: &PackageName) -> Option<ProjectPage> {
        let offsets = self.offsets.get(name.as_str())?.iter();
        let entries =
            offsets.filter_map(|&at| postcard::from_bytes(&self.bytes[at..]).ok()).collect();
        ProjectPage::build(name, LinkList { base: self.base.clone(), entries })
    }

    fn of_dir(link: &Link, dir: &Path) -> Result<Vec<Self>, LocationError> {
        let read = || -> std::io::Result<Vec<_>> {
            std::fs::read_dir(std::path::absolute(dir)?)?.map(|entry| Ok(entry?.path())).collect()
        };
        let mut paths = read().map_err(|error| LocationError::local(link, error))?;
        // Of two equally good files, pipjet prefers the later and pip the first by name, so sort in
        // descending order.
        paths.sort_unstable_by(|a, b| b.cmp(a));
        let pages = paths.iter().filter(|path| is_html(path));
        let pages = pages.filter_map(|path| LinkList::read(link, path, Self::of_page).ok());
        // In a directory, pip recognises only the standard archive extensions.
        let is_standard = |link: &Link| {
            [".whl", ".tar.gz", ".zip"].iter().any(|end| link.expose().ends_with(end))
        };
        let files = paths.iter().map(|path| Link::from_path(path)).filter(is_standard).collect();
        Ok(pages.chain(Self::of_files(files)).collect())
    }

    fn of_files(links: Vec<Link>) -> Option<Self> {
        let entries = links.iter().map(|link| LinkEntry::new(link.expose())).collect();
        Some(Self {
            is_plain_files: true,
            ..Self::of_page(LinkList { base: String::new(), entries })?
        })
    }

    fn of_page(link_list: LinkList) -> Option<Self> {
        let mut bytes = postcard::to_stdvec(&link_list.base).ok()?;
        for entry in &link_list.entries {
            postcard::to_io(entry, &mut bytes).ok()?;
        }
        Some(Self {
            has_credentials: link_list.has_credentials(),
            ..Self::from_stored(bytes.into())?
        })
    }
}

/// The directory of `--find-links` pages within the cache. A new format needs a new version.
pub const LINKS_CACHE_DIR: &str = "links-v1";

impl Cacheable for FlatIndex {
    const FORMAT: &str = LINKS_CACHE_DIR;
    const ACCEPT: &str = ACCEPT;

    fn from_stored(bytes: Bytes) -> Option<Self> {
        let (base, mut rest) = postcard::take_from_bytes::<String>(&bytes).ok()?;
        let mut offsets = FxHashMap::<String, Vec<usize>>::default();
        while !rest.is_empty() {
            let (entry, after) = postcard::take_from_bytes::<LinkEntry>(rest).ok()?;
            for name in possible_names(&entry) {
                offsets.entry(name).or_default().push(bytes.len() - rest.len());
            }
            rest = after;
        }
        Some(Self {
            bytes,
            base,
            offsets,
            has_credentials: false,
            is_plain_files: false,
            _reservation: None,
        })
    }

    fn to_stored(&self) -> Option<&[u8]> {
        (!self.has_credentials).then_some(&self.bytes)
    }

    fn final_url(&self) -> Option<&str> {
        Some(&self.base)
    }
}

/// The project names that a file may belong to. A wheel's project name ends at the first dash, and
/// a source distribution's may end at any dash.
fn possible_names(entry: &LinkEntry) -> Vec<String> {
    const MAX_DASHES: usize = 32;
    let file_name = entry.file_name();
    let (text, dashes) = match entry.egg() {
        _ if file_name.ends_with(".whl") => (&*file_name, 1),
        egg => (egg.unwrap_or(&file_name), MAX_DASHES),
    };
    text.match_indices('-').take(dashes).map(|(at, _)| normalize(&text[..at])).collect()
}

fn is_html(path: &Path) -> bool {
    path.extension()
        .is_some_and(|end| end.eq_ignore_ascii_case("html") || end.eq_ignore_ascii_case("htm"))
}
