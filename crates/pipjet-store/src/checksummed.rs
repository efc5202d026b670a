//! Small binary files with a checksum, so that a truncated or corrupt one is treated as missing.
//!
//! A file is a `postcard` value followed by its CRC-32. The format's version is in the name of the
//! store's directory.

use std::{
    fs::File,
    io::{self, Read},
    path::Path,
    time::{Duration, SystemTime},
};

use serde::{Serialize, de::DeserializeOwned};

/// A file's mtime records its last use. Updating it at most this often makes that nearly free.
const TOUCH_INTERVAL: Duration = Duration::from_secs(60 * 60);

pub(crate) fn encode(value: &impl Serialize) -> io::Result<Vec<u8>> {
    postcard::to_stdvec(value).map(with_checksum).map_err(io::Error::other)
}

pub(crate) fn with_checksum(mut bytes: Vec<u8>) -> Vec<u8> {
    bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
    bytes
}

pub(crate) fn read<T: DeserializeOwned>(path: &Path) -> Option<T> {
    postcard::from_bytes(&load(path)?.0).ok()
}

/// Like [`read`], and also updates the file's last-use time.
pub(crate) fn read_and_touch<T: DeserializeOwned>(path: &Path) -> Option<T> {
    postcard::from_bytes(&read_bytes_and_touch(path)?).ok()
}

/// Returns the bytes that were passed to [`with_checksum`], and updates the last-use time.
pub(crate) fn read_bytes_and_touch(path: &Path) -> Option<Vec<u8>> {
    let (bytes, file, last_used) = load(path)?;
    touch(&file, last_used);
    Some(bytes)
}

/// Sets the last-use time of `file` to now, unless `last_used` is recent.
pub(crate) fn touch(file: &File, last_used: SystemTime) {
    if !last_used.elapsed().is_ok_and(|age| age < TOUCH_INTERVAL) {
        // If this fails, the only effect is that the entry may be pruned early.
        let _ = file.set_modified(SystemTime::now());
    }
}

/// Reads and verifies a file with three system calls: open, stat and read.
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
