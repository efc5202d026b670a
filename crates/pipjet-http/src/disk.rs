//! Working with local files from async code.

use std::{fs::File, io, path::Path};

use tempfile::NamedTempFile;

/// Runs `work` on a thread that may block.
pub(crate) async fn blocking<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> T {
    match tokio::task::spawn_blocking(work).await.map_err(|error| error.try_into_panic()) {
        Ok(value) => value,
        Err(Ok(panic)) => std::panic::resume_unwind(panic),
        // The runtime is shutting down, and is about to drop this task.
        Err(Err(_)) => std::future::pending().await,
    }
}

/// A new file in `folder`, which is made if need be. It has the permissions of an ordinary file,
/// since it may be renamed into a shared cache or the user's own folder.
pub(crate) fn temporary_file(folder: &Path) -> io::Result<NamedTempFile> {
    let open = |path: &Path| File::options().read(true).append(true).create_new(true).open(path);
    let create = || tempfile::Builder::new().make_in(folder, open);
    create().or_else(|_| fs_err::create_dir_all(folder).and_then(|()| create())).map_err(|error| {
        io::Error::new(error.kind(), format!("cannot write in {}: {error}", folder.display()))
    })
}
