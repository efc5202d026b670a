//! Resumable downloads, which are streamed to disk and hashed as they arrive.

mod body;
mod checkpoint;
mod extra_ranges;
mod growing_file;
mod partial;
mod progress;
mod segments;
mod sniff;
mod transfer;

use std::path::PathBuf;

use pipjet_metadata::{Algorithm, Digest, Link};
use tempfile::TempPath;

pub use self::growing_file::{DownloadObserver, GrowingFile};
use self::transfer::Transfer;
use crate::{
    CachePolicy, Client, Error, Revalidation,
    exchange::{Exchange, unexpected_304},
    host_limiter::RequestClass,
};

/// A file up to this size costs about one round trip, and the resolver may be waiting for it. So it
/// shares the limit and connections of index pages, and a partial copy is not kept across runs.
const MAX_SMALL_FILE_BYTES: u64 = 256 << 10;

/// An archive to fetch.
#[derive(Clone, Debug)]
pub struct DownloadRequest {
    /// Its URL.
    pub link: Link,
    /// The directory to download into, which is created if missing. Abandoned temporary files in it
    /// are removed.
    pub dir: PathBuf,
    /// Its size, if the index lists one. The size decides the order in which downloads start.
    pub size: Option<u64>,
    /// Whether unpacking and compiling it takes much CPU time for its size. Such downloads start
    /// first.
    pub is_cpu_heavy: bool,
    /// Its expected hash, if known. A resumed download that does not match is restarted from the
    /// beginning. The caller must still verify the result.
    pub digest: Option<Digest>,
    /// Hashes to compute besides SHA-256 and that of `digest`.
    pub algorithms: Vec<Algorithm>,
    /// Whether a partial file is kept for a later run.
    pub resume: ResumePolicy,
    /// Is given the file as it arrives.
    pub observer: Option<DownloadObserver>,
}

/// How long a partial download is kept.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ResumePolicy {
    /// The partial file is removed when the download fails or is dropped.
    WithinRun,
    /// The partial file is kept in the directory, and a later download of the same file resumes it.
    AcrossRuns,
}

/// A completed download.
#[derive(Debug)]
pub struct DownloadedFile {
    /// The file, under a random name. It is removed on drop unless persisted.
    pub path: TempPath,
    /// Its size in bytes.
    pub size: u64,
    /// Its hashes, SHA-256 first.
    pub digests: Vec<Digest>,
    /// The file name from the response or the URL. It is always a single path component.
    pub file_name: String,
    /// The policy for [`Client::download_if_changed`], or `None` if the file cannot be reused.
    pub cache_policy: Option<CachePolicy>,
}

impl DownloadRequest {
    /// A request with no size, the hash in the link's fragment if any, and no resuming across runs.
    pub fn new(link: Link, dir: impl Into<PathBuf>) -> Self {
        let (dir, digest) = (dir.into(), link.hash());
        Self {
            link,
            dir,
            size: None,
            is_cpu_heavy: false,
            digest,
            algorithms: Vec::new(),
            resume: ResumePolicy::WithinRun,
            observer: None,
        }
    }

    fn class(&self) -> RequestClass {
        match self.size {
            Some(..=MAX_SMALL_FILE_BYTES) => RequestClass::Small,
            Some(_) => RequestClass::Large,
            None => RequestClass::UnknownSize,
        }
    }
}

impl Client {
    /// Fetches an archive.
    pub async fn download(&self, download: &DownloadRequest) -> Result<DownloadedFile, Error> {
        match self.transfer(download, None).await? {
            Revalidation::Modified(file) => Ok(file),
            Revalidation::NotModified(_) => Err(Error::new(&download.link, unexpected_304())),
        }
    }

    /// Fetches an archive, unless the copy that was stored with `policy` is current.
    pub async fn download_if_changed(
        &self,
        download: &DownloadRequest,
        policy: &CachePolicy,
    ) -> Result<Revalidation<DownloadedFile>, Error> {
        self.transfer(download, Some(policy)).await
    }

    async fn transfer(
        &self,
        download: &DownloadRequest,
        stored: Option<&CachePolicy>,
    ) -> Result<Revalidation<DownloadedFile>, Error> {
        let transfer = async {
            let size = download.size.unwrap_or(0);
            // An sdist still has to be built, so it bypasses the scheduler and starts at once.
            let slot = match download.class() == RequestClass::Large && download.link.is_wheel() {
                true => Some(self.0.download_scheduler.acquire(size, download.is_cpu_heavy).await),
                false => None,
            };
            let exchange = Exchange::open(&self.0, &download.link, download.class(), size).await?;
            // It is boxed, so that the many downloads which wait for a permit take little memory.
            Box::pin(async { Transfer::prepare(exchange, slot, download).await?.run(stored).await })
                .await
        };
        transfer.await.map_err(|kind| Error::new(&download.link, kind))
    }
}
