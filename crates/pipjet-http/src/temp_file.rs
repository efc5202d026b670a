//! Temporary files for downloads and cache entries.

use std::{
    collections::BTreeSet,
    fs::{self, File},
    io,
    path::{Path, PathBuf},
    sync::Mutex,
};

use pipjet_platform::process::{ProcessId, ProcessState};
use tempfile::NamedTempFile;

use crate::mutex::lock;

/// A temporary file is named `.tmp-PROCESS-RANDOM`.
const PREFIX: &str = ".tmp-";

/// Creates a temporary file in `dir`, and `dir` itself if it is missing. The file gets ordinary
/// permissions, because it may be renamed into a shared cache or the user's own directory.
pub(crate) fn create_in(dir: &Path) -> io::Result<NamedTempFile> {
    remove_abandoned(dir);
    let open = |path: &Path| File::options().read(true).append(true).create_new(true).open(path);
    let prefix = format!("{PREFIX}{}-", ProcessId::current());
    let create = || tempfile::Builder::new().prefix(&prefix).make_in(dir, open);
    create().or_else(|_| fs_err::create_dir_all(dir).and_then(|()| create())).map_err(|error| {
        io::Error::new(error.kind(), format!("cannot write in {}: {error}", dir.display()))
    })
}

/// Removes the temporary files that killed processes left in `dir`. Each directory is scanned once
/// per process. The files of other machines' processes are left for the cache's pruning.
fn remove_abandoned(dir: &Path) {
    static CLEANED_DIRS: Mutex<BTreeSet<PathBuf>> = Mutex::new(BTreeSet::new());
    if !lock(&CLEANED_DIRS).insert(dir.into()) {
        return;
    }
    for entry in fs::read_dir(dir).into_iter().flatten().flatten() {
        let name = entry.file_name();
        let owner = || name.to_str()?.strip_prefix(PREFIX)?.split_once('-')?.0.parse().ok();
        if owner().is_some_and(|owner: ProcessId| owner.state() == ProcessState::Exited) {
            fs::remove_file(entry.path()).ok();
        }
    }
}
