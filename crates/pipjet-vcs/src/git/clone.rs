//! Creates a checkout: with the help of the cache if possible, and otherwise exactly as pip does.

use std::path::Path;

use super::{Git, cache::CachedRepository};
use crate::{Error, Repository, ResolvedRevision, VcsClient, VcsPrompts, client::PROMPT_LOCK};

/// The part of git's error that is the same in every locale when it needs a password and prompts
/// are disabled.
const PROMPTS_DISABLED_MESSAGE: &str = "terminal prompts disabled";

/// One checkout to create in an empty directory.
pub(crate) struct GitClone<'a> {
    pub(crate) git: Git<'a>,
    pub(crate) repository: &'a Repository,
    /// The commit that the revision was found at a moment ago.
    pub(crate) resolved: Option<&'a ResolvedRevision>,
    pub(crate) dir: &'a Path,
}

impl GitClone<'_> {
    /// Clones, checks out the revision and its submodules, and updates the cache.
    pub(crate) fn run_cached(&self) -> Result<(), Error> {
        let cache = CachedRepository::lock(self.git, self.repository)?;
        let reference = cache.as_ref().filter(|cache| cache.reference().is_some());
        // Several repositories may be cloned at once, as long as none prompts.
        let cloned = match self.clone_and_check_out(self.git.without_prompts(), reference) {
            Err(Error::Interrupted) => Err(Error::Interrupted),
            Err(error) if reference.is_some() || self.needs_password(&error) => {
                let _guard =
                    (self.git.client.prompts == VcsPrompts::Allowed).then(|| PROMPT_LOCK.lock());
                let cloned = self.clear().and_then(|()| self.clone_and_check_out(self.git, None));
                cloned.inspect(|()| cache.iter().for_each(CachedRepository::invalidate))
            }
            cloned => cloned,
        };
        match (cloned, &cache) {
            // A cache that could not be updated only makes the next clone slower.
            (Ok(()), Some(cache)) => _ = cache.update(self.dir),
            (Ok(()), None) => {}
            (Err(error), _) => self.recover(error, reference)?,
        }
        drop(cache);
        self.git.update_submodules(&self.repository.url, self.dir)
    }

    /// Like [`Self::run_cached`], for a checkout that is kept and so must stand on its own.
    pub(crate) fn run(&self) -> Result<(), Error> {
        self.clone_and_check_out(self.git, None)?;
        self.git.update_submodules(&self.repository.url, self.dir)
    }

    fn clone_and_check_out(&self, git: Git, cache: Option<&CachedRepository>) -> Result<(), Error> {
        let Self { repository, dir, .. } = *self;
        let needs_checkout = repository.revision.is_some() || self.resolved.is_some();
        let reference = cache.and_then(CachedRepository::reference);
        (git.git().args(["clone", "--quiet", "--origin=origin"]))
            .args((!git.client.full_clones).then_some("--filter=blob:none"))
            // The files of the default branch would be fetched for nothing.
            .args(needs_checkout.then_some("--no-checkout"))
            .args(reference.into_iter().flat_map(|path| [Path::new("--reference"), path]))
            .url(&repository.url)
            .args([dir])
            .run()?;
        if needs_checkout {
            self.check_out(git)?;
        }
        Ok(cache.map_or(Ok(()), |cache| cache.dissociate(dir))?)
    }

    /// Checks out the revision, on a branch wherever pip's checkout would be on one.
    fn check_out(&self, git: Git) -> Result<(), Error> {
        let Self { repository, dir, .. } = *self;
        let revision = repository.revision.as_deref().unwrap_or("HEAD");
        let mut found = match self.resolved.filter(|it| it.reference.is_some()) {
            // The ref may have moved since, and the resolver has been told of this commit.
            Some(resolved) if git.rev_parse(dir, &resolved.commit)?.is_some() => resolved.clone(),
            _ => git.resolve_in_clone(repository, dir)?,
        };
        let is_ref = revision.starts_with("refs/");
        found.reference.take_if(|_| is_ref);
        if found.branch().is_none() {
            // pip stays on the default branch if a hash, a ref or a lightweight tag names its tip.
            let is_exact = is_ref || repository.has_full_commit_hash();
            let object =
                if is_exact { found.commit.clone() } else { format!("refs/tags/{revision}") };
            let hashes =
                git.git().current_dir(dir).args(["rev-parse", "HEAD", &object]).try_output()?;
            if hashes.is_some_and(|hashes| hashes.lines().all(|hash| hash == found.commit)) {
                return git.git().current_dir(dir).args(["checkout", "--quiet"]).run();
            }
        }
        git.check_out(&found, dir)
    }

    /// Tries what may still work after pip's own way has failed. Otherwise returns `error`.
    fn recover(&self, error: Error, cache: Option<&CachedRepository>) -> Result<(), Error> {
        let Error::CommandFailed { output, .. } = &error else { return Err(error) };
        let is_about_partial_clone = ["filter", "promisor"].iter().any(|it| output.contains(it));
        let recovered = if is_about_partial_clone && !self.git.client.full_clones {
            let client = VcsClient { full_clones: true, ..self.git.client.clone() };
            self.clear()
                .and_then(|()| self.clone_and_check_out(Git::new(&client).without_prompts(), None))
        } else if let Some(path) = cache.and_then(CachedRepository::reference)
            && self.repository.has_full_commit_hash()
        {
            self.clear().and_then(|()| self.clone_offline(path))
        } else {
            return Err(error);
        };
        recovered.map_err(|other| if matches!(other, Error::Interrupted) { other } else { error })
    }

    /// Checks out a commit that the cache holds, when the remote cannot be reached.
    fn clone_offline(&self, cache: &Path) -> Result<(), Error> {
        let (git, url) = (self.git.without_prompts(), &self.repository.url);
        let clone = git.git().args(["clone", "--quiet", "--no-checkout", "--origin=origin", "--"]);
        clone.args([cache, self.dir]).run()?;
        git.set_origin(url, self.dir)?;
        // Without this, git would check out what it has, and skip the files that the cache lacks.
        git.git().current_dir(self.dir).args(["config", "remote.origin.promisor", "true"]).run()?;
        git.check_out(&git.resolve_in_clone(self.repository, self.dir)?, self.dir)?;
        git.client.events.warn(format!(
            "Could not clone {url}, so the commit was taken from the cache. Tags that were added \
             since then are missing."
        ));
        Ok(())
    }

    fn needs_password(&self, error: &Error) -> bool {
        self.git.client.prompts == VcsPrompts::Allowed
            && matches!(error, Error::CommandFailed { output, .. } if output.contains(PROMPTS_DISABLED_MESSAGE))
    }

    fn clear(&self) -> Result<(), Error> {
        if self.dir.exists() {
            fs_err::remove_dir_all(self.dir)?;
        }
        Ok(fs_err::create_dir(self.dir)?)
    }
}
