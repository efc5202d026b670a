//! Small values that are found by a key of the caller's choosing: aliases and metadata.
//!
//! Only a hash of the key is stored, so a key may hold a secret.

use std::path::PathBuf;

use pipjet_metadata::{Algorithm, Digest};
use serde::{Deserialize, Serialize};

use crate::{Error, Store, sealed, store::Area};

/// The archive that a key stands for. Look it up with [`Store::wheel`] or [`Store::archive`],
/// either of which may have been pruned since.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct ArchiveAlias {
    /// The hash of the archive.
    pub sha256: Digest,
    /// Its file name.
    pub filename: String,
}

impl Store {
    /// What `key` was last said to stand for.
    pub fn alias(&self, key: &str) -> Option<ArchiveAlias> {
        sealed::read_and_mark(&self.keyed(Area::Aliases, key))
    }

    /// Makes `key` stand for an archive. The key must hold all that decides the archive's bytes:
    /// a URL and its validator, or a source's hash with the interpreter and the build settings.
    pub fn set_alias(&self, key: &str, alias: &ArchiveAlias) -> Result<(), Error> {
        self.set(Area::Aliases, key, &sealed::seal(alias)?)
    }

    /// The METADATA that was stored under `key`, at the cost of reading one file.
    pub fn metadata(&self, key: &str) -> Option<Vec<u8>> {
        sealed::read_bytes_and_mark(&self.keyed(Area::Metadata, key))
    }

    /// Stores METADATA under `key`. A temporary store does not bother.
    pub fn set_metadata(&self, key: &str, metadata: &[u8]) -> Result<(), Error> {
        if self.is_temporary() {
            return Ok(());
        }
        self.set(Area::Metadata, key, &sealed::with_checksum(metadata.into()))
    }

    fn set(&self, area: Area, key: &str, contents: &[u8]) -> Result<(), Error> {
        self.note_added(contents.len() as u64);
        self.replace_file(&self.keyed(area, key), contents)
    }

    fn keyed(&self, area: Area, key: &str) -> PathBuf {
        self.area(area).join(Algorithm::Sha256.digest(key.as_bytes()).hex())
    }
}
