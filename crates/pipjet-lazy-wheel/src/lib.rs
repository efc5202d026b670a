//! Reads the METADATA of a remote wheel by range requests, without downloading the wheel.
//!
//! An ordinary wheel costs one request for its tail. One with a long central directory, or with
//! `.dist-info` at the front, costs two, and one with both costs three. This crate must not know
//! about indexes or caches. It does not validate wheels either: on anything unexpected, it tells
//! the caller to download the whole file.

mod sparse;

use std::{
    collections::HashMap,
    ops::Range,
    sync::{Arc, Mutex, PoisonError},
};

use pipjet_archive::{ZipFile, ZipMember, find_dist_info};
use pipjet_http::{ByteRange, Client, PartialContent, TaskPriority};
use pipjet_metadata::{Link, PackageName};
use tokio::sync::OnceCell;

use crate::sparse::SparseFile;

/// The first request is for this many bytes plus a fraction of the file. The distance from METADATA
/// to the end is under 48 KiB in most wheels below a megabyte, and 1 to 2% of larger ones. Of 139
/// popular wheels, three need more.
const TAIL_BASE: u64 = 48 << 10;
const TAIL_DIVISOR: u64 = 48;
/// The tail is capped, because very large wheels have large members rather than many.
const MAX_TAIL: u64 = 384 << 10;
const TAIL_OF_UNKNOWN_SIZE: u64 = 128 << 10;
/// A long comment, a long directory and a distant METADATA can each need one more request.
const MAX_FURTHER_REQUESTS: usize = 3;
/// No valid wheel needs a longer range. The limit keeps a corrupt central directory from exhausting
/// memory.
const MAX_RANGE_BYTES: u64 = 8 << 20;

/// Reads the metadata of remote wheels, and remembers which hosts do not support range requests.
pub struct LazyWheelReader {
    client: Client,
    hosts: Mutex<HashMap<(String, RangeForm), Arc<RangeSupport>>>,
}

/// Whether a host supports one form of range. The first request finds out, and the others wait for
/// it.
#[derive(Default)]
struct RangeSupport {
    is_supported: OnceCell<bool>,
    priority: TaskPriority,
}

/// The result of reading a remote wheel's metadata.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum LazyMetadata {
    /// The contents of METADATA. The wheel's hash has not been checked.
    Found(Vec<u8>),
    /// A range request failed, or the wheel is not as expected. The caller must download it.
    NeedsDownload,
}

/// Some servers support explicit ranges but not suffix ranges, so support is tracked for each form.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum RangeForm {
    Explicit,
    Suffix,
}

impl LazyWheelReader {
    /// Creates a reader that assumes nothing about any host.
    pub fn new(client: Client) -> Self {
        Self { client, hosts: Mutex::default() }
    }

    /// Whether a wheel is so small that its tail would be a large part of it. Download such a wheel
    /// instead: that also takes one request, and the wheel will probably be needed.
    pub fn is_small(size: u64) -> bool {
        size <= 4 * tail_length(size)
    }

    /// Reads the METADATA of `project`'s wheel at `link`. `size` is the size that the index lists.
    pub async fn metadata(
        &self,
        link: &Link,
        project: &PackageName,
        size: Option<u64>,
    ) -> LazyMetadata {
        let (form, range) = match size.filter(|&size| size > 0) {
            Some(size) => {
                (RangeForm::Explicit, ByteRange::Explicit(size - tail_length(size)..size))
            }
            None => (RangeForm::Suffix, ByteRange::Suffix(TAIL_OF_UNKNOWN_SIZE)),
        };
        let Some(tail) = self.fetch_tail(link, form, range).await else {
            return LazyMetadata::NeedsDownload;
        };
        let mut wheel = SparseFile::new(tail);
        for _ in 0..MAX_FURTHER_REQUESTS {
            let range = match read_metadata(&wheel, project) {
                ReadStep::Done(metadata) => return metadata,
                ReadStep::Fetch(range) if range.end - range.start > MAX_RANGE_BYTES => break,
                ReadStep::Fetch(range) => ByteRange::Explicit(range),
            };
            let part = self.client.get_range(link, range).await;
            if part.and_then(|part| wheel.add(part)).is_none() {
                return LazyMetadata::NeedsDownload;
            }
        }
        match read_metadata(&wheel, project) {
            ReadStep::Done(metadata) => metadata,
            ReadStep::Fetch(_) => LazyMetadata::NeedsDownload,
        }
    }

    /// Fetches the end of a wheel. The first request to a host is sent alone as a probe, because a
    /// host that ignores `Range` starts sending a whole file for every request.
    async fn fetch_tail(
        &self,
        link: &Link,
        form: RangeForm,
        range: ByteRange,
    ) -> Option<PartialContent> {
        let host = {
            let mut hosts = self.hosts.lock().unwrap_or_else(PoisonError::into_inner);
            hosts.entry((link.host().into(), form)).or_default().clone()
        };
        let mut first = None;
        let probe =
            async { first.insert(self.client.get_range(link, range.clone()).await).is_some() };
        let is_supported = *host.priority.run_shared(host.is_supported.get_or_init(|| probe)).await;
        match first {
            Some(response) => response,
            None if is_supported => self.client.get_range(link, range).await,
            None => None,
        }
    }
}

fn tail_length(size: u64) -> u64 {
    (TAIL_BASE + size / TAIL_DIVISOR).min(MAX_TAIL).min(size)
}

enum ReadStep {
    Done(LazyMetadata),
    Fetch(Range<u64>),
}

/// Reads METADATA from the ranges fetched so far, or returns the next range to fetch.
fn read_metadata(wheel: &SparseFile, project: &PackageName) -> ReadStep {
    let fall_back = ReadStep::Done(LazyMetadata::NeedsDownload);
    let Ok(zip) = ZipFile::new(wheel) else {
        // RECORD usually lies between METADATA and the central directory, and compresses to about
        // 40% of the directory's size. Extending the range back past it saves a third request.
        let widen = |directory: Range<u64>| {
            let margin = (directory.end - directory.start) / 2 + TAIL_BASE;
            wheel.missing_range(directory.start.saturating_sub(margin)..directory.end)
        };
        return wheel.take_failed_read().and_then(widen).map_or(fall_back, ReadStep::Fetch);
    };
    let dir = find_dist_info(zip.members().iter().map(ZipMember::name), project).ok();
    let Some(member) = dir.and_then(|dir| zip.find(&format!("{dir}/METADATA"))) else {
        return fall_back;
    };
    match wheel.missing_range(member.byte_range()) {
        Some(range) => ReadStep::Fetch(range),
        None => {
            zip.read(member).map_or(fall_back, |bytes| ReadStep::Done(LazyMetadata::Found(bytes)))
        }
    }
}
