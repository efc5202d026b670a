//! Lets another thread read a download while it arrives.

use std::{
    io,
    path::Path,
    sync::{Arc, Condvar, Mutex, PoisonError},
};

use fs_err::File;
use tokio::sync::SetOnce;

use crate::mutex::lock;

/// Receives the [`GrowingFile`] of a download once its body starts. A download that is too
/// small, or of unknown size, gives none. Cheap to clone.
#[derive(Clone, Debug)]
pub struct DownloadObserver {
    min_size: u64,
    file: Arc<SetOnce<GrowingFile>>,
}

/// A file that is being downloaded. Its bytes have not been checked against any hash.
#[derive(Clone, Debug)]
pub struct GrowingFile(Arc<Shared>);

/// Tells a [`GrowingFile`] how much has been written. Dropping it ends the file there.
pub(super) struct GrowingFileWriter(Arc<Shared>);

#[derive(Debug)]
struct Shared {
    file: File,
    size: u64,
    progress: Mutex<Progress>,
    changed: Condvar,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Progress {
    /// This many bytes are in the file.
    Written(u64),
    /// The download failed, was cancelled, or started again from the beginning.
    Abandoned,
    Complete,
}

impl DownloadObserver {
    /// An observer for a download of at least `min_size` bytes.
    pub fn new(min_size: u64) -> Self {
        Self { min_size, file: Arc::default() }
    }

    /// Waits for the body to start, which may never happen.
    pub async fn started(&self) -> GrowingFile {
        self.file.wait().await.clone()
    }

    /// The size of the file, once its body has started.
    pub fn size(&self) -> Option<u64> {
        self.file.get().map(GrowingFile::size)
    }

    /// Shares the file at `path`, which will have `size` bytes, unless one was shared before.
    pub(super) fn share(&self, path: &Path, size: u64) -> Option<GrowingFileWriter> {
        if size < self.min_size {
            return None;
        }
        let (file, progress) = (File::open(path).ok()?, Mutex::new(Progress::Written(0)));
        let shared = Arc::new(Shared { file, size, progress, changed: Condvar::new() });
        self.file.set(GrowingFile(shared.clone())).ok()?;
        Some(GrowingFileWriter(shared))
    }
}

impl GrowingFile {
    /// The size that it will have.
    pub fn size(&self) -> u64 {
        self.0.size
    }

    /// Whether the download has ended, and these are the bytes that it returned and hashed.
    pub fn is_complete(&self) -> bool {
        *lock(&self.0.progress) == Progress::Complete
    }

    /// Fills `buffer` with the bytes at `offset`, and blocks until they have arrived.
    pub fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        let Shared { file, progress, changed, .. } = &*self.0;
        let end = offset.saturating_add(buffer.len() as u64);
        let is_short = |it: &mut Progress| matches!(it, Progress::Written(length) if *length < end);
        let progress = changed.wait_while(lock(progress), is_short);
        if *progress.unwrap_or_else(PoisonError::into_inner) == Progress::Abandoned {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        pipjet_platform::fs::read_exact_at(file, buffer, offset)
    }
}

impl GrowingFileWriter {
    pub(super) fn set_length(&self, length: u64) {
        self.update(Progress::Written(length));
    }

    pub(super) fn complete(self) {
        self.update(Progress::Complete);
    }

    fn update(&self, new: Progress) {
        let mut progress = lock(&self.0.progress);
        if *progress != new && *progress != Progress::Complete {
            *progress = new;
            drop(progress);
            self.0.changed.notify_all();
        }
    }
}

impl Drop for GrowingFileWriter {
    fn drop(&mut self) {
        self.update(Progress::Abandoned);
    }
}
