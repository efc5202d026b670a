//! Opening a store, and the moves by which things enter and leave it.

use std::{
    io::{self, ErrorKind},
    path::{Path, PathBuf},
    sync::{Arc, Mutex, PoisonError},
};

use pipjet_events::{Events, Interrupt};
use pipjet_metadata::{Algorithm, Digest};
use pipjet_platform::fs::{DirAccess, Umask, dir_access};

use crate::{
    Error, StoreTempDir,
    lock::{Hold, Lock},
    permits::Permits,
    scratch::{Claim, sweep},
};

/// The store's directory within the cache. Any change to a stored format needs a new number.
pub(crate) const VERSIONED_DIR: &str = "store-v1";
const TEMPORARY_PREFIX: &str = ".pipjet-store-";
pub(crate) const CLAIM_PREFIX: &str = "run-";
pub(crate) const MANIFEST: &str = "manifest";
pub(crate) const FILES: &str = "files";

/// How often to clear the way for an entry before giving up.
const PUBLISH_ATTEMPTS: usize = 4;

/// An open store, which many threads and processes may use at once. Cheap to clone.
///
/// While it or anything taken from it lives, no other process prunes or purges.
#[derive(Clone, Debug)]
pub struct Store(Arc<Inner>);

#[derive(Debug)]
struct Inner {
    root: PathBuf,
    umask: Umask,
    permits: Permits,
    /// Made on first use, so that a run that only reads writes nothing.
    claim: Mutex<Option<Arc<Claim>>>,
    /// A temporary store has none.
    lock: Option<Lock>,
}

/// The directories at the top of a store.
#[derive(Clone, Copy)]
pub(crate) enum Area {
    Wheels,
    Archives,
    Aliases,
    Metadata,
    Partial,
    Temp,
}

impl Store {
    /// Opens the store within the `cache` directory, creating both if need be. It waits, and says
    /// so, in the moment that another process prunes.
    ///
    /// A cache that is read-only or another user's is [`Error::Unusable`].
    pub fn open(cache: &Path, events: &Events, interrupt: &Interrupt) -> Result<Self, Error> {
        let unusable = |source| Error::Unusable { cache: cache.into(), source };
        let root = std::path::absolute(cache.join(VERSIONED_DIR))?;
        if dir_access(&root) != DirAccess::Writable {
            return Err(unusable(None));
        }
        let lock = with_parent(&root.join("lock"), Lock::open);
        let lock = lock.map_err(|error| unusable(Some(error)))?;
        lock.take(Hold::Shared, events, interrupt)?;
        Ok(Self::new(root, None, Some(lock)))
    }

    /// Fails as [`Self::open`] would for a cache that is another user's, without creating it.
    pub fn check_access(cache: &Path) -> Result<(), Error> {
        if dir_access(&std::path::absolute(cache)?) != DirAccess::OtherOwner {
            return Ok(());
        }
        Err(Error::Unusable { cache: cache.into(), source: None })
    }

    /// A store for one run, removed when its last user is dropped.
    ///
    /// It is a hidden directory in `near`, or in the nearest directory above that exists. Choose
    /// one on the file system of the environment, so that files can be moved rather than copied.
    pub fn temporary(near: &Path) -> Result<Self, Error> {
        let near = std::path::absolute(near)?;
        let parent = near.ancestors().find(|dir| dir.is_dir()).unwrap_or(&near);
        let claim = Claim::create(parent, TEMPORARY_PREFIX)?;
        Ok(Self::new(claim.path().into(), Some(Arc::new(claim)), None))
    }

    /// Removes the temporary stores that killed processes have left in `dir`.
    pub fn remove_stale_temporary(dir: &Path) {
        sweep(dir, TEMPORARY_PREFIX);
    }

    fn new(root: PathBuf, claim: Option<Arc<Claim>>, lock: Option<Lock>) -> Self {
        let (umask, permits) = (Umask::of_process(), Permits::default());
        Self(Arc::new(Inner { root, umask, permits, claim: Mutex::new(claim), lock }))
    }

    /// The store's own directory.
    pub fn root(&self) -> &Path {
        &self.0.root
    }

    /// Whether it lasts only for this run.
    pub fn is_temporary(&self) -> bool {
        self.0.lock.is_none()
    }

    /// The process's umask when the store was opened.
    pub fn umask(&self) -> Umask {
        self.0.umask
    }

    /// A new directory on the store's file system, for downloads and builds.
    pub fn temp_dir(&self) -> Result<StoreTempDir, Error> {
        Ok(StoreTempDir::create(self.claim()?)?)
    }

    /// The directory for downloads that a later run may resume. Its user names and locks the files,
    /// and pruning removes them by age like any other entry.
    pub fn partial_downloads(&self) -> Result<PathBuf, Error> {
        let dir = self.area(Area::Partial);
        fs_err::create_dir_all(&dir)?;
        Ok(dir)
    }

    pub(crate) fn area(&self, area: Area) -> PathBuf {
        self.0.root.join(match area {
            Area::Wheels => "wheels",
            Area::Archives => "archives",
            Area::Aliases => "aliases",
            Area::Metadata => "metadata",
            Area::Partial => "partial",
            Area::Temp => "scratch",
        })
    }

    /// Where the entry for `digest` belongs, if that is a well-formed SHA-256.
    pub(crate) fn addressed(&self, area: Area, digest: &Digest) -> Option<PathBuf> {
        let hex = digest.hex();
        let is_sound = hex.len() == 64 && hex.bytes().all(|byte| byte.is_ascii_hexdigit());
        (is_sound && digest.algorithm() == Algorithm::Sha256).then(|| self.area(area).join(hex))
    }

    pub(crate) fn permits(&self) -> &Permits {
        &self.0.permits
    }

    pub(crate) fn lock(&self) -> Option<&Lock> {
        self.0.lock.as_ref()
    }

    /// Renames `staging` to `dir`. If another process got there first, the result is what
    /// `load` makes of its entry. An entry that does not load is cleared away.
    pub(crate) fn publish<T>(
        &self,
        staging: StoreTempDir,
        dir: &Path,
        load: impl Fn() -> Option<T>,
    ) -> Result<Option<T>, Error> {
        use ErrorKind::{AlreadyExists, DirectoryNotEmpty, NotADirectory};
        let mut attempts = 1..PUBLISH_ATTEMPTS;
        while let Err(error) = fs_err::rename(staging.path(), dir) {
            let is_taken =
                matches!(error.kind(), AlreadyExists | DirectoryNotEmpty | NotADirectory);
            if !is_taken || attempts.next().is_none() {
                return Err(error.into());
            }
            match load() {
                Some(rival) => return Ok(Some(rival)),
                None => self.remove(dir)?,
            }
        }
        Ok(None)
    }

    /// Puts `contents` at `path` in one step.
    pub(crate) fn replace_file(&self, path: &Path, contents: &[u8]) -> Result<(), Error> {
        let staged = self.claim()?.unused_path();
        fs_err::write(&staged, contents)?;
        Ok(with_parent(path, |path| fs_err::rename(&staged, path))?)
    }

    /// Takes the file or directory at `path` away in one step, if it is there.
    pub(crate) fn remove(&self, path: &Path) -> Result<(), Error> {
        Ok(move_if_present(path, &self.temp_dir()?.path().join("removed"))?)
    }

    fn claim(&self) -> io::Result<Arc<Claim>> {
        let mut slot = self.0.claim.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(claim) = &*slot {
            return Ok(claim.clone());
        }
        let parent = self.area(Area::Temp);
        fs_err::create_dir_all(&parent)?;
        Ok(slot.insert(Arc::new(Claim::create(&parent, CLAIM_PREFIX)?)).clone())
    }
}

/// Runs `create`, and once more after making the parent directory if that was missing.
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
