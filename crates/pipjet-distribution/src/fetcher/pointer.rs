//! Maps a link to an archive in the store, when the link does not give its SHA-256.
//!
//! The store is keyed by SHA-256. For a link with a weaker hash, a plain URL or a local path, a
//! pointer records the SHA-256 that the file had, and how to tell whether it still has it.

use std::{
    path::Path,
    time::{Duration, SystemTime},
};

use pipjet_http::{CachePolicy, Client, DownloadedFile, Validators};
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
    /// Written by earlier releases, which took these from the target of any redirect.
    HttpV1 { until: Option<SystemTime>, etag: Option<String>, last_modified: Option<String> },
    /// Fresh for as long as the response allowed, and after that revalidated. `None` if the
    /// response allowed neither.
    Http(Option<CachePolicy>),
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
        Self {
            sha256: downloaded.digests[0].clone(),
            file_name: downloaded.file_name.clone(),
            validity: match dist.expected_digest() {
                Some(_) => Validity::Permanent,
                None => Validity::Http(downloaded.cache_policy.clone()),
            },
        }
    }

    /// Errors are ignored: without the pointer, a later run fetches the file again.
    pub(super) fn write(&self, store: &Store, key: Option<String>) {
        if let (Some(key), Ok(bytes)) = (key, postcard::to_stdvec(self)) {
            _ = store.set_metadata(&key, &bytes);
        }
    }

    pub(super) fn renewed(self, policy: CachePolicy) -> Self {
        Self { validity: Validity::Http(Some(policy)), ..self }
    }

    /// Whether it can be used without a request.
    pub(super) fn is_fresh(&self, dist: &Dist, client: &Client) -> bool {
        match &self.validity {
            Validity::Permanent => true,
            Validity::HttpV1 { .. } => false,
            Validity::Http(policy) => {
                policy.as_ref().is_some_and(|it| client.is_reusable(&dist.link, it))
            }
        }
    }

    /// The policy with which to revalidate it.
    pub(super) fn cache_policy(&self, dist: &Dist) -> Option<CachePolicy> {
        match &self.validity {
            Validity::Permanent => None,
            // The link may have redirected then. Another file would pass a comparison of dates
            // merely by being older, so only the entity tag is used.
            Validity::HttpV1 { etag, .. } => {
                let validators = Validators { etag: Some(etag.clone()?), last_modified: None };
                CachePolicy::direct(&dist.link, validators, None)
            }
            Validity::Http(policy) => policy.clone(),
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

#[cfg(test)]
mod tests {
    use pipjet_metadata::Algorithm;

    use super::*;

    #[test]
    fn the_lifetime_and_date_that_an_earlier_release_stored_are_not_trusted() {
        let until = Some(SystemTime::now() + Duration::from_secs(600));
        let validity = (1u8, until, None::<&str>, Some("Mon, 01 Jan 2024 12:00:00 GMT"));
        let stored = (Algorithm::Sha256.digest(b""), "a-1.tar.gz", validity);
        let pointer: ArchivePointer =
            postcard::from_bytes(&postcard::to_stdvec(&stored).unwrap()).unwrap();
        let dist = Dist::new("https://example.org/latest.tar.gz".parse().unwrap(), None).unwrap();
        assert!(!pointer.is_fresh(&dist, &Client::new(Default::default(), Default::default())));
        assert!(pointer.cache_policy(&dist).is_none());
    }
}
