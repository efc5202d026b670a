//! Temporary files for downloads and cache entries.

use std::{
    collections::BTreeSet,
    fs::{self, File},
    io,
    path::{Path, PathBuf},
    sync::Mutex,
    time::Duration,
};

use tempfile::NamedTempFile;

use crate::mutex::lock;

const PREFIX: &str = ".tmp";
/// A temporary file that has not been modified for this long belongs to no live process.
const ABANDONED_AFTER: Duration = Duration::from_secs(24 * 60 * 60);

/// Creates a temporary file in `dir`, and `dir` itself if it is missing. The file gets ordinary
/// permissions, because it may be renamed into a shared cache or the user's own directory.
pub(crate) fn create_in(dir: &Path) -> io::Result<NamedTempFile> {
    remove_abandoned(dir);
    let open = |path: &Path| File::options().read(true).append(true).create_new(true).open(path);
    let create = || tempfile::Builder::new().prefix(PREFIX).make_in(dir, open);
    create().or_else(|_| fs_err::create_dir_all(dir).and_then(|()| create())).map_err(|error| {
        io::Error::new(error.kind(), format!("cannot write in {}: {error}", dir.display()))
    })
}

/// Removes the temporary files that killed processes left in `dir`. Each directory is scanned once
/// per process.
fn remove_abandoned(dir: &Path) {
    static CLEANED_DIRS: Mutex<BTreeSet<PathBuf>> = Mutex::new(BTreeSet::new());
    if !lock(&CLEANED_DIRS).insert(dir.into()) {
        return;
    }
    for entry in fs::read_dir(dir).into_iter().flatten().flatten() {
        let age = || entry.metadata().ok()?.modified().ok()?.elapsed().ok();
        if entry.file_name().as_encoded_bytes().starts_with(PREFIX.as_bytes())
            && age().is_some_and(|age| age > ABANDONED_AFTER)
        {
            fs::remove_file(entry.path()).ok();
        }
    }
}
