//! Zips a version control checkout, as `pip download` does.

use std::{
    collections::BTreeSet,
    fs::File,
    io::{self, Write},
    path::Path,
};

use pipjet_metadata::redact;
use pipjet_platform::fs::FileStamp;
use zip::{ZipWriter, write::SimpleFileOptions};

/// Writes the source tree at `tree` to `file` as a zip, under the top-level directory `name`.
///
/// The directory `exclude` is skipped, because the zip may be saved inside the tree. Symlinks to
/// directories are skipped too, and credentials in a git configuration are redacted.
pub fn zip_source_tree(file: &mut File, tree: &Path, name: &str, exclude: &Path) -> io::Result<()> {
    let mut zip = ZipWriter::new(file);
    add_path(&mut zip, tree, Path::new(name), exclude)?;
    Ok(zip.finish().map(drop)?)
}

fn add_path(
    zip: &mut ZipWriter<&mut File>,
    path: &Path,
    name: &Path,
    exclude: &Path,
) -> io::Result<()> {
    if path.is_file() {
        let mut file = fs_err::File::open(path)?;
        let mode = FileStamp::of_open(file.file())?.mode;
        zip.start_file_from_path(name, SimpleFileOptions::default().unix_permissions(mode))?;
        if name.ends_with("config") && name.iter().any(|part| part == ".git") {
            // git records the URL that it cloned from, including any token.
            zip.write_all(redact(&io::read_to_string(file)?).as_bytes())?;
        } else {
            io::copy(&mut file, zip)?;
        }
    } else if path.is_dir() && !path.is_symlink() && path != exclude {
        zip.add_directory_from_path(name, SimpleFileOptions::default())?;
        let children = fs_err::read_dir(path)?.map(|child| Ok(child?.file_name()));
        for child in children.collect::<io::Result<BTreeSet<_>>>()? {
            add_path(zip, &path.join(&child), &name.join(&child), exclude)?;
        }
    }
    Ok(())
}
