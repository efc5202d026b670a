//! Writes bundles reproducibly: the same manifest and archives always give the same bytes.

use std::{
    collections::BTreeMap,
    io::{self, BufWriter, Write},
    path::Path,
};

use fs_err::File;
use pipjet_events::Interrupt;
use zip::{CompressionMethod, DateTime, ZipWriter, write::SimpleFileOptions};

use crate::{BundleManifest, BundledArchive, Error, checksum, pylock};

/// Writes the bundle to `target` atomically.
pub fn write(target: &Path, manifest: &BundleManifest, interrupt: &Interrupt) -> Result<(), Error> {
    // Create the file with ordinary permissions. A default temporary file is readable only by its
    // owner.
    let mut temporary = tempfile::Builder::new()
        .prefix(".pipjet-")
        .make_in(target.parent().unwrap_or(target), |path| File::create_new(path))?;
    let file = temporary.as_file_mut();
    write_zip(file, manifest, interrupt)?;
    checksum::fill_in(file, interrupt)?;
    file.sync_all()?;
    Ok(fs_err::rename(temporary.path(), target)?)
}

fn write_zip(
    file: &mut File,
    manifest: &BundleManifest,
    interrupt: &Interrupt,
) -> Result<(), Error> {
    let options = SimpleFileOptions::DEFAULT.compression_method(CompressionMethod::Stored);
    let options = options.last_modified_time(DateTime::DEFAULT).unix_permissions(0o644);
    let mut zip = ZipWriter::new(BufWriter::new(file));
    let sorted: BTreeMap<_, _> = manifest.archives().map(|it| (&it.name, it)).collect();
    for BundledArchive { name, sha256, path } in sorted.into_values() {
        let source = File::open(path)?;
        let is_large = source.metadata()?.len() >= u32::MAX.into();
        zip.start_file(name, options.large_file(is_large)).map_err(io::Error::from)?;
        if checksum::copy_hashed(source, &mut zip, interrupt)? != *sha256 {
            return Err(Error::Changed(path.clone()));
        }
    }
    let finish = || -> io::Result<()> {
        zip.start_file(pylock::FILE_NAME, options)?;
        zip.write_all(pylock::render(manifest).map_err(io::Error::other)?.as_bytes())?;
        zip.set_comment(checksum::placeholder_comment())?;
        zip.finish()?.flush()
    };
    Ok(finish()?)
}
