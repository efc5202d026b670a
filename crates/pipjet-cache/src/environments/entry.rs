//! Finds, locks, publishes and leases cached environments.

use std::{
    fs::{self, File},
    io,
    path::{Path, PathBuf},
    time::SystemTime,
};

use pipjet_context::Context;
use pipjet_diagnostics::Result;
use pipjet_lock::{DirLock, Error as LockError, LockMode, wait_for};
use pipjet_platform::{
    fs::{FileLock, LockAttempt, is_writable, symlink, try_lock},
    process::inheritable_copy,
};

use super::{layout::VenvLayout, local_sources::LocalSources, manifest::Manifest};
use crate::bucket::CacheBucket;

const CURRENT_LINK: &str = "current";
const LEASE_FILE: &str = "lease";

/// All cached environments.
pub struct EnvironmentCache(PathBuf);

/// The generations of the environment for one key.
pub struct CacheEntry(PathBuf);

/// The exclusive lock on a [`CacheEntry`]. Dropping it removes the generations that are neither
/// published nor leased.
pub struct EntryLock<'a> {
    entry: &'a CacheEntry,
    lock: DirLock,
}

/// Keeps one generation from being removed.
#[derive(Debug)]
pub struct Lease {
    generation: PathBuf,
    file: File,
    /// Shows the lease to other processes if `file` could not be locked.
    _dir_lock: Option<DirLock>,
}

impl EnvironmentCache {
    /// The environments in the cache directory `cache`, or `None` if they cannot be written.
    pub fn open(cache: &Path) -> Option<Self> {
        let Self(dir) = Self::at(cache);
        (is_writable(&dir) || fs::create_dir_all(&dir).is_ok() && is_writable(&dir))
            .then_some(Self(dir))
    }

    /// The entry for `key`, which need not exist.
    pub fn entry(&self, key: &str) -> CacheEntry {
        CacheEntry(self.0.join(key))
    }

    pub(super) fn at(cache: &Path) -> Self {
        Self(CacheBucket::Environments.path(cache))
    }

    pub(super) fn entries(&self) -> Vec<CacheEntry> {
        subdirectories(&self.0).into_iter().map(CacheEntry).collect()
    }
}

impl CacheEntry {
    /// Leases the published generation, if neither it nor its local sources have changed.
    pub fn lease_if_valid(&self, context: &Context) -> Option<(Lease, VenvLayout)> {
        let generation = self.published()?;
        let file = File::open(generation.join(LEASE_FILE)).ok()?;
        let lease = Lease::acquire(generation, file).ok()?;
        // Removal deletes the lease file first. If it still exists once it is locked, so does the
        // rest.
        if !lease.path().exists() {
            return None;
        }
        let _ = lease.file.set_modified(SystemTime::now());
        let layout = Manifest::validate(context, &lease.generation)?;
        Some((lease, layout))
    }

    /// Takes the lock, waiting for any other process that holds it.
    pub fn lock(&self, context: &Context) -> Result<EntryLock<'_>> {
        let notice = || {
            context
                .events
                .notice("Waiting for another process that is making the same environment");
        };
        let attempt = || loop {
            fs::create_dir_all(&self.0).map_err(LockError::io(&self.0))?;
            match self.try_lock() {
                // The previous holder removes the directory if it leaves it empty.
                Err(error) if error.is_not_found() => {}
                result => return result,
            }
        };
        Ok(wait_for(&context.interrupt, notice, attempt)?)
    }

    pub(super) fn try_lock(&self) -> Result<EntryLock<'_>, LockError> {
        Ok(EntryLock { entry: self, lock: DirLock::try_acquire(&self.0, LockMode::Exclusive)? })
    }

    /// The directory of the published generation.
    pub(super) fn published(&self) -> Option<PathBuf> {
        Some(self.0.join(fs::read_link(self.0.join(CURRENT_LINK)).ok()?.file_name()?))
    }

    pub(super) fn generations(&self) -> Vec<PathBuf> {
        subdirectories(&self.0)
    }
}

impl EntryLock<'_> {
    /// Creates an empty generation. Unless it is published, it is removed once both its lease and
    /// this lock have been dropped.
    pub fn new_generation(&self) -> Result<Lease> {
        let generation = tempfile::Builder::new().prefix("").tempdir_in(&self.entry.0)?.keep();
        let file = fs_err::File::create_new(generation.join(LEASE_FILE))?.into_file();
        Ok(Lease::acquire(generation, file)?)
    }

    /// Writes the manifest of a finished generation, and makes it the one that new users get.
    pub fn publish(
        &self,
        lease: &Lease,
        layout: &VenvLayout,
        sources: LocalSources,
    ) -> io::Result<()> {
        Manifest::write(&lease.generation, layout, sources)?;
        let link = lease.generation.join(CURRENT_LINK);
        symlink(lease.generation.file_name().unwrap_or_default(), &link)?;
        fs_err::rename(link, self.entry.0.join(CURRENT_LINK))
    }

    /// Makes the next user create a new generation. Current users keep theirs.
    pub(super) fn unpublish(&self) {
        let _ = fs::remove_file(self.entry.0.join(CURRENT_LINK));
    }

    /// Removes a generation unless it is leased, and returns whether it did.
    pub(super) fn remove(&self, generation: &Path) -> bool {
        let Some(locks) = exclude_users(generation) else { return false };
        if self.entry.published().is_some_and(|it| it == generation) {
            self.unpublish();
        }
        let _ = fs::remove_file(generation.join(LEASE_FILE));
        // NFS cannot remove a directory while a file in it is open.
        drop(locks);
        fs::remove_dir_all(generation).is_ok()
    }
}

impl Drop for EntryLock<'_> {
    fn drop(&mut self) {
        let published = self.entry.published();
        for old in self.entry.generations().iter().filter(|it| Some(*it) != published.as_ref()) {
            self.remove(old);
        }
        self.lock.remove_lock_file();
        let _ = fs::remove_dir(&self.entry.0);
    }
}

impl Lease {
    fn acquire(generation: PathBuf, file: File) -> Result<Self, LockError> {
        let dir_lock = match try_lock(&file, LockMode::Shared) {
            LockAttempt::Acquired => None,
            LockAttempt::Busy => return Err(LockError::Busy),
            LockAttempt::Unsupported => Some(DirLock::try_acquire(&generation, LockMode::Shared)?),
        };
        Ok(Self { generation, file, _dir_lock: dir_lock })
    }

    /// The file on which another process takes a shared `flock` to hold a lease of its own.
    pub fn path(&self) -> PathBuf {
        self.generation.join(LEASE_FILE)
    }

    /// The directory of the generation's venv.
    pub fn venv_dir(&self) -> PathBuf {
        self.generation.join("venv")
    }

    /// Makes child processes, and a program that replaces this process, hold the lease too.
    pub fn make_inheritable(&mut self) -> io::Result<()> {
        self.file = inheritable_copy(&self.file)?;
        Ok(())
    }
}

/// The locks that keep a generation from being leased, or `None` unless it is certainly unused.
fn exclude_users(generation: &Path) -> Option<(Option<FileLock>, DirLock)> {
    let lease = match FileLock::open(&generation.join(LEASE_FILE), LockMode::Exclusive) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => None,
        opened => Some(opened.ok()?),
    };
    let is_unused = match lease.as_ref().map(|file| try_lock(file, LockMode::Exclusive)) {
        Some(LockAttempt::Acquired) | None => true,
        Some(LockAttempt::Busy) => false,
        // Programs inherit leases, so only the kernel knows all the users of a finished generation.
        Some(LockAttempt::Unsupported) => !Manifest::exists(generation),
    };
    let dir_lock =
        is_unused.then(|| DirLock::try_acquire(generation, LockMode::Exclusive))?.ok()?;
    Some((lease, dir_lock))
}

/// When a generation was last leased.
pub(super) fn last_used(generation: &Path) -> SystemTime {
    let modified = generation.join(LEASE_FILE).metadata().and_then(|it| it.modified());
    modified.unwrap_or(SystemTime::UNIX_EPOCH)
}

fn subdirectories(dir: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(dir).into_iter().flatten().flatten();
    entries.filter(|it| it.file_type().is_ok_and(|it| it.is_dir())).map(|it| it.path()).collect()
}
