//! Which stored archive a link stands for, when the link does not give its SHA-256.
//!
//! The store is keyed by content, so a weaker hash, a plain URL or a local path each needs a note
//! of what it turned out to hold, and a way to tell whether it still does.

use std::{
    path::Path,
    time::{Duration, SystemTime},
};

use pipjet_http::{DownloadedFile, Validators};
use pipjet_metadata::Digest;
use pipjet_platform::fs::FileStamp;
use pipjet_store::Store;
use serde::{Deserialize, Serialize};

use super::{Artifact, Fetched};

/// A file that changed this recently could change again within one tick of its clock.
const SETTLED_AFTER: Duration = Duration::from_secs(2);

#[derive(Serialize, Deserialize)]
pub(super) struct Identity {
    pub(super) sha256: Digest,
    pub(super) file_name: String,
    holds: Holds,
}

#[derive(Serialize, Deserialize)]
enum Holds {
    /// The key itself changes when the file does.
    Always,
    /// For as long as the server said, and after that if it confirms.
    ByHttp { until: Option<SystemTime>, etag: Option<String>, last_modified: Option<String> },
}

impl Identity {
    pub(super) fn recall(store: &Store, artifact: &Artifact) -> Option<Self> {
        if let Some(sha256) = artifact.claimed_sha256().filter(|_| !artifact.link.is_file()) {
            return Some(Self {
                sha256,
                file_name: artifact.link.file_name(),
                holds: Holds::Always,
            });
        }
        postcard::from_bytes(&store.metadata(&Self::key(artifact)?)?).ok()
    }

    /// The name of the note on `artifact`, if it needs and can have one. Take it before reading a
    /// local file, so that a change in between spoils the note.
    pub(super) fn key(artifact: &Artifact) -> Option<String> {
        let subject = match (artifact.link.to_path(), artifact.claimed_digest()) {
            (Some(path), _) => stamp(&path)?,
            (None, _) if artifact.claimed_sha256().is_some() => return None,
            (None, claimed) => format!("{} {claimed:?}", artifact.link.without_credentials()),
        };
        Some(format!("identity-v1 {subject}"))
    }

    pub(super) fn lasting(fetched: &Fetched) -> Self {
        let (sha256, file_name) = (fetched.sha256().clone(), fetched.file_name.clone());
        Self { sha256, file_name, holds: Holds::Always }
    }

    pub(super) fn of_download(artifact: &Artifact, downloaded: &DownloadedFile) -> Self {
        let Validators { etag, last_modified } = downloaded.validators.clone();
        Self {
            sha256: downloaded.digests[0].clone(),
            file_name: downloaded.file_name.clone(),
            holds: match artifact.claimed_digest() {
                Some(_) => Holds::Always,
                None => Holds::ByHttp { until: downloaded.fresh_until, etag, last_modified },
            },
        }
    }

    /// A note that cannot be written only costs time in a later run.
    pub(super) fn remember(&self, store: &Store, key: Option<String>) {
        if let (Some(key), Ok(bytes)) = (key, postcard::to_stdvec(self)) {
            _ = store.set_metadata(&key, &bytes);
        }
    }

    /// Whether it can be trusted without asking the server.
    pub(super) fn is_current(&self) -> bool {
        match self.holds {
            Holds::Always => true,
            Holds::ByHttp { until, .. } => until.is_some_and(|until| SystemTime::now() < until),
        }
    }

    pub(super) fn validators(&self) -> Validators {
        match &self.holds {
            Holds::Always => Validators::default(),
            Holds::ByHttp { etag, last_modified, .. } => {
                Validators { etag: etag.clone(), last_modified: last_modified.clone() }
            }
        }
    }
}

/// The change time is in it because, unlike the modification time, nothing can set it back.
fn stamp(path: &Path) -> Option<String> {
    let file = FileStamp::of(path).ok()?;
    let changed =
        SystemTime::UNIX_EPOCH + Duration::from_secs(file.changed.seconds.try_into().ok()?);
    let state =
        (file.id.device, file.id.index, file.size, file.changed.seconds, file.changed.nanos);
    (changed.elapsed().ok()? > SETTLED_AFTER).then(|| format!("{} {state:?}", path.display()))
}
