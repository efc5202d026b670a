//! Working with local files from async code.

use std::{
    collections::BTreeSet,
    fs::{self, File},
    io,
    path::{Path, PathBuf},
    sync::Mutex,
    time::Duration,
};

use tempfile::NamedTempFile;

use crate::gate::lock;

const PREFIX: &str = ".tmp";
/// No run holds on to a temporary file for this long without writing to it.
const ABANDONED_AFTER: Duration = Duration::from_secs(24 * 60 * 60);

/// Runs `work` on a thread that may block.
pub(crate) async fn blocking<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> T {
    match tokio::task::spawn_blocking(work).await.map_err(|error| error.try_into_panic()) {
        Ok(value) => value,
        Err(Ok(panic)) => std::panic::resume_unwind(panic),
        // The runtime is shutting down, and is about to drop this task.
        Err(Err(_)) => std::future::pending().await,
    }
}

/// A new file in `dir`, which is made if need be. It has the permissions of an ordinary file,
/// since it may be renamed into a shared cache or the user's own directory.
pub(crate) fn temporary_file(dir: &Path) -> io::Result<NamedTempFile> {
    sweep(dir);
    let open = |path: &Path| File::options().read(true).append(true).create_new(true).open(path);
    let create = || tempfile::Builder::new().prefix(PREFIX).make_in(dir, open);
    create().or_else(|_| fs_err::create_dir_all(dir).and_then(|()| create())).map_err(|error| {
        io::Error::new(error.kind(), format!("cannot write in {}: {error}", dir.display()))
    })
}

/// Removes the temporary files that killed runs left in `dir`, once in each process.
fn sweep(dir: &Path) {
    static SWEPT: Mutex<BTreeSet<PathBuf>> = Mutex::new(BTreeSet::new());
    if !lock(&SWEPT).insert(dir.into()) {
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
