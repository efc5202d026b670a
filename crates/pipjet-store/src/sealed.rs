//! Small binary files with a checksum, so that a torn or altered one reads as absent.
//!
//! The layout is a `postcard` value and then its CRC-32. The store's directory names the version.

use std::{
    fs::File,
    io::{self, Read},
    path::Path,
    time::{Duration, SystemTime},
};

use serde::{Serialize, de::DeserializeOwned};

/// A file's time stands for its last use. Renewing it this rarely makes marking nearly free.
const MARK_EVERY: Duration = Duration::from_secs(60 * 60);

pub(crate) fn seal(value: &impl Serialize) -> io::Result<Vec<u8>> {
    postcard::to_stdvec(value).map(with_checksum).map_err(io::Error::other)
}

pub(crate) fn with_checksum(mut bytes: Vec<u8>) -> Vec<u8> {
    bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
    bytes
}

pub(crate) fn read<T: DeserializeOwned>(path: &Path) -> Option<T> {
    postcard::from_bytes(&load(path)?.0).ok()
}

/// Like [`read`], and notes that the file has been used.
pub(crate) fn read_and_mark<T: DeserializeOwned>(path: &Path) -> Option<T> {
    postcard::from_bytes(&read_bytes_and_mark(path)?).ok()
}

/// The bytes that were given to [`with_checksum`].
pub(crate) fn read_bytes_and_mark(path: &Path) -> Option<Vec<u8>> {
    let (bytes, file, last_used) = load(path)?;
    mark(&file, last_used);
    Some(bytes)
}

/// Notes that `file` has been used, unless `last_used` is recent.
pub(crate) fn mark(file: &File, last_used: SystemTime) {
    if !last_used.elapsed().is_ok_and(|age| age < MARK_EVERY) {
        // At worst the entry is pruned sooner than it deserves.
        let _ = file.set_modified(SystemTime::now());
    }
}

/// Three system calls: open, stat and read.
fn load(path: &Path) -> Option<(Vec<u8>, File, SystemTime)> {
    let mut file = File::open(path).ok()?;
    let metadata = file.metadata().ok()?;
    let mut bytes = vec![0; usize::try_from(metadata.len()).ok()?];
    file.read_exact(&mut bytes).ok()?;
    let (contents, checksum) = bytes.split_last_chunk()?;
    if crc32fast::hash(contents) != u32::from_le_bytes(*checksum) {
        return None;
    }
    bytes.truncate(contents.len());
    Some((bytes, file, metadata.modified().ok()?))
}
