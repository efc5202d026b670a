//! Opens a store, and adds and removes its entries atomically.

use std::{
    io::{self, ErrorKind},
    path::{Path, PathBuf},
    sync::{Arc, Mutex, OnceLock, PoisonError},
};

use pipjet_events::{Events, Interrupt};
use pipjet_metadata::{Algorithm, Digest};
use pipjet_platform::fs::{DirAccess, Umask, dir_access, superblock_id};

use crate::{
    Error, StoreTempDir,
    lock::{LockMode, StoreLock},
    mtimes::MtimeAllocator,
    semaphore::ThreadSemaphore,
    temp_dir::{LockedTempDir, remove_stale},
};

/// The store's directory within the cache. Any change to a stored format needs a new version.
pub const CACHE_DIR: &str = "store-v1";
const TEMPORARY_PREFIX: &str = ".pipjet-store-";
pub(crate) const RUN_DIR_PREFIX: &str = "run-";
const LOCK: &str = "lock";
pub(crate) const MANIFEST: &str = "manifest";
pub(crate) const FILES: &str = "files";

/// How many times to try to publish an entry whose path is occupied by an invalid one.
const PUBLISH_ATTEMPTS: usize = 4;

/// An open store, which many threads and processes may use at once. Cheap to clone.
///
/// No other process can prune or purge while this value, or an entry obtained from it, exists.
#[derive(Clone, Debug)]
pub struct Store(Arc<StoreState>);

#[derive(Debug)]
struct StoreState {
    root: PathBuf,
    umask: Umask,
    semaphore: ThreadSemaphore,
    mtimes: MtimeAllocator,
    superblock_id: OnceLock<Option<String>>,
    /// Created on first use, so that a run that only reads the store writes nothing to it.
    run_dir: Mutex<Option<Arc<LockedTempDir>>>,
    /// `None` for a temporary store, which no other process uses.
    lock: Option<StoreLock>,
}

/// The top-level directories of a store.
#[derive(Clone, Copy)]
pub(crate) enum StoreBucket {
    Wheels,
    Archives,
    Aliases,
    Metadata,
    Partial,
    Temp,
}

impl StoreBucket {
    fn name(self) -> &'static str {
        match self {
            Self::Wheels => "wheels",
            Self::Archives => "archives",
            Self::Aliases => "aliases",
            Self::Metadata => "metadata",
            Self::Partial => "partial",
            Self::Temp => "scratch",
        }
    }
}

impl Store {
    /// Opens the store in the `cache` directory, and creates both if necessary. If another process
    /// is pruning, this emits a notice and waits.
    ///
    /// Fails with [`Error::Unusable`] if the cache is read-only or belongs to another user.
    pub fn open(cache: &Path, events: &Events, interrupt: &Interrupt) -> Result<Self, Error> {
        let unusable = |source| Error::Unusable { cache: cache.into(), source };
        let root = std::path::absolute(cache.join(CACHE_DIR))?;
        if dir_access(&root) != DirAccess::Writable {
            return Err(unusable(None));
        }
        let lock = with_parent(&root.join(LOCK), StoreLock::open);
        let lock = lock.map_err(|error| unusable(Some(error)))?;
        lock.acquire(LockMode::Shared, events, interrupt)?;
        Ok(Self::new(root, None, Some(lock)))
    }

    /// Fails like [`Self::open`] if the cache belongs to another user, but creates nothing.
    pub fn check_access(cache: &Path) -> Result<(), Error> {
        if dir_access(&std::path::absolute(cache)?) != DirAccess::OtherOwner {
            return Ok(());
        }
        Err(Error::Unusable { cache: cache.into(), source: None })
    }

    /// The paths that a store in `cache` writes to, whatever its entries are.
    pub fn fixed_paths(cache: &Path) -> impl Iterator<Item = PathBuf> + use<> {
        use StoreBucket::{Aliases, Archives, Metadata, Partial, Temp, Wheels};
        let root = cache.join(CACHE_DIR);
        let names = [Wheels, Archives, Aliases, Metadata, Partial, Temp].map(StoreBucket::name);
        names.into_iter().chain([LOCK]).map(move |name| root.join(name))
    }

    /// Creates a store for one run. It is deleted when its last clone or entry is dropped.
    ///
    /// The store is a hidden directory in `near`, or in its nearest existing ancestor. That should
    /// be on the environment's file system, so that files can be moved instead of copied.
    pub fn temporary(near: &Path) -> Result<Self, Error> {
        let near = std::path::absolute(near)?;
        let parent = near.ancestors().find(|dir| dir.is_dir()).unwrap_or(&near);
        let run_dir = LockedTempDir::create(parent, TEMPORARY_PREFIX)?;
        Ok(Self::new(run_dir.path().into(), Some(Arc::new(run_dir)), None))
    }

    /// Removes the temporary stores that killed processes have left in `dir`. Returns an error
    /// for each whose process may or may not be dead.
    pub fn remove_stale_temporary(dir: &Path) -> Vec<pipjet_lock::Error> {
        remove_stale(dir, TEMPORARY_PREFIX)
    }

    fn new(root: PathBuf, run_dir: Option<Arc<LockedTempDir>>, lock: Option<StoreLock>) -> Self {
        let (umask, semaphore) = (Umask::of_process(), ThreadSemaphore::default());
        let (run_dir, (mtimes, superblock_id)) = (Mutex::new(run_dir), Default::default());
        Self(Arc::new(StoreState { root, umask, semaphore, mtimes, superblock_id, run_dir, lock }))
    }

    /// The store's own directory.
    pub fn root(&self) -> &Path {
        &self.0.root
    }

    /// Whether it lasts only for this run.
    pub fn is_temporary(&self) -> bool {
        self.0.lock.is_none()
    }

    /// Whether file locks work where the store is.
    pub fn has_kernel_lock(&self) -> bool {
        self.lock().is_some_and(StoreLock::has_kernel_lock)
    }

    /// The process's umask when the store was opened.
    pub fn umask(&self) -> Umask {
        self.0.umask
    }

    /// A new directory on the store's file system, for downloads and builds.
    pub fn temp_dir(&self) -> Result<StoreTempDir, Error> {
        Ok(StoreTempDir::create(self.run_dir()?)?)
    }

    /// The directory for downloads that a later run may resume. The caller names and locks the
    /// files. Pruning removes them by age, like any other entry.
    pub fn partial_downloads(&self) -> Result<PathBuf, Error> {
        let dir = self.bucket_dir(StoreBucket::Partial);
        fs_err::create_dir_all(&dir)?;
        Ok(dir)
    }

    pub(crate) fn bucket_dir(&self, bucket: StoreBucket) -> PathBuf {
        self.0.root.join(bucket.name())
    }

    /// The directory of the entry for `digest`. `None` unless that is a well-formed SHA-256.
    pub(crate) fn entry_dir(&self, bucket: StoreBucket, digest: &Digest) -> Option<PathBuf> {
        let hex = digest.hex();
        let is_valid = hex.len() == 64 && hex.bytes().all(|byte| byte.is_ascii_hexdigit());
        (is_valid && digest.algorithm() == Algorithm::Sha256)
            .then(|| self.bucket_dir(bucket).join(hex))
    }

    /// An mtime that no other tree has.
    pub(crate) fn unused_mtime(&self) -> u32 {
        self.0.mtimes.allocate((!self.is_temporary()).then(|| self.root()))
    }

    /// See [`superblock_id`].
    pub(crate) fn superblock_id(&self) -> Option<&str> {
        self.0.superblock_id.get_or_init(|| superblock_id(self.root())).as_deref()
    }

    pub(crate) fn semaphore(&self) -> &ThreadSemaphore {
        &self.0.semaphore
    }

    pub(crate) fn lock(&self) -> Option<&StoreLock> {
        self.0.lock.as_ref()
    }

    /// Renames `staging` to `dir`. If another process has already published there, returns the
    /// result of `load`. An existing entry that fails to load is removed and replaced.
    pub(crate) fn publish<T>(
        &self,
        staging: StoreTempDir,
        dir: &Path,
        load: impl Fn() -> Option<T>,
    ) -> Result<Option<T>, Error> {
        use ErrorKind::{AlreadyExists, DirectoryNotEmpty, NotADirectory};
        let mut attempts = 1..PUBLISH_ATTEMPTS;
        while let Err(error) = fs_err::rename(staging.path(), dir) {
            let already_exists =
                matches!(error.kind(), AlreadyExists | DirectoryNotEmpty | NotADirectory);
            if !already_exists || attempts.next().is_none() {
                return Err(error.into());
            }
            match load() {
                Some(existing) => return Ok(Some(existing)),
                None => self.remove(dir)?,
            }
        }
        Ok(None)
    }

    /// Atomically replaces the file at `path`.
    pub(crate) fn replace_file(&self, path: &Path, contents: &[u8]) -> Result<(), Error> {
        let staged = self.run_dir()?.unused_path();
        fs_err::write(&staged, contents)?;
        Ok(with_parent(path, |path| fs_err::rename(&staged, path))?)
    }

    /// Atomically removes the file or directory at `path`, if it exists.
    pub(crate) fn remove(&self, path: &Path) -> Result<(), Error> {
        Ok(move_if_present(path, &self.temp_dir()?.path().join("removed"))?)
    }

    fn run_dir(&self) -> io::Result<Arc<LockedTempDir>> {
        let mut slot = self.0.run_dir.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(run_dir) = &*slot {
            return Ok(run_dir.clone());
        }
        let parent = self.bucket_dir(StoreBucket::Temp);
        fs_err::create_dir_all(&parent)?;
        Ok(slot.insert(Arc::new(LockedTempDir::create(&parent, RUN_DIR_PREFIX)?)).clone())
    }
}

/// Runs `create`. If the parent directory is missing, creates it and tries again.
fn with_parent<T>(path: &Path, create: impl Fn(&Path) -> io::Result<T>) -> io::Result<T> {
    match (create(path), path.parent()) {
        (Err(error), Some(parent)) if error.kind() == ErrorKind::NotFound => {
            fs_err::create_dir_all(parent)?;
            create(path)
        }
        (result, _) => result,
    }
}

pub(crate) fn move_if_present(from: &Path, to: &Path) -> io::Result<()> {
    match fs_err::rename(from, to) {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(()),
        result => result,
    }
}

/// The paths in `dir`. A missing directory is treated as empty.
pub(crate) fn list_dir(dir: &Path) -> io::Result<Vec<PathBuf>> {
    match fs_err::read_dir(dir) {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(Vec::new()),
        entries => entries?.map(|entry| Ok(entry?.path())).collect(),
    }
}
