//! The file that a download grows in.
//!
//! One that outlives its run is `KEY.part`, with `KEY.v1` beside it to say which state of the
//! remote file its bytes are from. Both belong to whoever holds the lock on `KEY.part`.

use std::{
    fs::{self, File},
    io::{self, BufReader, BufWriter, Seek, Write},
    path::{Path, PathBuf},
};

use pipjet_metadata::{Algorithm, Digest, Hasher};
use pipjet_platform::fs::FileLock;
use same_file::Handle;
use serde::{Deserialize, Serialize};
use tempfile::TempPath;

use super::{DownloadRequest, ResumePolicy};
use crate::{Validators, cache, disk, gate::Lane};

const BUFFER_BYTES: usize = 128 << 10;

pub(super) struct Partial {
    file: BufWriter<FileLock>,
    place: Place,
    hasher: Hasher,
    algorithms: Vec<Algorithm>,
    /// How many bytes it holds.
    pub(super) length: u64,
    pub(super) source: Source,
}

enum Place {
    Private(TempPath),
    Kept(PathBuf),
}

/// The state of the remote file that the bytes come from.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Source {
    pub(super) validators: Validators,
    pub(super) size: Option<u64>,
}

impl Partial {
    /// Takes up what an earlier run left, or else starts an empty file.
    pub(super) async fn open(download: &DownloadRequest) -> io::Result<Self> {
        let is_kept = download.resume == ResumePolicy::AcrossRuns && download.lane() != Lane::Quick;
        // When another process has the kept file, a second copy is better than waiting for it.
        let (file, place) = match is_kept.then(|| claim(download)).flatten() {
            Some((file, path)) => (file, Place::Kept(path)),
            None => {
                let (file, path) = disk::temporary_file(&download.dir)?.into_parts();
                (file, Place::Private(path))
            }
        };
        let expected = download.digest.iter().map(Digest::algorithm);
        let algorithms: Vec<_> = download.algorithms.iter().copied().chain(expected).collect();
        let partial = Self {
            file: BufWriter::with_capacity(BUFFER_BYTES, file.into()),
            place,
            hasher: Hasher::new(algorithms.clone()),
            algorithms,
            length: 0,
            source: Source::default(),
        };
        // With neither a validator nor a hash, nothing could show that the file has changed.
        let can_check =
            |source: &Source| source.validators.for_range().is_some() || download.digest.is_some();
        match partial.saved_source().filter(can_check) {
            Some(source) => disk::blocking(move || partial.take_up(source)).await,
            None => Ok(partial),
        }
    }

    pub(super) fn is_kept(&self) -> bool {
        matches!(self.place, Place::Kept(_))
    }

    /// Empties it, to be filled from `source`.
    pub(super) fn restart(&mut self, source: Source) -> io::Result<()> {
        // ext4 writes a truncated file to disk when it is closed, so an empty one is left alone.
        if self.length > 0 || self.file.get_ref().metadata().map_err(self.named())?.len() > 0 {
            self.file
                .flush()
                .and_then(|()| self.file.get_ref().set_len(0))
                .map_err(self.named())?;
        }
        (self.length, self.hasher) = (0, Hasher::new(self.algorithms.clone()));
        self.source = source;
        if let Place::Kept(path) = &self.place {
            let saved = postcard::to_stdvec(&self.source).map_err(io::Error::other)?;
            fs_err::write(source_path(path), saved)?;
        }
        Ok(())
    }

    /// Adds bytes. A chunk takes well under a millisecond, so it is done on the async thread:
    /// that way no writer is left running when the download is dropped.
    pub(super) fn append(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.file.write_all(bytes).map_err(self.named())?;
        self.hasher.update(bytes);
        self.length += bytes.len() as u64;
        Ok(())
    }

    /// The hashes of what it holds. Only `restart` or `finish` may follow.
    pub(super) fn take_digests(&mut self) -> Vec<Digest> {
        std::mem::replace(&mut self.hasher, Hasher::new([])).finish()
    }

    /// Hands the file over, under a name that no other process knows.
    pub(super) fn finish(mut self, dir: &Path) -> io::Result<TempPath> {
        self.file.flush().map_err(self.named())?;
        match self.place {
            Place::Private(path) => Ok(path),
            Place::Kept(path) => {
                // ext4 also writes out a file that is renamed over another, so the name is freed.
                let private = disk::temporary_file(dir)?.into_temp_path();
                fs_err::remove_file(&private)?;
                fs::remove_file(source_path(&path)).ok();
                fs_err::rename(path, &private)?;
                Ok(private)
            }
        }
    }

    /// Removes a kept file that holds nothing to continue from.
    pub(super) fn abandon(self) {
        if let (Place::Kept(path), 0) = (&self.place, self.length) {
            fs::remove_file(source_path(path)).ok();
            fs::remove_file(path).ok();
        }
    }

    fn saved_source(&self) -> Option<Source> {
        let Place::Kept(path) = &self.place else { return None };
        postcard::from_bytes(&fs::read(source_path(path)).ok()?).ok()
    }

    fn take_up(mut self, source: Source) -> io::Result<Self> {
        let mut file: &File = self.file.get_ref();
        let mut reader = BufReader::with_capacity(BUFFER_BYTES, file);
        let read = file.rewind().and_then(|()| io::copy(&mut reader, &mut self.hasher));
        self.length = read.map_err(self.named())?;
        self.source = source;
        Ok(self)
    }

    fn named(&self) -> impl FnOnce(io::Error) -> io::Error {
        let path: &Path = match &self.place {
            Place::Private(path) => path,
            Place::Kept(path) => path,
        };
        move |error| io::Error::new(error.kind(), format!("{}: {error}", path.display()))
    }
}

/// Opens and locks the kept file, unless it is in use or this file system has no locks.
fn claim(download: &DownloadRequest) -> Option<(File, PathBuf)> {
    // A hash names the file even when its URL is signed anew for every run.
    let key = match &download.digest {
        Some(digest) => digest.hex().chars().take(40).collect(),
        None => cache::key(&download.link),
    };
    let path = download.dir.join(key + ".part");
    fs::create_dir_all(&download.dir).ok()?;
    let file = File::options().read(true).append(true).create(true).open(&path).ok()?;
    file.try_lock().ok()?;
    // Its last owner may have finished and renamed it between the opening and the locking.
    let locked = Handle::from_file(file.try_clone().ok()?).ok()?;
    (locked == Handle::from_path(&path).ok()?).then_some((file, path))
}

fn source_path(partial: &Path) -> PathBuf {
    partial.with_extension("v1")
}
