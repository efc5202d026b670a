//! Makes a locally built wheel reproducible.

use std::{
    io::{self, BufWriter, Write},
    path::Path,
};

use fs_err::File;
use zip::{DateTime, ZipArchive, ZipWriter};

/// Copies a wheel without what varies from one build to the next: timestamps, the builder's umask
/// and the order of the members.
///
/// The members are copied without being decompressed. `ZipWriter` can do that only from its own
/// crate's `ZipArchive`, which is why this function does not read with `pipjet_archive`.
pub fn normalize_wheel(wheel: &Path, copy: &Path) -> io::Result<()> {
    let mut source = ZipArchive::new(io::BufReader::new(File::open(wheel)?))?;
    let mut order: Vec<_> = source.file_names_raw().map(String::from_utf8_lossy).zip(0..).collect();
    // `.dist-info` is written last, as the wheel specification recommends.
    order.sort_by_cached_key(|(name, _)| (name.contains(".dist-info/"), name.to_string()));
    let order: Vec<usize> = order.into_iter().map(|(_, position)| position).collect();

    let mut zip = ZipWriter::new(BufWriter::new(File::create(copy)?));
    for position in order {
        let member = source.by_index_raw(position)?;
        let is_executable = member.unix_mode().is_some_and(|mode| mode & 0o111 != 0);
        let mode = if is_executable { 0o755 } else { 0o644 };
        zip.raw_copy_file_touch(member, DateTime::DEFAULT, Some(mode))?;
    }
    zip.finish()?.flush()
}
