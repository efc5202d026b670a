//! One bare repository per URL, which checkouts are cloned from with hard links.
//!
//! No URL is saved in it, so no secret is either.

use std::{
    fs::{File, TryLockError},
    path::{Path, PathBuf},
    thread,
};

use pipjet_events::Interrupt;
use pipjet_metadata::Algorithm;
use pipjet_platform::fs::FileLock;

use super::{Git, Pin};
use crate::{
    Client, Error, Repository,
    program::{Program, unless_failed},
};

/// Its name changes with its layout.
const DIR: &str = "git-v1";
const BRANCHES: &str = "+refs/heads/*:refs/heads/*";
const TAGS: &str = "+refs/tags/*:refs/tags/*";

/// Fills the empty `dir` through the cache. `None` means that the cache is off, read-only or of
/// no help, and that `dir` is still empty.
pub(crate) fn checkout(
    client: &Client,
    repository: &Repository,
    pin: Option<&Pin>,
    dir: &Path,
) -> Result<Option<()>, Error> {
    // The copy cannot tell which branch is the default.
    if pin.is_none() && repository.revision.as_deref().is_none_or(|it| it == "HEAD") {
        return Ok(None);
    }
    let Some(mirror) = Mirror::lock(client, repository)? else { return Ok(None) };
    let git = mirror.git;
    let filled = match mirror.refresh(pin).and_then(|()| mirror.clone_into(pin, dir)) {
        // Only a clone of the origin itself knows `origin/HEAD` and the like.
        Err(Error::NoRevision { .. }) => None,
        outcome => unless_failed(outcome)?,
    };
    if filled.is_none() {
        // A plain clone either works, or fails with the message that pip would show.
        fs_err::remove_dir_all(dir).and_then(|()| fs_err::create_dir(dir))?;
        return Ok(None);
    }
    drop(mirror);
    git.update_submodules(&repository.url, dir).map(Some)
}

/// The cached copy of one repository, locked against other threads and processes.
struct Mirror<'a> {
    git: Git<'a>,
    repository: &'a Repository,
    path: PathBuf,
    /// This file exists unless a change was cut short or the copy was found damaged.
    sound_mark: PathBuf,
    _lock: FileLock,
}

impl<'a> Mirror<'a> {
    fn lock(client: &'a Client, repository: &'a Repository) -> Result<Option<Self>, Error> {
        let Some(cache) = &client.cache else { return Ok(None) };
        let url = repository.url.without_credentials();
        let key = Algorithm::Sha256.digest(url.expose().as_bytes());
        let root = std::path::absolute(cache.join(DIR))?;
        let path = root.join(&key.hex()[..32]);
        let lock =
            fs_err::create_dir_all(&root).and_then(|()| File::create(path.with_extension("lock")));
        let Ok(lock) = lock.map(FileLock::from) else { return Ok(None) };
        loop {
            match lock.try_lock() {
                Ok(()) => break,
                Err(TryLockError::WouldBlock) => thread::sleep(Interrupt::POLL_INTERVAL),
                Err(TryLockError::Error(_)) => return Ok(None),
            }
            client.interrupt.check()?;
        }
        let sound_mark = path.join("pipjet-sound");
        Ok(Some(Self { git: Git(client), repository, path, sound_mark, _lock: lock }))
    }

    /// Makes sure that the copy has what `pin` needs. Only a hash is trusted without asking: for
    /// anything else the tags may have changed, and with them the version that is built.
    fn refresh(&self, pin: Option<&Pin>) -> Result<(), Error> {
        if !self.sound_mark.exists() {
            self.start_afresh(pin)?;
        } else if let Some(Pin { commit, reference: None, .. }) = pin
            && self.here().args(["cat-file", "-e", commit]).answer()?.is_some()
        {
            return Ok(());
        }
        let Some(Pin { commit, reference, .. }) = pin else { return self.fetch(BRANCHES) };
        let wanted = match reference.as_deref() {
            Some(name) if name.starts_with("refs/heads/") => format!("+{name}:{name}"),
            name => format!("+{}:refs/pinned/{commit}", name.unwrap_or(commit)),
        };
        match self.fetch(&wanted) {
            // Some servers hand out only the tips of their refs.
            Err(Error::Failed { .. }) if reference.is_none() => self.fetch(BRANCHES),
            fetched => fetched,
        }
    }

    fn start_afresh(&self, pin: Option<&Pin>) -> Result<(), Error> {
        if self.path.exists() {
            fs_err::remove_dir_all(&self.path)?;
        }
        let format = pin.filter(|pin| pin.commit.len() == 64).map(|_| "--object-format=sha256");
        let init = self.git.git().args(["init", "--quiet", "--bare", "--template="]);
        init.args(format).args([&self.path]).run()
    }

    fn fetch(&self, refspec: &str) -> Result<(), Error> {
        let _ = fs_err::remove_file(&self.sound_mark);
        // Upkeep would go on in the background, after the lock is gone.
        let git = self.here().args(["-c", "gc.auto=0", "-c", "maintenance.auto=false"]);
        let fetch =
            git.args(["fetch", "--quiet", "--prune", "--update-shallow"]).url(&self.repository.url);
        let fetched = fetch.args([refspec, TAGS]).run();
        // A network failure is no reason to throw the copy away.
        let is_sound = match &fetched {
            Err(Error::Failed { .. }) => {
                self.here().args(["fsck", "--connectivity-only"]).answer()?.is_some()
            }
            other => other.is_ok(),
        };
        if is_sound {
            fs_err::write(&self.sound_mark, "")?;
        }
        fetched
    }

    fn clone_into(&self, pin: Option<&Pin>, dir: &Path) -> Result<(), Error> {
        let clone =
            self.git.git().args(["clone", "--quiet", "--no-checkout", "--origin=origin", "--"]);
        let cloned = clone.args([&self.path, dir]).run().and_then(|()| {
            // Relative submodules and large-file storage start from this URL.
            self.git.set_origin(&self.repository.url.without_secrets(), dir)?;
            match pin {
                Some(pin) => self.git.check_out(pin, dir),
                None => self.git.check_out(&self.git.resolve(self.repository, dir)?, dir),
            }
        });
        if matches!(cloned, Err(Error::Failed { .. })) {
            let _ = fs_err::remove_file(&self.sound_mark);
        }
        cloned
    }

    fn here(&self) -> Program<'a> {
        self.git.unasking().args([Path::new("--git-dir"), &self.path])
    }
}
