//! Downloads that stream to disk, hash on the way, and survive a broken connection.

mod content;
mod partial;
mod relay;
mod transfer;

use std::{path::PathBuf, time::SystemTime};

use pipjet_metadata::{Algorithm, Digest, Link};
use tempfile::TempPath;

pub(crate) use self::relay::Relay;
use self::transfer::Transfer;
use crate::{Client, Error, ErrorKind, Validators, exchange::Exchange, gate::Lane};

/// A file up to this size costs about one round trip, and the resolver may be waiting to read it.
/// So it travels with the pages, and is not worth keeping in part.
const SMALL_BYTES: u64 = 256 << 10;

/// An archive to fetch.
#[derive(Clone, Debug)]
pub struct DownloadRequest {
    /// Where it is.
    pub link: Link,
    /// The directory to put it in, which is made if need be. Old temporary files in it are removed.
    pub dir: PathBuf,
    /// Its size, if the index gave one. It decides the order in which files start.
    pub size: Option<u64>,
    /// Whether it brings the cores much work for its size. Such files start first.
    pub is_cpu_heavy: bool,
    /// Its hash, if known. A resumed file that does not match is fetched afresh. It is still for
    /// the caller to compare the result.
    pub digest: Option<Digest>,
    /// Hashes to compute besides SHA-256 and that of `digest`.
    pub algorithms: Vec<Algorithm>,
    /// What becomes of an unfinished file.
    pub resume: ResumePolicy,
}

/// How long an unfinished download is kept.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ResumePolicy {
    /// It is removed when the download fails or is dropped.
    WithinRun,
    /// It stays in the directory, and a later download of the same file continues it.
    AcrossRuns,
}

/// A complete file.
#[derive(Debug)]
pub struct DownloadedFile {
    /// Where it is, under a random name. It is removed on drop unless persisted.
    pub path: TempPath,
    /// Its length.
    pub size: u64,
    /// Its hashes, SHA-256 first.
    pub digests: Vec<Digest>,
    /// The name that the server or the URL gives it. It is one plain path component.
    pub file_name: String,
    /// What to give [`Client::download_if_changed`] next time.
    pub validators: Validators,
    /// Until when the server allows it to be reused without asking.
    pub fresh_until: Option<SystemTime>,
}

impl DownloadRequest {
    /// A download that knows only what its link says, and is not kept across runs.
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
        }
    }

    fn lane(&self) -> Lane {
        match self.size {
            Some(..=SMALL_BYTES) => Lane::Quick,
            Some(_) => Lane::Bulk,
            None => Lane::Unsized,
        }
    }
}

impl Client {
    /// Fetches an archive.
    pub async fn download(&self, download: &DownloadRequest) -> Result<DownloadedFile, Error> {
        self.download_if_changed(download, &Validators::default()).await?.ok_or_else(|| {
            let problem = "It answered 304 to a request for the body";
            Error::new(&download.link, ErrorKind::InvalidResponse(problem.into()))
        })
    }

    /// Fetches an archive, unless it is still in the state that `known` describes.
    pub async fn download_if_changed(
        &self,
        download: &DownloadRequest,
        known: &Validators,
    ) -> Result<Option<DownloadedFile>, Error> {
        let transfer = async {
            let size = download.size.unwrap_or(0);
            // A source has a build ahead of it, so it never waits for a turn.
            let turn = match download.lane() == Lane::Bulk && download.link.is_wheel() {
                true => Some(self.0.relay.turn(size, download.is_cpu_heavy).await),
                false => None,
            };
            let exchange = Exchange::open(&self.0, &download.link, download.lane(), size).await?;
            Transfer::prepare(exchange, turn, download).await?.run(known).await
        };
        transfer.await.map_err(|kind| Error::new(&download.link, kind))
    }
}
