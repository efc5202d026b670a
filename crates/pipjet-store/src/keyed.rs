//! Small values that are stored under a key chosen by the caller: aliases and metadata.
//!
//! Only a hash of the key is stored, so a key may contain a secret.

use std::path::PathBuf;

use pipjet_metadata::{Algorithm, Digest};
use serde::{Deserialize, Serialize};

use crate::{Error, Store, checksummed, store::StoreBucket};

/// The archive that a key refers to. Look it up with [`Store::wheel`] or [`Store::archive`]. It may
/// have been pruned since the alias was written.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct ArchiveAlias {
    /// The hash of the archive.
    pub sha256: Digest,
    /// The file name of the archive.
    pub filename: String,
}

impl Store {
    /// The alias that was last stored under `key`.
    pub fn alias(&self, key: &str) -> Option<ArchiveAlias> {
        checksummed::read_and_touch(&self.key_path(StoreBucket::Aliases, key))
    }

    /// Stores an alias under `key`. The key must include everything that determines the archive's
    /// bytes: a URL with its HTTP validator, or a source distribution's hash with the interpreter
    /// and the build settings.
    pub fn set_alias(&self, key: &str, alias: &ArchiveAlias) -> Result<(), Error> {
        self.set(StoreBucket::Aliases, key, &checksummed::encode(alias)?)
    }

    /// The METADATA stored under `key`. This reads one file.
    pub fn metadata(&self, key: &str) -> Option<Vec<u8>> {
        checksummed::read_bytes_and_touch(&self.key_path(StoreBucket::Metadata, key))
    }

    /// Stores METADATA under `key`. A temporary store skips this, because no later run can read it.
    pub fn set_metadata(&self, key: &str, metadata: &[u8]) -> Result<(), Error> {
        if self.is_temporary() {
            return Ok(());
        }
        self.set(StoreBucket::Metadata, key, &checksummed::with_checksum(metadata.into()))
    }

    fn set(&self, bucket: StoreBucket, key: &str, contents: &[u8]) -> Result<(), Error> {
        self.record_added_size(contents.len() as u64);
        self.replace_file(&self.key_path(bucket, key), contents)
    }

    fn key_path(&self, bucket: StoreBucket, key: &str) -> PathBuf {
        self.bucket_dir(bucket).join(Algorithm::Sha256.digest(key.as_bytes()).hex())
    }
}
