//! The HTTP cache. It stores what the caller made of a body, so a hit needs no parsing.
//!
//! An entry is one file, `FORMAT/<hash of the URL>`: a postcard [`Stamp`], then the caller's bytes.
//! Entries are replaced by rename. One that cannot be read or written is simply a miss.

use std::{
    fs::{self, File},
    io::{self, Read, Write},
    path::{Path, PathBuf},
    time::{Duration, SystemTime},
};

use bytes::Bytes;
use pipjet_metadata::{Algorithm, Link};
use reqwest::{
    StatusCode,
    header::{self, HeaderMap},
};
use serde::{Deserialize, Serialize};

use crate::{Client, Document, Error, ErrorKind, Validators, disk, exchange::Request, headers};

const STAMP_VERSION: u8 = 1;
/// A body up to this size is quicker to derive on the spot than to hand to another thread.
const INLINE_BYTES: usize = 16 << 10;
/// A larger entry is mapped: of a long page, only the table and a few files are ever looked at.
const MAP_BYTES: u64 = 32 << 10;

/// What a caller makes of a response, in a form that can be stored.
pub trait Cacheable: Sized + Send + 'static {
    /// The name and version of the stored form, such as `pages-v1`. It names a directory.
    const FORMAT: &str;
    /// The `Accept` header of the request.
    const ACCEPT: &str;

    /// Reads the stored form. `None` means that it is damaged.
    fn from_stored(bytes: Bytes) -> Option<Self>;

    /// The stored form, or `None` if this value must not be written to disk.
    fn to_stored(&self) -> Option<&[u8]>;
}

/// Whether an entry that is still fresh may be used without asking.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Freshness {
    /// Yes, for as long as the server allowed.
    Standard,
    /// No, and caches on the way must ask too: `--refresh-package`.
    Revalidate,
}

#[derive(Serialize, Deserialize)]
struct Stamp {
    version: u8,
    received: SystemTime,
    fresh_for: Duration,
    validators: Validators,
    length: usize,
}

impl Client {
    /// The cached value for `link`, if it is fresh. This reads one file and needs no runtime.
    pub fn cached<T: Cacheable>(&self, link: &Link) -> Option<T> {
        let (_, bytes) =
            read(&self.entry_path::<T>(link)?).filter(|(stamp, _)| stamp.is_fresh())?;
        T::from_stored(bytes)
    }

    /// The value for `link`: from the cache if it is fresh or unchanged, else by `derive`.
    pub async fn get_cached<T: Cacheable, E: From<Error> + Send + 'static>(
        &self,
        link: &Link,
        freshness: Freshness,
        derive: impl FnOnce(Document) -> Result<T, E> + Send + 'static,
    ) -> Result<T, E> {
        let path = self.entry_path::<T>(link);
        let entry = path.as_deref().and_then(read);
        let mut request = Request::default().with(header::ACCEPT, T::ACCEPT);
        let stale = match entry.and_then(|(stamp, bytes)| Some((stamp, T::from_stored(bytes)?))) {
            Some((stamp, value)) if stamp.is_fresh() && freshness == Freshness::Standard => {
                return Ok(value);
            }
            stale => stale,
        };
        if let Some((stamp, _)) = &stale {
            stamp.validators.ask_if_changed(&mut request.headers);
        }
        if freshness == Freshness::Revalidate {
            request = request.with(header::CACHE_CONTROL, "max-age=0");
        }
        let reply = self.fetch(link, request).await.map_err(|kind| Error::new(link, kind))?;
        if reply.status == StatusCode::NOT_MODIFIED {
            let unasked =
                || ErrorKind::InvalidResponse("It answered 304 to a request for the body".into());
            let (stamp, value) = stale.ok_or_else(|| Error::new(link, unasked()))?;
            if let Some(renewed) = Stamp::new(&reply.headers).filter(Stamp::is_fresh) {
                store(path, Some(Stamp { validators: stamp.validators, ..renewed }), &value);
            }
            return Ok(value);
        }
        let (link, is_small) = (link.clone(), reply.body.len() <= INLINE_BYTES);
        let work = move || {
            let stamp = Stamp::new(&reply.headers);
            let value = derive(reply.decode().map_err(|kind| Error::new(&link, kind))?)?;
            store(path, stamp, &value);
            Ok(value)
        };
        if is_small { work() } else { disk::blocking(work).await }
    }

    /// Responses that anyone on the way could have forged are not kept.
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

impl Stamp {
    /// `None` if the response must not be stored, or could never be used again.
    fn new(headers: &HeaderMap) -> Option<Self> {
        let (received, validators) = (SystemTime::now(), Validators::of(headers));
        let fresh_for = headers::fresh_for(headers, received)?;
        let is_useful = !fresh_for.is_zero() || !validators.is_empty();
        is_useful.then_some(Self {
            version: STAMP_VERSION,
            received,
            fresh_for,
            validators,
            length: 0,
        })
    }

    fn is_fresh(&self) -> bool {
        self.received.elapsed().is_ok_and(|age| age < self.fresh_for)
    }
}

fn read(path: &Path) -> Option<(Stamp, Bytes)> {
    let bytes = load(path).ok()?;
    let (stamp, rest) = postcard::take_from_bytes::<Stamp>(&bytes).ok()?;
    let is_whole = stamp.version == STAMP_VERSION && stamp.length == rest.len();
    is_whole.then(|| (stamp, bytes.slice_ref(rest)))
}

fn load(path: &Path) -> io::Result<Bytes> {
    let mut file = File::open(path)?;
    let length = file.metadata()?.len();
    if length > MAP_BYTES {
        #[expect(unsafe_code, reason = "a page of 5,000 files loads in a fiftieth of the time")]
        // SAFETY: An entry is never written to once it has its name. It is replaced by rename or
        // removed, and neither changes a mapping.
        if let Ok(map) = unsafe { memmap2::Mmap::map(&file) } {
            return Ok(Bytes::from_owner(map));
        }
    }
    let mut bytes = vec![0; usize::try_from(length).map_err(io::Error::other)?];
    file.read_exact(&mut bytes)?;
    Ok(bytes.into())
}

/// Replaces the entry, or removes it if the new response is not one to keep.
fn store(path: Option<PathBuf>, stamp: Option<Stamp>, value: &impl Cacheable) {
    let Some(path) = path else { return };
    match stamp.zip(value.to_stored()) {
        Some((stamp, bytes)) => write(&path, &Stamp { length: bytes.len(), ..stamp }, bytes).ok(),
        None => fs::remove_file(path).ok(),
    };
}

fn write(path: &Path, stamp: &Stamp, bytes: &[u8]) -> io::Result<()> {
    let mut file = disk::temporary_file(path.parent().unwrap_or(path))?;
    file.write_all(&postcard::to_stdvec(stamp).map_err(io::Error::other)?)?;
    file.write_all(bytes)?;
    file.persist(path)?;
    Ok(())
}
