//! The git cache: one bare repository for each URL, with the objects of earlier clones.
//!
//! It only saves transfers. A checkout is always cloned from the remote, with the cached repository
//! as its `--reference`, so that its refs and settings are those of pip's clone. A cached
//! repository has no remote configured, so it holds no credentials. Like the partial clones that
//! fill it, it lacks the contents of files that were never checked out.

use std::{
    fs::File,
    io,
    path::{Path, PathBuf},
    thread,
};

use fs_err as fs;
use pipjet_events::Interrupt;
use pipjet_metadata::Algorithm;
use pipjet_platform::fs::{FileLock, LockAttempt, LockMode, is_same_file, try_lock};

use super::Git;
use crate::{Error, Repository};

/// The directory of git repositories within the cache. A new layout needs a new version.
pub const GIT_CACHE_DIR: &str = "git-v1";
/// Each clone can add two packs of four files. git cannot repack a repository that lacks objects
/// and has no remote, so one with this many files is started afresh.
const MAX_PACK_FILES: usize = 400;

/// The cached repository for one URL, locked against other threads and processes.
pub(super) struct CachedRepository<'a> {
    git: Git<'a>,
    path: PathBuf,
    /// This file exists unless an update was interrupted or the repository was found to be corrupt.
    valid_marker: PathBuf,
    _lock: FileLock,
}

impl<'a> CachedRepository<'a> {
    /// Returns `None` if the cache is disabled, is read-only or cannot be locked.
    pub(super) fn lock(git: Git<'a>, repository: &Repository) -> Result<Option<Self>, Error> {
        let Some(cache) = &git.client.cache_dir else { return Ok(None) };
        let url = repository.url.without_credentials();
        // A full clone could not fetch the objects that a partial one left out.
        let key = format!("{}{}", url.expose(), if git.client.full_clones { " full" } else { "" });
        let root = std::path::absolute(cache.join(GIT_CACHE_DIR))?;
        let path = root.join(&Algorithm::Sha256.digest(key.as_bytes()).hex()[..32]);
        let lock_path = path.with_extension("lock");
        let lock = loop {
            let file = fs::create_dir_all(&root).and_then(|()| File::create(&lock_path));
            let Ok(file) = file.map(FileLock::from) else { return Ok(None) };
            match try_lock(&file, LockMode::Exclusive) {
                // Purging the cache removes the lock file while it holds the lock.
                LockAttempt::Acquired if is_same_file(&file, &lock_path) => break file,
                LockAttempt::Acquired | LockAttempt::Busy => {
                    thread::sleep(Interrupt::POLL_INTERVAL)
                }
                LockAttempt::Unsupported => return Ok(None),
            }
            git.client.interrupt.check()?;
        };
        let valid_marker = path.join("pipjet-sound");
        Ok(Some(Self { git, path, valid_marker, _lock: lock }))
    }

    /// Its path, if it has been filled and is not known to be corrupt.
    pub(super) fn reference(&self) -> Option<&Path> {
        self.valid_marker.exists().then_some(&self.path)
    }

    /// Makes the next [`Self::update`] start afresh.
    pub(super) fn invalidate(&self) {
        _ = fs::remove_file(&self.valid_marker);
    }

    /// Gives the clone in `dir` its own links to the objects that it borrowed, so that it no longer
    /// needs the cache. `git clone --dissociate` would repack them all instead.
    pub(super) fn dissociate(&self, dir: &Path) -> io::Result<()> {
        let objects = dir.join(".git/objects");
        link_objects(&self.path.join("objects"), &objects)?;
        fs::remove_file(objects.join("info/alternates"))
    }

    /// Adds the objects of the clone in `dir`, and takes over its branches and tags. The next clone
    /// names those to the server, which then sends only what is new.
    pub(super) fn update(&self, dir: &Path) -> Result<(), Error> {
        let is_valid = self.reference().is_some();
        self.invalidate();
        let pack_files = fs::read_dir(self.path.join("objects/pack")).map_or(0, Iterator::count);
        // git refuses a shallow repository as a reference.
        if dir.join(".git/shallow").exists() || (is_valid && pack_files > MAX_PACK_FILES) {
            return Ok(());
        }
        let refs = self.git.git().current_dir(dir).args(["show-ref"]).output()?;
        if !is_valid {
            self.initialize(refs.find(' ') == Some(64))?;
        }
        link_objects(&dir.join(".git/objects"), &self.path.join("objects"))?;
        let packed_refs: String = (refs.lines())
            .filter(|line| !line.contains(" refs/heads/") && !line.ends_with("/origin/HEAD"))
            .map(|line| line.replace(" refs/remotes/origin/", " refs/heads/") + "\n")
            .collect();
        fs::remove_dir_all(self.path.join("refs"))?;
        fs::create_dir(self.path.join("refs"))?;
        fs::write(self.path.join("packed-refs"), packed_refs)?;
        Ok(fs::write(&self.valid_marker, "")?)
    }

    fn initialize(&self, is_sha256: bool) -> Result<(), Error> {
        if self.path.exists() {
            fs::remove_dir_all(&self.path)?;
        }
        let init = self.git.git().args(["init", "--quiet", "--bare", "--template="]);
        init.env_var("GIT_DEFAULT_HASH", Some(if is_sha256 { "sha256" } else { "sha1" }))
            .env_var("GIT_DEFAULT_REF_FORMAT", Some("files"))
            .args([&self.path])
            .run()
    }
}

/// Links or copies the packs and loose objects that `to` lacks. Each is named after its contents,
/// and is never modified.
fn link_objects(from: &Path, to: &Path) -> io::Result<()> {
    for dir in fs::read_dir(from)? {
        let name = dir?.file_name();
        if name != "pack" && name.len() != 2 {
            continue;
        }
        fs::create_dir_all(to.join(&name))?;
        for file in fs::read_dir(from.join(&name))? {
            let file = file?;
            let target = to.join(&name).join(file.file_name());
            let is_object =
                name != "pack" || file.file_name().as_encoded_bytes().starts_with(b"pack-");
            if is_object && !target.exists() && fs::hard_link(file.path(), &target).is_err() {
                fs::copy(file.path(), &target)?;
            }
        }
    }
    Ok(())
}
