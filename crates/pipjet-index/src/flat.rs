//! `--find-links`: lists that hold the files of many projects.

use std::path::Path;

use bytes::Bytes;
use pipjet_http::{Cacheable, Client, Freshness};
use pipjet_metadata::{ArchiveFormat, Link, PackageName, normalize};
use rustc_hash::FxHashMap;

use crate::{
    LocationError,
    page::{ACCEPT, Entry, Listing, Page},
};

/// A list of links, with those of each project at hand.
///
/// Its stored form is the base URL and then each [`Entry`], all in postcard.
pub(crate) struct Flat {
    bytes: Bytes,
    base: String,
    /// For each name that a file may belong to, where its entry starts.
    offsets: FxHashMap<String, Vec<usize>>,
    has_secrets: bool,
    /// Whether these are bare files, which lose a tie to any that a page lists.
    pub(crate) is_loose: bool,
}

impl Flat {
    /// What `link` holds, if that can be told without the network.
    pub(crate) fn at_hand(link: &Link) -> Option<Result<Vec<Self>, LocationError>> {
        let names_archive =
            link.egg().is_some() || ArchiveFormat::split(&link.file_name()).is_some();
        match link.to_path() {
            Some(path) if path.is_dir() => Some(Self::of_dir(link, &path)),
            Some(path) if is_html(&path) => {
                Some(Listing::read(link, &path, Self::of_page).map(|flat| vec![flat]))
            }
            Some(path) if !path.exists() => {
                Some(Err(LocationError::NoSuchLocation(link.to_string())))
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
        let asked = link.clone();
        let derive = move |document| Listing::parse(&document, &asked, Self::of_page);
        client.get_cached(link, freshness, derive).await
    }

    /// Its files of one project, if it has any.
    pub(crate) fn page(&self, name: &PackageName) -> Option<Page> {
        let offsets = self.offsets.get(name.as_str())?.iter();
        let entries =
            offsets.filter_map(|&at| postcard::from_bytes(&self.bytes[at..]).ok()).collect();
        Page::build(name, Listing { base: self.base.clone(), entries })
    }

    fn of_dir(link: &Link, dir: &Path) -> Result<Vec<Self>, LocationError> {
        let read = || -> std::io::Result<Vec<_>> {
            std::fs::read_dir(std::path::absolute(dir)?)?.map(|entry| Ok(entry?.path())).collect()
        };
        let mut paths = read().map_err(|error| LocationError::local(link, error))?;
        // The last of two equally good files wins, and in pip that is the first by name.
        paths.sort_unstable_by(|a, b| b.cmp(a));
        let pages = paths.iter().filter(|path| is_html(path));
        let pages = pages.filter_map(|path| Listing::read(link, path, Self::of_page).ok());
        // In a directory, pip knows only the standard kinds of archive.
        let is_standard = |link: &Link| {
            [".whl", ".tar.gz", ".zip"].iter().any(|end| link.expose().ends_with(end))
        };
        let files = paths.iter().map(|path| Link::from_path(path)).filter(is_standard).collect();
        Ok(pages.chain(Self::of_files(files)).collect())
    }

    fn of_files(links: Vec<Link>) -> Option<Self> {
        let entries = links.iter().map(|link| Entry::new(link.expose())).collect();
        Some(Self { is_loose: true, ..Self::of_page(Listing { base: String::new(), entries })? })
    }

    fn of_page(listing: Listing) -> Option<Self> {
        let mut bytes = postcard::to_stdvec(&listing.base).ok()?;
        for entry in &listing.entries {
            postcard::to_io(entry, &mut bytes).ok()?;
        }
        Some(Self { has_secrets: listing.has_secrets(), ..Self::from_stored(bytes.into())? })
    }
}

impl Cacheable for Flat {
    const FORMAT: &str = "links-v1";
    const ACCEPT: &str = ACCEPT;

    fn from_stored(bytes: Bytes) -> Option<Self> {
        let (base, mut rest) = postcard::take_from_bytes::<String>(&bytes).ok()?;
        let mut offsets = FxHashMap::<String, Vec<usize>>::default();
        while !rest.is_empty() {
            let (entry, after) = postcard::take_from_bytes::<Entry>(rest).ok()?;
            for name in possible_names(&entry) {
                offsets.entry(name).or_default().push(bytes.len() - rest.len());
            }
            rest = after;
        }
        Some(Self { bytes, base, offsets, has_secrets: false, is_loose: false })
    }

    fn to_stored(&self) -> Option<&[u8]> {
        (!self.has_secrets).then_some(&self.bytes)
    }
}

/// A wheel's name ends at its first dash. That of a source archive may end at any.
fn possible_names(entry: &Entry) -> Vec<String> {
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
