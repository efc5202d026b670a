//! git.

mod cache;
mod clone;
mod resolve;

use std::path::Path;

use pipjet_metadata::{Link, Vcs};

pub use self::cache::GIT_CACHE_DIR;
pub(crate) use self::clone::GitClone;
use crate::{
    Error, Repository, ResolvedRevision, VcsClient, VcsPrompts, command::VcsCommand,
    version_control::VersionControl,
};

/// These are set when pipjet runs inside a git hook, and would redirect every git command to that
/// hook's repository.
const REPOSITORY_ENV_VARS: [&str; 5] =
    ["GIT_DIR", "GIT_WORK_TREE", "GIT_INDEX_FILE", "GIT_OBJECT_DIRECTORY", "GIT_COMMON_DIR"];

#[derive(Clone, Copy)]
pub(crate) struct Git<'a> {
    client: &'a VcsClient,
    /// Whether git may ask for a user name and password.
    prompts: VcsPrompts,
}

impl<'a> Git<'a> {
    pub(crate) fn new(client: &'a VcsClient) -> Self {
        Self { client, prompts: client.prompts }
    }

    /// For attempts that can be repeated with prompts. git does not remember a typed password.
    fn without_prompts(self) -> Self {
        Self { prompts: VcsPrompts::Disabled, ..self }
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
        let git = VcsCommand::new(self.client, Vcs::Git);
        let git = REPOSITORY_ENV_VARS.into_iter().fold(git, |git, name| git.env_var(name, None));
        match self.prompts {
            VcsPrompts::Allowed => git,
            VcsPrompts::Disabled => git.env_var("GIT_TERMINAL_PROMPT", Some("0")),
        }
    }
}

impl VersionControl for Git<'_> {
    fn create(&self, repository: &Repository, dir: &Path) -> Result<(), Error> {
        GitClone { git: *self, repository, resolved: None, dir }.run()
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
