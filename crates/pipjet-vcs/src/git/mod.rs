//! git.

pub(crate) mod cache;

use std::path::Path;

use pipjet_metadata::{Algorithm, Digest, Link, Vcs};
use pipjet_platform::conventions::NULL_DEVICE;

pub use self::cache::GIT_CACHE_DIR;
use crate::{
    Error, Repository, ResolvedRevision, VcsClient, VcsPrompts, command::VcsCommand,
    repository::is_full_hash, version_control::VersionControl,
};

/// These are set when pipjet runs inside a git hook, and would redirect every git command to that
/// hook's repository.
const REPOSITORY_ENV_VARS: [&str; 5] =
    ["GIT_DIR", "GIT_WORK_TREE", "GIT_INDEX_FILE", "GIT_OBJECT_DIRECTORY", "GIT_COMMON_DIR"];

/// The part of git's error that is the same in every locale when it needs a password and prompts
/// are disabled.
const PROMPTS_DISABLED_MESSAGE: &str = "terminal prompts disabled";

#[derive(Clone, Copy)]
pub(crate) struct Git<'a>(pub(crate) &'a VcsClient);

impl<'a> Git<'a> {
    pub(crate) fn resolve_revision(
        self,
        repository: &Repository,
    ) -> Result<Option<ResolvedRevision>, Error> {
        let names = match repository.revision.as_deref().unwrap_or("HEAD") {
            hash if is_full_hash(hash) => {
                return Ok(Some(ResolvedRevision::new(hash.to_ascii_lowercase(), None)));
            }
            name if name == "HEAD" || name.starts_with("refs/") => vec![name.to_owned()],
            name => vec![format!("refs/heads/{name}"), format!("refs/tags/{name}")],
        };
        // An annotated tag is listed twice, and `^{}` marks the line with its commit.
        let ref_patterns = |name: &String| [format!("{name}^{{}}"), name.clone()];
        // Ignore the configuration of any repository around the working directory, as `git clone`
        // does.
        let git =
            self.git_without_prompts().args(["--git-dir", NULL_DEVICE, "ls-remote", "--symref"]);
        let patterns = names.iter().flat_map(ref_patterns).chain(["refs/tags/*".into()]);
        let listed = git.url(&repository.url).args(patterns).output();
        let listing = match listed {
            Err(Error::CommandFailed { output, .. })
                if self.0.prompts == VcsPrompts::Allowed
                    && output.contains(PROMPTS_DISABLED_MESSAGE) =>
            {
                return Ok(None);
            }
            listed => listed?,
        };
        let rows: Vec<_> = listing.lines().filter_map(|line| line.split_once('\t')).collect();
        Ok(names.iter().find_map(|name| {
            let hash_of = |pattern: &String| {
                rows.iter().find(|(hash, it)| it == pattern && is_full_hash(hash))
            };
            let (commit, _) = ref_patterns(name).iter().find_map(hash_of)?;
            let target =
                rows.iter().find_map(|(it, of)| it.strip_prefix("ref: ").filter(|_| of == name));
            let found = ResolvedRevision::new(
                (*commit).to_owned(),
                Some(target.unwrap_or(name).to_owned()),
            );
            Some(ResolvedRevision { tags: found.branch().map(|_| hash_of_tags(&listing)), ..found })
        }))
    }

    /// Resolves the revision of `repository` in the clone at `dir`, and fetches it if necessary. A
    /// branch takes precedence over a tag of the same name.
    fn resolve_in_clone(
        self,
        repository: &Repository,
        dir: &Path,
    ) -> Result<ResolvedRevision, Error> {
        let revision = repository.revision.as_deref().unwrap_or("HEAD");
        let detached = |commit| ResolvedRevision::new(commit, None);
        if let Some(commit) = self.rev_parse(dir, &format!("refs/remotes/origin/{revision}"))? {
            let is_branch = revision != "HEAD" && !revision.contains(['~', '^', '@']);
            return Ok(ResolvedRevision::new(
                commit,
                is_branch.then(|| format!("refs/heads/{revision}")),
            ));
        }
        // A clone lacks refs other than branches and tags, and commits that are unreachable from
        // them, so those must be fetched.
        let is_ref = revision.starts_with("refs/");
        if !is_ref && let Some(commit) = self.rev_parse(dir, revision)? {
            return Ok(detached(commit));
        }
        let unknown =
            || Error::RevisionNotFound { url: repository.url.clone(), revision: revision.into() };
        if !is_ref && !is_full_hash(revision) {
            return Err(unknown());
        }
        let fetch = self.git().current_dir(dir).args(["fetch", "--quiet"]);
        fetch.url(&repository.url).args([revision]).try_output()?.ok_or_else(unknown)?;
        self.rev_parse(dir, "FETCH_HEAD")?.map(detached).ok_or_else(unknown)
    }

    fn rev_parse(self, dir: &Path, revision: &str) -> Result<Option<String>, Error> {
        let commit = format!("{revision}^{{commit}}");
        self.git().current_dir(dir).args(["rev-parse", "--quiet", "--verify", &commit]).try_output()
    }

    /// Checks out the commit, on its branch if it has one, because some build backends read the
    /// branch name.
    fn check_out(self, resolved: &ResolvedRevision, dir: &Path) -> Result<(), Error> {
        let branch_option =
            resolved.branch().map_or("--detach".to_owned(), |branch| format!("-B{branch}"));
        self.git()
            .current_dir(dir)
            .args(["checkout", "--quiet", &branch_option, &resolved.commit, "--"])
            .run()?;
        let Some(branch) = resolved.branch() else { return Ok(()) };
        let upstream = format!("--set-upstream-to=origin/{branch}");
        self.git().current_dir(dir).args(["branch", "--quiet", &upstream]).run()
    }

    fn set_origin(self, url: &Link, dir: &Path) -> Result<(), Error> {
        let git = self.git().current_dir(dir).redacting(url);
        git.args(["config", "--", "remote.origin.url", url.expose()]).run()
    }

    /// Updates submodules. Those on the same host use the credentials of `url`, which are passed
    /// for this command only and not saved.
    fn update_submodules(self, url: &Link, dir: &Path) -> Result<(), Error> {
        if !dir.join(".gitmodules").exists() {
            return Ok(());
        }
        let host = |url: &Link| url.expose().splitn(4, '/').take(3).collect::<Vec<_>>().join("/");
        let (secret, public) = (host(url), host(&url.without_secrets()));
        // Escape `=`, because git ends the configuration key at the first one.
        let url_rewrite = format!("url.{}/.insteadOf={public}/", secret.replace('=', "%3D"));
        let url_rewrite = (secret != public).then_some(["-c", &url_rewrite]).into_iter().flatten();
        let git = self.git().current_dir(dir).redacting(url).args(url_rewrite);
        git.args(["submodule", "update", "--init", "--recursive", "--quiet"]).run()
    }

    fn fetch_origin(self, repository: &Repository, dir: &Path) -> Result<(), Error> {
        // The token in the URL may be newer than the saved one.
        self.set_origin(&repository.url, dir)?;
        let git = self.git().current_dir(dir).redacting(&repository.url);
        git.args(["fetch", "--quiet", "--tags", "--force", "origin"]).run()
    }

    fn git(self) -> VcsCommand<'a> {
        let git = VcsCommand::new(self.0, Vcs::Git);
        let git = REPOSITORY_ENV_VARS.into_iter().fold(git, |git, name| git.env_var(name, None));
        match self.0.prompts {
            VcsPrompts::Allowed => git,
            VcsPrompts::Disabled => git.env_var("GIT_TERMINAL_PROMPT", Some("0")),
        }
    }

    /// A git command that never prompts, for optional fast paths. git does not remember a typed
    /// password, so only the direct clone may prompt, and the user is prompted once.
    fn git_without_prompts(self) -> VcsCommand<'a> {
        self.git().env_var("GIT_TERMINAL_PROMPT", Some("0"))
    }
}

fn hash_of_tags(listing: &str) -> Digest {
    let tags: String = listing.lines().filter(|line| line.contains("\trefs/tags/")).collect();
    Algorithm::Sha256.digest(tags.as_bytes())
}

impl VersionControl for Git<'_> {
    fn create(&self, repository: &Repository, dir: &Path) -> Result<(), Error> {
        let filter = (!self.0.full_clones).then_some("--filter=blob:none");
        let clone = self.git().args(["clone", "--quiet", "--origin=origin"]).args(filter);
        clone.url(&repository.url).args([dir]).run()?;
        if repository.revision.is_some() {
            self.check_out(&self.resolve_in_clone(repository, dir)?, dir)?;
        }
        self.update_submodules(&repository.url, dir)
    }

    fn update(&self, repository: &Repository, dir: &Path) -> Result<(), Error> {
        self.fetch_origin(repository, dir)?;
        let commit = self.resolve_in_clone(repository, dir)?.commit;
        self.git().current_dir(dir).args(["reset", "--quiet", "--hard", &commit, "--"]).run()?;
        self.update_submodules(&repository.url, dir)
    }

    fn switch(&self, repository: &Repository, dir: &Path) -> Result<(), Error> {
        self.fetch_origin(repository, dir)?;
        let git = self.git().current_dir(dir).redacting(&repository.url);
        git.args(["remote", "set-head", "origin", "--auto"]).try_output()?;
        let resolved =
            ResolvedRevision { reference: None, ..self.resolve_in_clone(repository, dir)? };
        self.check_out(&resolved, dir)?;
        self.update_submodules(&repository.url, dir)
    }

    fn remote(&self, dir: &Path) -> Result<Option<String>, Error> {
        let git =
            self.git().current_dir(dir).args(["config", "--get-regexp", r"^remote\..*\.url$"]);
        let listing = git.try_output()?.unwrap_or_default();
        let remotes: Vec<_> = listing.lines().filter_map(|line| line.split_once(' ')).collect();
        let origin = remotes.iter().find(|(key, _)| *key == "remote.origin.url");
        Ok(origin.or(remotes.first()).map(|(_, url)| (*url).to_owned()))
    }

    fn commit(&self, dir: &Path) -> Result<String, Error> {
        self.git().current_dir(dir).args(["rev-parse", "--verify", "HEAD"]).output()
    }
}
