//! Writes bundles. The bytes depend on the contents alone.

use std::{
    collections::BTreeMap,
    io::{self, BufWriter, Write},
    path::Path,
};

use fs_err::File;
use pipjet_events::Interrupt;
use zip::{CompressionMethod, DateTime, ZipArchive, ZipWriter, write::SimpleFileOptions};

use crate::{BundleManifest, BundledArchive, Error, lock, seal};

/// Writes the bundle at `target`, which is never seen half written.
pub fn write(target: &Path, contents: &BundleManifest, interrupt: &Interrupt) -> Result<(), Error> {
    // Made like any other file, since a temporary one would be readable by its owner alone.
    let mut draft = tempfile::Builder::new()
        .prefix(".pipjet-")
        .make_in(target.parent().unwrap_or(target), |path| File::create_new(path))?;
    let file = draft.as_file_mut();
    fill(file, contents, interrupt)?;
    seal::apply(file, interrupt)?;
    file.sync_all()?;
    Ok(fs_err::rename(draft.path(), target)?)
}

fn fill(file: &mut File, contents: &BundleManifest, interrupt: &Interrupt) -> Result<(), Error> {
    let options = SimpleFileOptions::DEFAULT.compression_method(CompressionMethod::Stored);
    let options = options.last_modified_time(DateTime::DEFAULT).unix_permissions(0o644);
    let mut zip = ZipWriter::new(BufWriter::new(file));
    let sorted: BTreeMap<_, _> = contents.archives().map(|it| (&it.name, it)).collect();
    for BundledArchive { name, sha256, path } in sorted.into_values() {
        let source = File::open(path)?;
        let is_large = source.metadata()?.len() >= u32::MAX.into();
        zip.start_file(name, options.large_file(is_large)).map_err(io::Error::from)?;
        if seal::copy_hashed(source, &mut zip, interrupt)? != *sha256 {
            return Err(Error::Changed(path.clone()));
        }
    }
    let finish = || -> io::Result<()> {
        zip.start_file(lock::FILE_NAME, options)?;
        zip.write_all(lock::render(contents).map_err(io::Error::other)?.as_bytes())?;
        zip.set_comment(seal::blank())?;
        zip.finish()?.flush()
    };
    Ok(finish()?)
}

/// Copies a wheel without the marks of the run that built it: its dates, the builder's umask and
/// the order in which its files were found.
pub fn normalize_wheel(wheel: &Path, copy: &Path) -> io::Result<()> {
    let mut source = ZipArchive::new(io::BufReader::new(File::open(wheel)?))?;
    let mut order: Vec<_> = source.file_names_raw().map(String::from_utf8_lossy).zip(0..).collect();
    // The metadata goes last, as the wheel format advises.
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
