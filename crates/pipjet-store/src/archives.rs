//! Unmodified archives, for the commands that save them or build from them.

use std::{
    io::{self, BufReader, ErrorKind},
    path::{Path, PathBuf},
};

use pipjet_archive::MemberPath;
use pipjet_metadata::{Algorithm, Digest, Hasher};

use crate::{Error, Store, checksummed, store::StoreBucket};

/// An archive in a [`Store`]. Callers must copy it, and never link to it or modify it.
#[derive(Clone, Debug)]
pub struct StoredArchive {
    path: PathBuf,
    size: u64,
    digests: Vec<Digest>,
    /// Keeps the store locked, and keeps a temporary store from being deleted.
    _store: Store,
}

impl StoredArchive {
    /// The path of the archive. Its file name is the one under which it was first added.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Its size in bytes.
    pub fn size(&self) -> u64 {
        self.size
    }

    /// Its SHA-256, and any other hashes that the caller requested or supplied.
    pub fn digests(&self) -> &[Digest] {
        &self.digests
    }
}

impl Store {
    /// The archive with this SHA-256. It is hashed again, also with the algorithms in `also`, and
    /// is treated as missing if it has been modified.
    pub fn archive(&self, sha256: &Digest, also: &[Algorithm]) -> Option<StoredArchive> {
        let path = only_file(&self.entry_dir(StoreBucket::Archives, sha256)?)?;
        let file = std::fs::File::open(&path).ok()?;
        let mut hasher = Hasher::new(also.iter().copied());
        let size = io::copy(&mut BufReader::with_capacity(256 << 10, &file), &mut hasher).ok()?;
        let digests = hasher.finish();
        checksummed::touch(&file, file.metadata().ok()?.modified().ok()?);
        digests.contains(sha256).then(|| StoredArchive {
            path,
            size,
            digests,
            _store: self.clone(),
        })
    }

    /// Whether [`Self::archive`] might find this archive. This makes one system call.
    pub fn may_contain_archive(&self, sha256: &Digest) -> bool {
        self.entry_dir(StoreBucket::Archives, sha256).is_some_and(|dir| dir.exists())
    }

    /// Moves the file at `path` into the store as `filename`. That needs no copy if `path` is in a
    /// [`Store::temp_dir`]. `digests` must have been computed from the file, and include its
    /// SHA-256.
    pub fn add_archive(
        &self,
        path: &Path,
        filename: &str,
        digests: &[Digest],
    ) -> Result<StoredArchive, Error> {
        let is_plain = MemberPath::new(filename)
            .is_some_and(|name| !filename.is_empty() && name.split() == ("", filename));
        let address = |digest| Some((digest, self.entry_dir(StoreBucket::Archives, digest)?));
        let Some((sha256, dir)) = digests.iter().find_map(address).filter(|_| is_plain) else {
            return Err(Error::Unhashed { location: filename.into() });
        };
        let staging = self.temp_dir()?;
        let staged = staging.path().join(filename);
        move_file(path, &staged)?;
        let size = fs_err::metadata(&staged)?.len();

        fs_err::create_dir_all(self.bucket_dir(StoreBucket::Archives))?;
        self.record_added_size(size);
        let existing = self.publish(staging, &dir, || self.archive(sha256, &[]))?;
        let path = existing.map_or_else(|| dir.join(filename), |existing| existing.path);
        Ok(StoredArchive { path, size, digests: digests.into(), _store: self.clone() })
    }
}

/// The archive in an entry's directory.
pub(crate) fn only_file(dir: &Path) -> Option<PathBuf> {
    Some(std::fs::read_dir(dir).ok()?.next()?.ok()?.path())
}

fn move_file(from: &Path, to: &Path) -> io::Result<()> {
    match fs_err::rename(from, to) {
        Err(error) if error.kind() == ErrorKind::CrossesDevices => {
            fs_err::copy(from, to)?;
            fs_err::remove_file(from)
        }
        result => result,
    }
}
