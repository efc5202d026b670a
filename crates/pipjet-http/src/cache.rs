//! The HTTP cache. It stores the caller's parsed form of a body, so a hit needs no parsing.
//!
//! An entry is one file, `FORMAT/<hash of the URL>`: a version byte, a postcard [`EntryHeader`],
//! then the caller's bytes. Entries are replaced by rename. An entry that cannot be read or written
//! counts as a miss.

use std::{
    fs::{self, File},
    io::{self, Read, Write},
    path::{Path, PathBuf},
    sync::Mutex,
    time::{Duration, SystemTime},
};

use bytes::Bytes;
use http::header;
use pipjet_metadata::{Algorithm, Link};
use serde::{Deserialize, Serialize};
use tokio::sync::Semaphore;

use crate::{
    CachePolicy, Client, Document, Error, MAX_PAGE_BYTES, Revalidation, Validators,
    exchange::{Request, unexpected_304},
    mutex::lock,
    runtime, temp_file,
    urls::without_userinfo,
};

const ENTRY_VERSION: u8 = 2;
/// A body up to this size is parsed inline, which is faster than handing it to another thread.
const MAX_INLINE_PARSE_BYTES: u64 = 16 << 10;
/// A larger entry is memory-mapped, because only the table and a few files of a long index page are
/// ever read.
const MMAP_THRESHOLD: u64 = 32 << 10;

/// Parsing takes many times the memory of the body, so few pages are parsed at once, and only one
/// of them is large.
static PARSERS: Semaphore = Semaphore::const_new(8);
static LARGE_PARSER: Mutex<()> = Mutex::new(());

/// A value that is parsed from a response and can be stored in the cache.
pub trait Cacheable: Sized + Send + 'static {
    /// The name and version of the stored form, such as `pages-v1`. It is the name of the cache
    /// subdirectory.
    const FORMAT: &str;
    /// The `Accept` header of the request.
    const ACCEPT: &str;

    /// Reads the stored form. Returns `None` if it is corrupt.
    fn from_stored(bytes: Bytes) -> Option<Self>;

    /// The stored form, or `None` if this value must not be written to disk.
    fn to_stored(&self) -> Option<&[u8]>;

    /// The URL that the response came from after any redirects, if the value records it.
    fn final_url(&self) -> Option<&str>;
}

/// Whether a fresh cache entry may be used without revalidation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Freshness {
    /// Use an entry for the freshness lifetime that the server gave it.
    Standard,
    /// Always revalidate, and make intermediate caches revalidate too: `--refresh-package`.
    Revalidate,
}

#[derive(Serialize, Deserialize)]
struct EntryHeader {
    policy: CachePolicy,
    length: usize,
}

/// The header of version 1, which does not say whether the response came through a redirect.
#[derive(Deserialize)]
struct EntryHeaderV1 {
    received: SystemTime,
    remaining_freshness: Duration,
    validators: Validators,
    length: usize,
}

impl Client {
    /// The cached value for `link`, if it is fresh. This reads one file and needs no runtime.
    pub fn cached<T: Cacheable>(&self, link: &Link) -> Option<T> {
        let (policy, value) = read_entry(&self.entry_path::<T>(link)?, link)?;
        self.is_reusable(link, &policy).then_some(value)
    }

    /// Returns the cached value for `link` if it is fresh or the server confirms it. Otherwise
    /// parses the response with `parse`, and caches the result.
    pub async fn get_cached<T: Cacheable, E: From<Error> + Send + 'static>(
        &self,
        link: &Link,
        freshness: Freshness,
        parse: impl FnOnce(Document) -> Result<T, E> + Send + 'static,
    ) -> Result<T, E> {
        let path = self.entry_path::<T>(link);
        let mut request = Request::default().with(header::ACCEPT, T::ACCEPT);
        let mut entry = path.as_deref().and_then(|path| read_entry::<T>(path, link));
        if freshness == Freshness::Revalidate {
            request = request.with(header::CACHE_CONTROL, "max-age=0");
            entry = entry.map(|(policy, value)| (policy.expired(), value));
        }
        if let Some((_, value)) = entry.take_if(|(policy, _)| self.is_reusable(link, policy)) {
            return Ok(value);
        }
        let (stored, stale) = entry.unzip();
        let response = self.fetch(link, request, stored.as_ref(), MAX_PAGE_BYTES).await;
        let mut response = match response.map_err(|kind| Error::new(link, kind))? {
            Revalidation::Modified(response) => response,
            Revalidation::NotModified(renewed) => {
                let value = stale.ok_or_else(|| Error::new(link, unexpected_304()))?;
                if renewed.is_some() {
                    update_entry(path, renewed, &value);
                }
                return Ok(value);
            }
        };
        let policy =
            response.cache_policy.take().filter(|_| self.0.settings.is_secure(&response.url));
        let (link, is_small) = (link.clone(), response.body.len() <= MAX_INLINE_PARSE_BYTES);
        let work = move || {
            let mut large_parser = None;
            let document =
                response.decode(|| _ = large_parser.get_or_insert_with(|| lock(&LARGE_PARSER)));
            let value = parse(document.map_err(|kind| Error::new(&link, kind))?)?;
            update_entry(path, policy, &value);
            Ok(value)
        };
        if is_small {
            return work();
        }
        let _permit = PARSERS.acquire().await;
        runtime::blocking(work).await
    }

    /// Returns `None` for an insecure origin, whose responses could have been forged in transit and
    /// are not cached.
    fn entry_path<T: Cacheable>(&self, link: &Link) -> Option<PathBuf> {
        let dir = self.0.settings.cache_dir.as_ref().filter(|_| self.is_secure(link))?;
        Some(dir.join(T::FORMAT).join(key(link)))
    }
}

/// A file name for `link` that does not depend on its credentials.
pub(crate) fn key(link: &Link) -> String {
    let link = link.without_credentials().without_fragment();
    Algorithm::Sha256.digest(link.expose().as_bytes()).hex()[..40].into()
}

fn read_entry<T: Cacheable>(path: &Path, link: &Link) -> Option<(CachePolicy, T)> {
    let bytes = read_or_map(path).ok()?;
    let value = |length, rest: &[u8]| {
        (rest.len() == length).then(|| T::from_stored(bytes.slice_ref(rest)))?
    };
    match bytes.split_first()? {
        (&ENTRY_VERSION, rest) => {
            let (EntryHeader { policy, length }, rest) = postcard::take_from_bytes(rest).ok()?;
            Some((policy, value(length, rest)?))
        }
        (1, rest) => {
            let (header, rest) = postcard::take_from_bytes::<EntryHeaderV1>(rest).ok()?;
            let url = without_userinfo(&link.to_url().ok()?);
            let value =
                value(header.length, rest).filter(|it| it.final_url() == Some(url.as_str()))?;
            let expires = header.received.checked_add(header.remaining_freshness);
            Some((CachePolicy::direct(link, header.validators, expires)?, value))
        }
        _ => None,
    }
}

fn read_or_map(path: &Path) -> io::Result<Bytes> {
    let mut file = File::open(path)?;
    let length = file.metadata()?.len();
    if length > MMAP_THRESHOLD {
        #[expect(unsafe_code, reason = "a page of 5,000 files loads in a fiftieth of the time")]
        // SAFETY: An entry is never modified after it is renamed into place. It is only replaced by
        // rename or removed, and neither changes an existing mapping.
        if let Ok(map) = unsafe { memmap2::Mmap::map(&file) } {
            return Ok(Bytes::from_owner(map));
        }
    }
    let mut bytes = vec![0; usize::try_from(length).map_err(io::Error::other)?];
    file.read_exact(&mut bytes)?;
    Ok(bytes.into())
}

/// Replaces the entry, or removes it if the new response is not cacheable.
fn update_entry(path: Option<PathBuf>, policy: Option<CachePolicy>, value: &impl Cacheable) {
    let Some(path) = path else { return };
    match policy.zip(value.to_stored()) {
        Some((policy, bytes)) => {
            write_entry(&path, &EntryHeader { policy, length: bytes.len() }, bytes).ok()
        }
        None => fs::remove_file(path).ok(),
    };
}

fn write_entry(path: &Path, entry_header: &EntryHeader, bytes: &[u8]) -> io::Result<()> {
    let mut file = temp_file::create_in(path.parent().unwrap_or(path))?;
    file.write_all(
        &postcard::to_stdvec(&(ENTRY_VERSION, entry_header)).map_err(io::Error::other)?,
    )?;
    file.write_all(bytes)?;
    file.persist(path)?;
    Ok(())
}
