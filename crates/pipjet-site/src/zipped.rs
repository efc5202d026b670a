//! Reads metadata inside a zip file on `sys.path`, which Python searches like a directory.

use std::{
    collections::BTreeSet,
    io::{self, ErrorKind},
    path::Path,
};

use pipjet_archive::ZipFile;

/// The names at the top level of the zip file at `path`. There are none if it is not one.
pub(crate) fn top_level_names(path: &Path) -> BTreeSet<String> {
    let Some(zip) = open(path) else { return BTreeSet::new() };
    zip.members().iter().filter_map(|it| it.name().split('/').next()).map(String::from).collect()
}

/// Calls `read` on `path`. If a file stands in the place of one of its directories, reads the
/// member of that zip file instead.
pub(crate) fn read_or_unzip(
    path: &Path,
    read: fn(&Path) -> io::Result<Vec<u8>>,
) -> io::Result<Vec<u8>> {
    match read(path) {
        Err(error) if error.kind() == ErrorKind::NotADirectory => read_member(path).ok_or(error),
        result => result,
    }
}

fn read_member(path: &Path) -> Option<Vec<u8>> {
    let file = path.ancestors().skip(1).find(|ancestor| ancestor.is_file())?;
    let parts = path.strip_prefix(file).ok()?.iter().map(|part| part.to_str());
    let name = parts.collect::<Option<Vec<_>>>()?.join("/");
    let zip = open(file)?;
    zip.read(zip.find(&name)?).ok()
}

fn open(path: &Path) -> Option<ZipFile<fs_err::File>> {
    // Opening a named pipe would block.
    ZipFile::new(fs_err::File::open(Some(path).filter(|it| it.is_file())?).ok()?).ok()
}
