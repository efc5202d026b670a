//! Maps a link to an archive in the store, when the link does not give its SHA-256.
//!
//! The store is keyed by SHA-256. For a link with a weaker hash, a plain URL or a local path, a
//! pointer records the SHA-256 that the file had, and how to tell whether it still has it.

use std::{
    path::Path,
    time::{Duration, SystemTime},
};

use pipjet_http::{DownloadedFile, Validators};
use pipjet_metadata::Digest;
use pipjet_platform::fs::FileStamp;
use pipjet_store::Store;
use serde::{Deserialize, Serialize};

use crate::{archive::Archive, dist::Dist};

/// A file that changed this recently could change again without its timestamp moving.
const TIMESTAMP_RESOLUTION: Duration = Duration::from_secs(2);

/// Stored with `postcard`, so the order of fields and variants is part of the cache format.
#[derive(Serialize, Deserialize)]
pub(super) struct ArchivePointer {
    pub(super) sha256: Digest,
    pub(super) file_name: String,
    validity: Validity,
}

#[derive(Serialize, Deserialize)]
enum Validity {
    /// The pointer's key changes whenever the file does.
    Permanent,
    /// Fresh for as long as the response allowed, and after that revalidated.
    Http { until: Option<SystemTime>, etag: Option<String>, last_modified: Option<String> },
}

impl ArchivePointer {
    pub(super) fn read(store: &Store, dist: &Dist) -> Option<Self> {
        if let Some(sha256) = dist.expected_sha256().filter(|_| !dist.link.is_file()) {
            let file_name = dist.link.file_name();
            return Some(Self { sha256, file_name, validity: Validity::Permanent });
        }
        postcard::from_bytes(&store.metadata(&Self::key(dist)?)?).ok()
    }

    /// The key of the pointer for `dist`, if it needs one and can have one. Compute the key before
    /// reading a local file, so that a change during the read leaves the pointer unreachable.
    pub(super) fn key(dist: &Dist) -> Option<String> {
        let subject = match (dist.link.to_path(), dist.expected_digest()) {
            (Some(path), _) => local_file_key(&path)?,
            (None, _) if dist.expected_sha256().is_some() => return None,
            (None, expected) => format!("{} {expected:?}", dist.link.without_credentials()),
        };
        Some(format!("identity-v1 {subject}"))
    }

    pub(super) fn for_local_file(archive: &Archive) -> Self {
        let (sha256, file_name) = (archive.sha256().clone(), archive.file_name.clone());
        Self { sha256, file_name, validity: Validity::Permanent }
    }

    pub(super) fn for_download(dist: &Dist, downloaded: &DownloadedFile) -> Self {
        let Validators { etag, last_modified } = downloaded.validators.clone();
        Self {
            sha256: downloaded.digests[0].clone(),
            file_name: downloaded.file_name.clone(),
            validity: match dist.expected_digest() {
                Some(_) => Validity::Permanent,
                None => Validity::Http { until: downloaded.fresh_until, etag, last_modified },
            },
        }
    }

    /// Errors are ignored: without the pointer, a later run fetches the file again.
    pub(super) fn write(&self, store: &Store, key: Option<String>) {
        if let (Some(key), Ok(bytes)) = (key, postcard::to_stdvec(self)) {
            _ = store.set_metadata(&key, &bytes);
        }
    }

    /// Whether it can be used without revalidation.
    pub(super) fn is_fresh(&self) -> bool {
        match self.validity {
            Validity::Permanent => true,
            Validity::Http { until, .. } => until.is_some_and(|until| SystemTime::now() < until),
        }
    }

    pub(super) fn validators(&self) -> Validators {
        match &self.validity {
            Validity::Permanent => Validators::default(),
            Validity::Http { etag, last_modified, .. } => {
                Validators { etag: etag.clone(), last_modified: last_modified.clone() }
            }
        }
    }
}

/// Uses the change time rather than the modification time, because no program can set it back.
fn local_file_key(path: &Path) -> Option<String> {
    let file = FileStamp::of(path).ok()?;
    let changed =
        SystemTime::UNIX_EPOCH + Duration::from_secs(file.changed.seconds.try_into().ok()?);
    let state =
        (file.id.device, file.id.index, file.size, file.changed.seconds, file.changed.nanos);
    (changed.elapsed().ok()? > TIMESTAMP_RESOLUTION)
        .then(|| format!("{} {state:?}", path.display()))
}
