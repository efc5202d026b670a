//! A wheel or sdist that is on this machine, with its hashes.

use std::{
    io,
    path::{Path, PathBuf},
};

use pipjet_diagnostics::{Diagnostic, INTERNAL_ERROR, Result};
use pipjet_metadata::{Algorithm, Digest, hash_reader};
use pipjet_store::{StoredArchive, StoredWheel};

/// An archive whose hashes have been computed, and match the one that its index or URL gave.
#[derive(Debug)]
pub struct Archive {
    /// Its file name.
    pub file_name: String,
    /// Its hashes. The SHA-256 comes first.
    pub digests: Vec<Digest>,
    pub(crate) location: ArchiveLocation,
    /// Whether it was found in the store, and so not downloaded or built in this run.
    pub(crate) was_cached: bool,
}

#[derive(Debug)]
pub(crate) enum ArchiveLocation {
    /// A wheel that the store holds unpacked. The archive file was not kept.
    Unpacked(StoredWheel),
    Stored(StoredArchive),
    Local(PathBuf),
    Temporary(tempfile::TempPath),
}

impl Archive {
    pub(crate) fn new(location: ArchiveLocation, file_name: String, digests: &[Digest]) -> Self {
        let mut digests = digests.to_vec();
        digests.sort_by_key(|digest| digest.algorithm() != Algorithm::Sha256);
        Self { file_name, digests, location, was_cached: false }
    }

    /// Its SHA-256.
    pub fn sha256(&self) -> &Digest {
        &self.digests[0]
    }

    /// The path of the file. A wheel has one only if the [`Output`](crate::Output) is files.
    pub fn path(&self) -> Result<&Path> {
        match &self.location {
            ArchiveLocation::Stored(archive) => Ok(archive.path()),
            ArchiveLocation::Local(path) => Ok(path),
            ArchiveLocation::Temporary(path) => Ok(path),
            ArchiveLocation::Unpacked(_) => Err(Diagnostic::new(
                INTERNAL_ERROR,
                format!("{} was wanted as a file, but is only kept unpacked", self.file_name),
            )),
        }
    }
}

/// The SHA-256 of the file at `path`, followed by its hash in each of the `other` algorithms.
pub fn hash_file(path: &Path, other: Vec<Algorithm>) -> io::Result<Vec<Digest>> {
    hash_reader(fs_err::File::open(path)?, other)
}
