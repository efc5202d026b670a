//! The git cache: one bare mirror for each URL, from which checkouts are cloned with hard links.
//!
//! A mirror has no remote configured, so no credentials are stored in the cache.

use std::{
    fs::File,
    path::{Path, PathBuf},
    thread,
};

use pipjet_events::Interrupt;
use pipjet_metadata::Algorithm;
use pipjet_platform::fs::{FileLock, LockAttempt, LockMode, is_same_file, try_lock};

use super::Git;
use crate::{
    Error, Repository, ResolvedRevision, VcsClient,
    command::{VcsCommand, none_if_failed},
};

/// The directory of git repositories within the cache. A new layout needs a new version.
pub const GIT_CACHE_DIR: &str = "git-v1";
const BRANCHES: &str = "+refs/heads/*:refs/heads/*";
const TAGS: &str = "+refs/tags/*:refs/tags/*";

/// Clones into the empty `dir` through the cache. Returns `None`, with `dir` still empty, if the
/// cache is disabled, is read-only or cannot provide the revision.
pub(crate) fn checkout(
    client: &VcsClient,
    repository: &Repository,
    resolved: Option<&ResolvedRevision>,
    dir: &Path,
) -> Result<Option<()>, Error> {
    // The mirror does not record the remote's default branch.
    if resolved.is_none() && repository.revision.as_deref().is_none_or(|it| it == "HEAD") {
        return Ok(None);
    }
    let Some(mirror) = Mirror::lock(client, repository)? else { return Ok(None) };
    let git = mirror.git;
    let cloned = match mirror.refresh(resolved).and_then(|()| mirror.clone_into(resolved, dir)) {
        // Revisions such as `origin/HEAD` resolve only in a direct clone of the remote.
        Err(Error::RevisionNotFound { .. }) => None,
        outcome => none_if_failed(outcome)?,
    };
    if cloned.is_none() {
        // Fall back to a direct clone, which either works or fails with the message that pip would
        // show.
        fs_err::remove_dir_all(dir).and_then(|()| fs_err::create_dir(dir))?;
        return Ok(None);
    }
    drop(mirror);
    git.update_submodules(&repository.url, dir).map(Some)
}

/// The cached mirror of one repository, locked against other threads and processes.
struct Mirror<'a> {
    git: Git<'a>,
    repository: &'a Repository,
    path: PathBuf,
    /// This file exists unless a fetch was interrupted or the mirror was found to be corrupt.
    valid_marker: PathBuf,
    _lock: FileLock,
}

impl<'a> Mirror<'a> {
    fn lock(client: &'a VcsClient, repository: &'a Repository) -> Result<Option<Self>, Error> {
        let Some(cache) = &client.cache_dir else { return Ok(None) };
        let url = repository.url.without_credentials();
        let key = Algorithm::Sha256.digest(url.expose().as_bytes());
        let root = std::path::absolute(cache.join(GIT_CACHE_DIR))?;
        let path = root.join(&key.hex()[..32]);
        let lock_path = path.with_extension("lock");
        let lock = loop {
            let file = fs_err::create_dir_all(&root).and_then(|()| File::create(&lock_path));
            let Ok(file) = file.map(FileLock::from) else { return Ok(None) };
            match try_lock(&file, LockMode::Exclusive) {
                // Purging the cache removes the lock file while it holds the lock.
                LockAttempt::Acquired if is_same_file(&file, &lock_path) => break file,
                LockAttempt::Acquired | LockAttempt::Busy => {
                    thread::sleep(Interrupt::POLL_INTERVAL)
                }
                LockAttempt::Unsupported => return Ok(None),
            }
            client.interrupt.check()?;
        };
        let valid_marker = path.join("pipjet-sound");
        Ok(Some(Self { git: Git(client), repository, path, valid_marker, _lock: lock }))
    }

    /// Ensures that the mirror has the `resolved` commit. The fetch is skipped only for a revision
    /// given as a hash. For any other, the tags may have changed, and the built version can depend
    /// on them.
    fn refresh(&self, resolved: Option<&ResolvedRevision>) -> Result<(), Error> {
        if !self.valid_marker.exists() {
            self.reinitialize(resolved)?;
        } else if let Some(ResolvedRevision { commit, reference: None, .. }) = resolved
            && self.git_in_mirror().args(["cat-file", "-e", commit]).try_output()?.is_some()
        {
            return Ok(());
        }
        let Some(ResolvedRevision { commit, reference, .. }) = resolved else {
            return self.fetch(BRANCHES);
        };
        let refspec = match reference.as_deref() {
            Some(name) if name.starts_with("refs/heads/") => format!("+{name}:{name}"),
            name => format!("+{}:refs/pinned/{commit}", name.unwrap_or(commit)),
        };
        match self.fetch(&refspec) {
            // Some servers refuse to fetch a commit by hash unless it is the tip of a ref.
            Err(Error::CommandFailed { .. }) if reference.is_none() => self.fetch(BRANCHES),
            fetched => fetched,
        }
    }

    fn reinitialize(&self, resolved: Option<&ResolvedRevision>) -> Result<(), Error> {
        if self.path.exists() {
            fs_err::remove_dir_all(&self.path)?;
        }
        let format = resolved
            .filter(|resolved| resolved.commit.len() == 64)
            .map(|_| "--object-format=sha256");
        let init = self.git.git().args(["init", "--quiet", "--bare", "--template="]);
        init.args(format).args([&self.path]).run()
    }

    fn fetch(&self, refspec: &str) -> Result<(), Error> {
        let _ = fs_err::remove_file(&self.valid_marker);
        // Disable automatic maintenance, which would keep running in the background after the lock
        // is released.
        let git = self.git_in_mirror().args(["-c", "gc.auto=0", "-c", "maintenance.auto=false"]);
        let fetch =
            git.args(["fetch", "--quiet", "--prune", "--update-shallow"]).url(&self.repository.url);
        let fetched = fetch.args([refspec, TAGS]).run();
        // After a failed fetch, keep the mirror if it is intact, since the cause may be the
        // network.
        let is_valid = match &fetched {
            Err(Error::CommandFailed { .. }) => {
                self.git_in_mirror().args(["fsck", "--connectivity-only"]).try_output()?.is_some()
            }
            other => other.is_ok(),
        };
        if is_valid {
            fs_err::write(&self.valid_marker, "")?;
        }
        fetched
    }

    fn clone_into(&self, resolved: Option<&ResolvedRevision>, dir: &Path) -> Result<(), Error> {
        let clone =
            self.git.git().args(["clone", "--quiet", "--no-checkout", "--origin=origin", "--"]);
        let cloned = clone.args([&self.path, dir]).run().and_then(|()| {
            // Relative submodule URLs and Git LFS are resolved against the origin's URL.
            self.git.set_origin(&self.repository.url.without_secrets(), dir)?;
            match resolved {
                Some(resolved) => self.git.check_out(resolved, dir),
                None => self.git.check_out(&self.git.resolve_in_clone(self.repository, dir)?, dir),
            }
        });
        if matches!(cloned, Err(Error::CommandFailed { .. })) {
            let _ = fs_err::remove_file(&self.valid_marker);
        }
        cloned
    }

    fn git_in_mirror(&self) -> VcsCommand<'a> {
        self.git.git_without_prompts().args([Path::new("--git-dir"), &self.path])
    }
}
