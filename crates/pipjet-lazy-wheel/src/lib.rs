//! Reads the METADATA of a remote wheel by range requests, without downloading the wheel.
//!
//! An ordinary wheel costs one request for its tail. One with a long central directory, or with
//! `.dist-info` at the front, costs two, and one with both costs three. This crate knows nothing of
//! indexes or caches, and does not judge wheels: at any surprise it asks for the whole file.

mod sparse;

use std::{
    collections::HashMap,
    ops::Range,
    sync::{Arc, Mutex, PoisonError},
};

use pipjet_archive::{ZipFile, ZipMember, find_dist_info};
use pipjet_http::{ByteRange, Client, Error, PartialContent, TaskPriority};
use pipjet_metadata::{Link, PackageName};
use tokio::sync::OnceCell;

use crate::sparse::Sparse;

/// The tail is this much plus a share of the file. From METADATA to the end is under 48 KiB in most
/// wheels below a megabyte, and 1 to 2% of larger ones. Of 139 popular wheels, three need more.
const TAIL_BASE: u64 = 48 << 10;
const TAIL_SHARE: u64 = 48;
/// Very large wheels have large members rather than many.
const TAIL_MOST: u64 = 384 << 10;
const TAIL_OF_UNKNOWN_SIZE: u64 = 128 << 10;
/// A long comment, a long directory and a distant METADATA can each need one more request.
const MAX_FURTHER_REQUESTS: usize = 3;
/// Nothing sound needs a longer range, so a damaged directory cannot fill the memory.
const MAX_RANGE_BYTES: u64 = 128 << 20;

/// Reads remote wheels, and remembers the hosts where that does not work.
pub struct LazyWheelReader {
    client: Client,
    hosts: Mutex<HashMap<(String, Kind), Arc<Host>>>,
}

/// What the first request to a host finds out for all the others.
#[derive(Default)]
struct Host {
    has_ranges: OnceCell<bool>,
    interest: TaskPriority,
}

/// What came of a look into a remote wheel.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum LazyMetadata {
    /// The contents of METADATA. The wheel's hash has not been checked.
    Found(Vec<u8>),
    /// Ranges do not work there, or the wheel is not as expected. Download it to find out.
    NeedsDownload,
}

/// Some servers understand only explicit ranges, so the two kinds are learned apart.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Kind {
    Explicit,
    Suffix,
}

impl LazyWheelReader {
    /// A reader that has learned nothing yet.
    pub fn new(client: Client) -> Self {
        Self { client, hosts: Mutex::default() }
    }

    /// Whether a wheel is so small that its tail would be a good part of it. Download such a wheel
    /// instead: it takes the same one request, and will most likely be needed.
    pub fn is_small(size: u64) -> bool {
        size <= 4 * tail_length(size)
    }

    /// Reads the METADATA of `project`'s wheel at `link`. `size` is what the index says.
    pub async fn metadata(
        &self,
        link: &Link,
        project: &PackageName,
        size: Option<u64>,
    ) -> Result<LazyMetadata, Error> {
        let (kind, range) = match size.filter(|&size| size > 0) {
            Some(size) => (Kind::Explicit, ByteRange::Explicit(size - tail_length(size)..size)),
            None => (Kind::Suffix, ByteRange::Suffix(TAIL_OF_UNKNOWN_SIZE)),
        };
        let Some(tail) = self.tail(link, kind, range).await? else {
            return Ok(LazyMetadata::NeedsDownload);
        };
        let mut wheel = Sparse::new(tail);
        for _ in 0..MAX_FURTHER_REQUESTS {
            let range = match read(&wheel, project) {
                Step::Done(lookup) => return Ok(lookup),
                Step::Fetch(range) if range.end - range.start > MAX_RANGE_BYTES => break,
                Step::Fetch(range) => ByteRange::Explicit(range),
            };
            let part = self.client.get_range(link, range).await?;
            if part.and_then(|part| wheel.add(part)).is_none() {
                return Ok(LazyMetadata::NeedsDownload);
            }
        }
        Ok(match read(&wheel, project) {
            Step::Done(lookup) => lookup,
            Step::Fetch(_) => LazyMetadata::NeedsDownload,
        })
    }

    /// One request goes ahead of the rest, since each refusal starts a whole file on its way.
    async fn tail(
        &self,
        link: &Link,
        kind: Kind,
        range: ByteRange,
    ) -> Result<Option<PartialContent>, Error> {
        let host = {
            let mut hosts = self.hosts.lock().unwrap_or_else(PoisonError::into_inner);
            hosts.entry((link.host().into(), kind)).or_default().clone()
        };
        let mut first = None;
        let probe = async {
            let reply = first.insert(self.client.get_range(link, range.clone()).await);
            // A failure says nothing about ranges, and the others must not queue up to repeat it.
            !matches!(reply, Ok(None))
        };
        let has_ranges = *host.interest.run_shared(host.has_ranges.get_or_init(|| probe)).await;
        match first {
            Some(reply) => reply,
            None if has_ranges => self.client.get_range(link, range).await,
            None => Ok(None),
        }
    }
}

fn tail_length(size: u64) -> u64 {
    (TAIL_BASE + size / TAIL_SHARE).min(TAIL_MOST).min(size)
}

enum Step {
    Done(LazyMetadata),
    Fetch(Range<u64>),
}

/// Reads as far as the bytes at hand allow.
fn read(wheel: &Sparse, project: &PackageName) -> Step {
    let give_up = Step::Done(LazyMetadata::NeedsDownload);
    let Ok(zip) = ZipFile::new(wheel) else {
        // RECORD usually lies between METADATA and the directory, and packs to about 40% of the
        // directory's size. Reaching back past it saves a third request.
        let widen = |directory: Range<u64>| {
            let margin = (directory.end - directory.start) / 2 + TAIL_BASE;
            wheel.lacks(directory.start.saturating_sub(margin)..directory.end)
        };
        return wheel.take_miss().and_then(widen).map_or(give_up, Step::Fetch);
    };
    let dir = find_dist_info(zip.members().iter().map(ZipMember::name), project).ok();
    let Some(member) = dir.and_then(|dir| zip.find(&format!("{dir}/METADATA"))) else {
        return give_up;
    };
    match wheel.lacks(member.byte_range()) {
        Some(range) => Step::Fetch(range),
        None => zip.read(member).map_or(give_up, |bytes| Step::Done(LazyMetadata::Found(bytes))),
    }
}
