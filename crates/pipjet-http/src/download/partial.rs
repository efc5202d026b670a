//! The file that a download is written to until it is complete.
//!
//! A partial file that persists across runs is named `KEY.part`. Its sidecar, `KEY.v1`, records
//! which version of the remote file the bytes came from. If there is no hash to check the
//! download against, `KEY.crc` holds their checksum. The lock on `KEY.part` protects all three,
//! and the [`Segments`] too.

use std::{
    fs::{self, File},
    io::{self, BufRead, BufReader, BufWriter, Read, Seek, Write},
    path::{Path, PathBuf},
};

use pipjet_metadata::{Algorithm, Digest, Hasher};
use pipjet_platform::fs::{FileLock, LockAttempt, LockMode, is_same_file, try_lock};
use serde::{Deserialize, Serialize};
use tempfile::TempPath;

use super::{
    DownloadObserver, DownloadRequest, ResumePolicy,
    checkpoint::{Checkpoint, CheckpointWriter},
    growing_file::GrowingFileWriter,
    segments::{SegmentStorage, Segments, delete_segments_of},
};
use crate::{Validators, cache, host_limiter::RequestClass, runtime, temp_file};

const BUFFER_BYTES: usize = 128 << 10;

pub(super) struct PartialFile {
    file: BufWriter<FileLock>,
    storage: Storage,
    hasher: Hasher,
    algorithms: Vec<Algorithm>,
    /// Set for a persistent file that has no expected hash.
    checkpoint: Option<CheckpointWriter>,
    /// Set while another thread may be reading the file.
    shared: Option<GrowingFileWriter>,
    /// The parts of the file that have arrived beyond `length`.
    pub(super) segments: Segments,
    /// The number of bytes written so far.
    pub(super) length: u64,
    pub(super) remote: RemoteVersion,
}

enum Storage {
    Temporary(TempPath),
    Persistent(PathBuf),
}

/// The version of the remote file that the bytes came from. This is the sidecar's postcard format.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct RemoteVersion {
    pub(super) validators: Validators,
    pub(super) size: Option<u64>,
}

impl PartialFile {
    /// Opens the partial file that an earlier run left, or else creates an empty one.
    pub(super) async fn open(download: &DownloadRequest) -> io::Result<Self> {
        let is_persistent =
            download.resume == ResumePolicy::AcrossRuns && download.class() != RequestClass::Small;
        // If another process has locked the persistent file, download a second copy instead of
        // waiting.
        let (file, storage) = match is_persistent.then(|| lock_persistent_file(download)).flatten()
        {
            Some((file, path)) => (file, Storage::Persistent(path)),
            None => {
                let (file, path) = temp_file::create_in(&download.dir)?.into_parts();
                (file, Storage::Temporary(path))
            }
        };
        let expected = download.digest.iter().map(Digest::algorithm);
        let algorithms: Vec<_> = download.algorithms.iter().copied().chain(expected).collect();
        let checkpoint = match (&storage, &download.digest) {
            (Storage::Persistent(path), None) => {
                Some(CheckpointWriter::open(&checkpoint_path(path))?)
            }
            _ => None,
        };
        let partial = Self {
            file: BufWriter::with_capacity(BUFFER_BYTES, file.into()),
            storage,
            hasher: Hasher::new(algorithms.clone()),
            algorithms,
            checkpoint,
            shared: None,
            segments: Segments::default(),
            length: 0,
            remote: RemoteVersion::default(),
        };
        // Without a validator or a hash, a change to the remote file would go undetected, so the
        // old bytes are not used.
        let can_validate = |remote: &RemoteVersion| {
            remote.validators.if_range_value().is_some() || download.digest.is_some()
        };
        let Some(remote) = partial.read_sidecar().filter(can_validate) else { return Ok(partial) };
        let partial = runtime::blocking(move || partial.hash_existing_bytes(remote)).await?;
        if partial.length == 0 {
            delete_segments_of(partial.path());
        }
        Ok(partial)
    }

    pub(super) fn is_persistent(&self) -> bool {
        matches!(self.storage, Storage::Persistent(_))
    }

    /// Lets `observer` read the file, which will have `size` bytes.
    pub(super) fn share(&mut self, observer: &DownloadObserver, size: u64) {
        self.shared = observer.share(self.path(), size);
    }

    /// Truncates the file, to be filled from the version `remote`.
    pub(super) fn restart(&mut self, remote: RemoteVersion) -> io::Result<()> {
        self.shared = None;
        self.segments.delete_all();
        // ext4 flushes a truncated file to disk on close, so a file that is already empty is not
        // truncated.
        if self.length > 0
            || self.file.get_ref().metadata().map_err(self.add_path_to_error())?.len() > 0
        {
            self.file
                .flush()
                .and_then(|()| self.file.get_ref().set_len(0))
                .map_err(self.add_path_to_error())?;
        }
        (self.length, self.hasher) = (0, Hasher::new(self.algorithms.clone()));
        self.checkpoint.iter_mut().for_each(CheckpointWriter::reset);
        self.save_checkpoint()?;
        self.remote = remote;
        if let Storage::Persistent(path) = &self.storage {
            let saved = postcard::to_stdvec(&self.remote).map_err(io::Error::other)?;
            fs_err::write(sidecar_path(path), saved)?;
        }
        Ok(())
    }

    /// Appends `bytes`. A chunk takes well under a millisecond, so it is written on the async
    /// thread, and no background write can outlive a dropped download.
    pub(super) fn append(&mut self, bytes: &[u8]) -> io::Result<()> {
        // A kill loses whatever was written after the last checkpoint.
        let step = if self.checkpoint.is_some() { BUFFER_BYTES } else { usize::MAX };
        bytes.chunks(step).try_for_each(|bytes| self.write(bytes))
    }

    fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.file.write_all(bytes).map_err(self.add_path_to_error())?;
        let buffers_before = self.length / BUFFER_BYTES as u64;
        self.hash(bytes);
        if self.length / BUFFER_BYTES as u64 > buffers_before {
            self.save_checkpoint()?;
        }
        if let Some(shared) = &self.shared {
            shared.set_length(self.length - self.file.buffer().len() as u64);
        }
        Ok(())
    }

    /// Appends `bytes` to the segment at the offset `start`.
    pub(super) fn append_to_segment(&mut self, start: u64, bytes: &[u8]) -> io::Result<()> {
        self.segments.append(&self.segment_storage(), start, bytes)
    }

    /// The bytes in this file and in its segments.
    pub(super) fn received(&self) -> u64 {
        self.length + self.segments.total_length()
    }

    /// Makes all the bytes so far available to a later run.
    pub(super) fn flush(&mut self) -> io::Result<()> {
        self.file.flush().map_err(self.add_path_to_error())?;
        self.save_checkpoint()
    }

    /// Returns the hashes of the bytes so far. Only `restart` or `finish` may be called afterwards.
    pub(super) fn take_digests(&mut self) -> Vec<Digest> {
        std::mem::replace(&mut self.hasher, Hasher::new([])).finish()
    }

    /// Returns the completed file, under a random name that no other process uses.
    pub(super) fn finish(mut self, dir: &Path) -> io::Result<TempPath> {
        self.file.flush().map_err(self.add_path_to_error())?;
        self.shared.into_iter().for_each(GrowingFileWriter::complete);
        match self.storage {
            Storage::Temporary(path) => Ok(path),
            Storage::Persistent(path) => {
                // ext4 also flushes a file that is renamed over another, so the target is removed
                // first.
                let temporary = temp_file::create_in(dir)?.into_temp_path();
                fs_err::remove_file(&temporary)?;
                remove_sidecars(&path);
                fs_err::rename(path, &temporary)?;
                Ok(temporary)
            }
        }
    }

    /// Leaves a persistent file for a later run, unless it has no bytes to resume from.
    pub(super) fn abandon(mut self) {
        if let (Storage::Persistent(path), 0) = (&self.storage, self.length) {
            remove_sidecars(path);
            fs::remove_file(path).ok();
        } else {
            // If this fails, the next run resumes from an earlier checkpoint.
            self.save_checkpoint().ok();
        }
    }

    fn hash(&mut self, bytes: &[u8]) {
        self.hasher.update(bytes);
        self.checkpoint.iter_mut().for_each(|checkpoint| checkpoint.update(bytes));
        self.length += bytes.len() as u64;
    }

    fn save_checkpoint(&mut self) -> io::Result<()> {
        let Some(checkpoint) = &mut self.checkpoint else { return Ok(()) };
        self.file.flush().and_then(|()| checkpoint.save()).map_err(self.add_path_to_error())
    }

    fn read_sidecar(&self) -> Option<RemoteVersion> {
        let Storage::Persistent(path) = &self.storage else { return None };
        postcard::from_bytes(&fs::read(sidecar_path(path)).ok()?).ok()
    }

    /// Without an expected hash, only the bytes up to the checkpoint are kept, and only if they
    /// still match it.
    fn hash_existing_bytes(mut self, remote: RemoteVersion) -> io::Result<Self> {
        let saved = match (&self.checkpoint, &self.storage) {
            (Some(_), Storage::Persistent(path)) => {
                match Checkpoint::read(&checkpoint_path(path)) {
                    None => return Ok(self),
                    saved => saved,
                }
            }
            _ => None,
        };
        self.hash_file(saved.map_or(u64::MAX, |it| it.length)).map_err(self.add_path_to_error())?;
        if saved != self.checkpoint.as_ref().map(CheckpointWriter::current) {
            self.restart(RemoteVersion::default())?;
            return Ok(self);
        }
        if saved.is_some() {
            self.file.get_ref().set_len(self.length).map_err(self.add_path_to_error())?;
        }
        self.remote = remote;
        if let Some(size) = self.remote.size.filter(|_| self.length > 0) {
            self.segments = Segments::open(&self.segment_storage(), size);
        }
        Ok(self)
    }

    fn segment_storage(&self) -> SegmentStorage {
        let dir = self.path().parent().unwrap_or(self.path()).into();
        let Storage::Persistent(path) = &self.storage else {
            return SegmentStorage::Temporary(dir);
        };
        let version = crc32fast::hash(&postcard::to_stdvec(&self.remote).unwrap_or_default());
        let prefix = format!("{}.{version:08x}-", path.file_stem().unwrap_or_default().display());
        SegmentStorage::Persistent { dir, prefix, has_checkpoints: self.checkpoint.is_some() }
    }

    fn hash_file(&mut self, max_length: u64) -> io::Result<()> {
        let mut file = self.file.get_ref().try_clone()?;
        file.rewind()?;
        let mut reader = BufReader::with_capacity(BUFFER_BYTES, file.take(max_length));
        while let bytes @ [_, ..] = reader.fill_buf()? {
            let length = bytes.len();
            self.hash(bytes);
            reader.consume(length);
        }
        Ok(())
    }

    fn path(&self) -> &Path {
        match &self.storage {
            Storage::Temporary(path) => path,
            Storage::Persistent(path) => path,
        }
    }

    fn add_path_to_error(&self) -> impl FnOnce(io::Error) -> io::Error {
        |error| io::Error::new(error.kind(), format!("{}: {error}", self.path().display()))
    }
}

/// Opens and locks the persistent file. Returns `None` if it is in use or the file system has no
/// locks.
fn lock_persistent_file(download: &DownloadRequest) -> Option<(File, PathBuf)> {
    // The hash identifies the file even if its URL has a new signature in every run.
    let key = match &download.digest {
        Some(digest) => digest.hex().chars().take(40).collect(),
        None => cache::key(&download.link),
    };
    let path = download.dir.join(key + ".part");
    fs::create_dir_all(&download.dir).ok()?;
    let file = File::options().read(true).append(true).create(true).open(&path).ok()?;
    // The previous owner may have finished and renamed the file between our open and our lock.
    let is_held =
        try_lock(&file, LockMode::Exclusive) == LockAttempt::Acquired && is_same_file(&file, &path);
    is_held.then_some((file, path))
}

fn remove_sidecars(partial: &Path) {
    fs::remove_file(sidecar_path(partial)).ok();
    fs::remove_file(checkpoint_path(partial)).ok();
}

fn checkpoint_path(partial: &Path) -> PathBuf {
    partial.with_extension("crc")
}

fn sidecar_path(partial: &Path) -> PathBuf {
    partial.with_extension("v1")
}
