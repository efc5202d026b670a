//! Creates new checkouts, and dispatches to the right version control system.

use std::path::{Path, PathBuf};

use pipjet_metadata::Vcs;

use crate::{
    Error, Repository, ResolvedRevision, VcsClient, VcsPrompts,
    bazaar::Bazaar,
    client::PROMPT_LOCK,
    git::{Git, GitClone},
    mercurial::Mercurial,
    subversion::Subversion,
    version_control::VersionControl,
};

/// A source tree on disk.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Checkout {
    /// The project's directory, with any `#subdirectory=` applied.
    pub project_dir: PathBuf,
    /// The exact revision that is checked out. It is empty if the user chose to keep an existing
    /// directory that is not under version control.
    pub commit: String,
}

impl VcsClient {
    /// Resolves the revision of a git `repository` to a commit, if that is possible without a
    /// checkout. A full hash needs no network access, and a branch or tag needs one `git
    /// ls-remote`.
    pub fn resolve_revision(
        &self,
        repository: &Repository,
    ) -> Result<Option<ResolvedRevision>, Error> {
        match repository.vcs {
            Vcs::Git => Git::new(self).resolve_on_remote(repository),
            _ => Ok(None),
        }
    }

    /// Checks `repository` out into `dir`, which must be empty or missing, with its history and
    /// submodules. `resolved` is the result of [`VcsClient::resolve_revision`]. On failure, `dir`
    /// is removed.
    pub fn checkout(
        &self,
        repository: &Repository,
        resolved: Option<&ResolvedRevision>,
        dir: &Path,
    ) -> Result<Checkout, Error> {
        self.create_with(repository, dir, |dir| {
            if repository.vcs == Vcs::Git {
                return GitClone { git: Git::new(self), repository, resolved, dir }.run_cached();
            }
            let _prompt_guard = (self.prompts == VcsPrompts::Allowed).then(|| PROMPT_LOCK.lock());
            self.backend(repository.vcs).create(repository, dir)
        })?;
        self.read_checkout(repository, dir)
    }

    /// Creates `dir` and calls `fill` to populate it. If that fails, `dir` is removed.
    pub(crate) fn create_with(
        &self,
        repository: &Repository,
        dir: &Path,
        fill: impl FnOnce(&Path) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let dir = std::path::absolute(dir)?;
        fs_err::create_dir_all(&dir)?;
        if fs_err::read_dir(&dir)?.next().is_some() {
            return Err(Error::DirNotEmpty(dir));
        }
        let verb = match repository.vcs {
            Vcs::Git => "Cloning",
            Vcs::Mercurial => "Cloning hg",
            Vcs::Subversion | Vcs::Bazaar => "Checking out",
        };
        let (url, revision) = (&repository.url, repository.revision_suffix());
        self.events.notice(format!("{verb} {url}{revision} to {}", dir.display()));
        fill(&dir).inspect_err(|_| drop(fs_err::remove_dir_all(&dir)))
    }

    pub(crate) fn read_checkout(
        &self,
        repository: &Repository,
        dir: &Path,
    ) -> Result<Checkout, Error> {
        let commit = self.backend(repository.vcs).commit(dir)?;
        self.events.notice(format!("Resolved {} to commit {commit}", repository.url));
        let project_dir = match &repository.subdirectory {
            None => dir.to_owned(),
            Some(name) if dir.join(name).is_dir() => dir.join(name),
            Some(name) => {
                return Err(Error::SubdirectoryNotFound {
                    url: repository.url.clone(),
                    name: name.clone(),
                });
            }
        };
        Ok(Checkout { project_dir, commit })
    }

    pub(crate) fn backend(&self, vcs: Vcs) -> Box<dyn VersionControl + '_> {
        match vcs {
            Vcs::Git => Box::new(Git::new(self)),
            Vcs::Mercurial => Box::new(Mercurial(self)),
            Vcs::Subversion => Box::new(Subversion(self)),
            Vcs::Bazaar => Box::new(Bazaar(self)),
        }
    }
}
