//! Fresh checkouts, and what the four systems have in common.

use std::{
    path::{Path, PathBuf},
    sync::Mutex,
};

use pipjet_events::{Events, Interrupt};
use pipjet_metadata::Vcs;

use crate::{
    Error, Pin, Repository,
    bazaar::Bazaar,
    git::{self, Git},
    mercurial::Mercurial,
    subversion::Subversion,
};

/// Held by a checkout that may ask for a password, so that two do not ask at once.
pub(crate) static TERMINAL: Mutex<()> = Mutex::new(());

/// Runs the version control programs. It may be used from several threads at once.
#[derive(Clone, Debug, Default)]
pub struct Client {
    /// The cache's root, under which git repositories are kept in a directory of their own.
    pub cache: Option<PathBuf>,
    /// Whether the programs may ask for passwords.
    pub prompts: Prompts,
    /// Whether a git clone that bypasses the cache takes every file of the history at once, as
    /// `PIP_NO_PARTIAL_CLONE_FOR_BROKEN_GIT_SERVER` asks.
    pub full_clones: bool,
    /// Takes pip's lines on what is being cloned.
    pub events: Events,
    /// Stops a program and its children.
    pub interrupt: Interrupt,
}

/// Whether a program may ask the user for something on the terminal.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Prompts {
    /// It may.
    Allowed,
    /// It fails instead, as `--no-input` asks.
    #[default]
    Refused,
}

/// A source tree on disk.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Checkout {
    /// The project's directory, with any `#subdirectory=` applied.
    pub project: PathBuf,
    /// The exact revision that is there. It is empty for a directory outside version control that
    /// the user chose to keep.
    pub commit: String,
}

/// One version control system.
pub(crate) trait System {
    /// Makes `dir`, which is empty, a checkout of `repository`.
    fn create(&self, repository: &Repository, dir: &Path) -> Result<(), Error>;
    /// Brings a checkout of `repository` to the revision that it names.
    fn update(&self, repository: &Repository, dir: &Path) -> Result<(), Error>;
    /// Points a checkout of something else at `repository`, and updates it.
    fn switch(&self, repository: &Repository, dir: &Path) -> Result<(), Error>;
    /// The URL or path that a checkout came from.
    fn remote(&self, dir: &Path) -> Result<Option<String>, Error>;
    /// The exact revision of a checkout.
    fn commit(&self, dir: &Path) -> Result<String, Error>;
}

impl Client {
    /// The commit that a git `repository` points at now, if that can be told without a checkout.
    /// A full hash costs nothing, and a branch or tag one short exchange.
    pub fn pin(&self, repository: &Repository) -> Result<Option<Pin>, Error> {
        match repository.vcs {
            Vcs::Git => Git(self).pin(repository),
            _ => Ok(None),
        }
    }

    /// Checks `repository` out into `dir`, which must be empty or missing, with its history
    /// and submodules. `pin` is what [`Client::pin`] gave. A failure leaves no `dir`.
    pub fn checkout(
        &self,
        repository: &Repository,
        pin: Option<&Pin>,
        dir: &Path,
    ) -> Result<Checkout, Error> {
        self.create(repository, dir, |dir| {
            if repository.vcs == Vcs::Git
                && git::cache::checkout(self, repository, pin, dir)?.is_some()
            {
                return Ok(());
            }
            let may_ask =
                self.prompts == Prompts::Allowed && (self.cache.is_some() || pin.is_none());
            let _turn = may_ask.then(|| TERMINAL.lock());
            // A partial clone goes back for its files, and would ask for a password again.
            let client = Self { full_clones: self.full_clones || may_ask, ..self.clone() };
            client.system(repository.vcs).create(repository, dir)
        })?;
        self.describe(repository, dir)
    }

    /// Makes `dir` for `fill`, and takes it away again if that fails.
    pub(crate) fn create(
        &self,
        repository: &Repository,
        dir: &Path,
        fill: impl FnOnce(&Path) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let dir = std::path::absolute(dir)?;
        fs_err::create_dir_all(&dir)?;
        if fs_err::read_dir(&dir)?.next().is_some() {
            return Err(Error::Occupied(dir));
        }
        let verb = match repository.vcs {
            Vcs::Git => "Cloning",
            Vcs::Mercurial => "Cloning hg",
            Vcs::Subversion | Vcs::Bazaar => "Checking out",
        };
        let (url, revision) = (&repository.url, repository.shown_revision());
        self.events.notice(format!("{verb} {url}{revision} to {}", dir.display()));
        fill(&dir).inspect_err(|_| drop(fs_err::remove_dir_all(&dir)))
    }

    pub(crate) fn describe(&self, repository: &Repository, dir: &Path) -> Result<Checkout, Error> {
        let commit = self.system(repository.vcs).commit(dir)?;
        self.events.notice(format!("Resolved {} to commit {commit}", repository.url));
        let project = match &repository.subdirectory {
            None => dir.to_owned(),
            Some(name) if dir.join(name).is_dir() => dir.join(name),
            Some(name) => {
                return Err(Error::NoSubdirectory {
                    url: repository.url.clone(),
                    name: name.clone(),
                });
            }
        };
        Ok(Checkout { project, commit })
    }

    pub(crate) fn system(&self, vcs: Vcs) -> Box<dyn System + '_> {
        match vcs {
            Vcs::Git => Box::new(Git(self)),
            Vcs::Mercurial => Box::new(Mercurial(self)),
            Vcs::Subversion => Box::new(Subversion(self)),
            Vcs::Bazaar => Box::new(Bazaar(self)),
        }
    }
}

/// Whether `dir` is the top of a checkout.
pub(crate) fn is_checkout(vcs: Vcs, dir: &Path) -> bool {
    dir.join(format!(".{}", vcs.name())).exists()
}
