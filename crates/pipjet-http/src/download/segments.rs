//! The parts of a download that arrived ahead of the partial file's end, from extra range requests.
//!
//! Each is in a file of its own until the partial file reaches it, so no file has holes, and a
//! file's length says what it holds even after a kill. Beside a persistent `KEY.part` a segment is
//! named `KEY.VERSION-OFFSET.range`, where `VERSION` is a checksum of the remote file's validators.
//! If the partial file has a [`Checkpoint`], so has each segment.

use std::{
    collections::BTreeMap,
    io::{self, BufReader, Read, Seek, SeekFrom, Write},
    path::{Path, PathBuf},
};

use fs_err::File;
use tempfile::TempPath;

use super::checkpoint::{Checkpoint, CheckpointWriter};
use crate::temp_file;

const BUFFER_BYTES: usize = 256 << 10;

/// Where segments are kept.
pub(super) enum SegmentStorage {
    /// In this directory, until they are dropped.
    Temporary(PathBuf),
    Persistent {
        dir: PathBuf,
        /// `KEY.VERSION-`
        prefix: String,
        has_checkpoints: bool,
    },
}

/// The segments of one version of a file, by their offsets.
#[derive(Default)]
pub(super) struct Segments(BTreeMap<u64, Segment>);

pub(super) struct Segment {
    file: File,
    length: u64,
    checkpoint: Option<CheckpointWriter>,
    _temporary: Option<TempPath>,
}

impl Segments {
    /// The segments that an earlier run left of a file of `size` bytes.
    pub(super) fn open(storage: &SegmentStorage, size: u64) -> Self {
        let SegmentStorage::Persistent { dir, prefix, has_checkpoints } = storage else {
            return Self::default();
        };
        let open = |entry: std::fs::DirEntry| {
            let name = entry.file_name().into_string().ok()?;
            let start: u64 = name.strip_prefix(prefix)?.strip_suffix(".range")?.parse().ok()?;
            // The last byte is always requested again, since only a response can show that the
            // remote file is unchanged.
            let max_length = size.saturating_sub(1).saturating_sub(start);
            let segment = Segment::open(&entry.path(), *has_checkpoints, max_length);
            if segment.is_none() {
                remove_files(&entry.path());
            }
            Some((start, segment?))
        };
        Self(std::fs::read_dir(dir).into_iter().flatten().flatten().filter_map(open).collect())
    }

    pub(super) fn first_start(&self) -> Option<u64> {
        self.0.keys().next().copied()
    }

    pub(super) fn total_length(&self) -> u64 {
        self.0.values().map(|segment| segment.length).sum()
    }

    /// Appends `bytes` to the segment at the offset `start`, which is created if it is new.
    pub(super) fn append(
        &mut self,
        storage: &SegmentStorage,
        start: u64,
        bytes: &[u8],
    ) -> io::Result<()> {
        let segment = match self.0.remove(&start) {
            Some(segment) => segment,
            None => Segment::create(storage, start)?,
        };
        self.0.entry(start).or_insert(segment).append(bytes)
    }

    pub(super) fn pop_first(&mut self) -> Option<(u64, Segment)> {
        self.0.pop_first()
    }

    pub(super) fn delete_all(&mut self) {
        std::mem::take(&mut self.0).into_values().for_each(Segment::delete);
    }
}

impl Segment {
    fn create(storage: &SegmentStorage, start: u64) -> io::Result<Self> {
        match storage {
            SegmentStorage::Temporary(dir) => {
                let (file, path) = temp_file::create_in(dir)?.into_parts();
                let file = File::from_parts(file, &path);
                Ok(Self { file, length: 0, checkpoint: None, _temporary: Some(path) })
            }
            SegmentStorage::Persistent { dir, prefix, has_checkpoints } => {
                let path = dir.join(format!("{prefix}{start}.range"));
                remove_files(&path);
                let file = File::options().read(true).write(true).create_new(true).open(&path)?;
                let open_checkpoint = || CheckpointWriter::open(&path.with_extension("crc"));
                let checkpoint = has_checkpoints.then(open_checkpoint).transpose()?;
                Ok(Self { file, length: 0, checkpoint, _temporary: None })
            }
        }
    }

    /// Returns `None` if the file is empty, unreadable or damaged.
    fn open(path: &Path, has_checkpoint: bool, max_length: u64) -> Option<Self> {
        let file = File::open(path).ok()?;
        let length = match has_checkpoint {
            true => {
                Checkpoint::read(&path.with_extension("crc")).filter(|it| it.matches(&file))?.length
            }
            false => file.metadata().ok()?.len(),
        };
        let length = length.min(max_length);
        (length > 0).then_some(Self { file, length, checkpoint: None, _temporary: None })
    }

    fn append(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.file.write_all(bytes)?;
        self.length += bytes.len() as u64;
        self.checkpoint.as_mut().map_or(Ok(()), |checkpoint| {
            checkpoint.update(bytes);
            checkpoint.save()
        })
    }

    /// Reads its bytes after the first `skipped`.
    pub(super) fn reader(&self, skipped: u64) -> io::Result<BufReader<impl Read>> {
        (&self.file).seek(SeekFrom::Start(skipped))?;
        let rest = (&self.file).take(self.length.saturating_sub(skipped));
        Ok(BufReader::with_capacity(BUFFER_BYTES, rest))
    }

    pub(super) fn delete(self) {
        remove_files(self.file.path());
    }
}

/// Deletes the segments of every version of the persistent file at `partial`.
pub(super) fn delete_segments_of(partial: &Path) {
    let (Some(dir), Some(key)) = (partial.parent(), partial.file_stem()) else { return };
    for path in std::fs::read_dir(dir).into_iter().flatten().flatten().map(|entry| entry.path()) {
        if path.file_prefix() == Some(key) && path.extension() == Some("range".as_ref()) {
            remove_files(&path);
        }
    }
}

fn remove_files(segment: &Path) {
    std::fs::remove_file(segment).ok();
    std::fs::remove_file(segment.with_extension("crc")).ok();
}
