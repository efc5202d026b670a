//! git.

pub(crate) mod cache;

use std::path::Path;

use pipjet_metadata::{Algorithm, Digest, Link, Vcs};
use pipjet_platform::conventions::NULL_DEVICE;

use crate::{
    Client, Error, Prompts, Repository, client::System, program::Program, repository::is_full_hash,
};

/// Set when pipjet runs inside a git hook, where they would aim every command at that repository.
const REPOSITORY_VARIABLES: [&str; 5] =
    ["GIT_DIR", "GIT_WORK_TREE", "GIT_INDEX_FILE", "GIT_OBJECT_DIRECTORY", "GIT_COMMON_DIR"];

/// What git says, in any language, when it needs a password and may not ask.
const WOULD_ASK: &str = "terminal prompts disabled";

/// A git revision that has been looked up.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Pin {
    /// The full hash.
    pub commit: String,
    /// The full name of the ref that pointed at it, unless the hash itself was asked for.
    reference: Option<String>,
    /// For a branch, a hash of all the repository's tags, from which a version may be made.
    pub(crate) tags: Option<Digest>,
}

impl Pin {
    fn new(commit: String, reference: Option<String>) -> Self {
        Self { commit, reference, tags: None }
    }

    fn branch(&self) -> Option<&str> {
        self.reference.as_deref()?.strip_prefix("refs/heads/")
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Git<'a>(pub(crate) &'a Client);

impl<'a> Git<'a> {
    pub(crate) fn pin(self, repository: &Repository) -> Result<Option<Pin>, Error> {
        let names = match repository.revision.as_deref().unwrap_or("HEAD") {
            hash if is_full_hash(hash) => {
                return Ok(Some(Pin::new(hash.to_ascii_lowercase(), None)));
            }
            name if name == "HEAD" || name.starts_with("refs/") => vec![name.to_owned()],
            name => vec![format!("refs/heads/{name}"), format!("refs/tags/{name}")],
        };
        // An annotated tag is listed twice, and `^{}` marks the line with its commit.
        let spellings = |name: &String| [format!("{name}^{{}}"), name.clone()];
        // The settings of a repository around the working directory must not apply, as in a clone.
        let git = self.unasking().args(["--git-dir", NULL_DEVICE, "ls-remote", "--symref"]);
        let patterns = names.iter().flat_map(spellings).chain(["refs/tags/*".into()]);
        let listed = git.url(&repository.url).args(patterns).output();
        let listing = match listed {
            Err(Error::Failed { output, .. })
                if self.0.prompts == Prompts::Allowed && output.contains(WOULD_ASK) =>
            {
                return Ok(None);
            }
            listed => listed?,
        };
        let rows: Vec<_> = listing.lines().filter_map(|line| line.split_once('\t')).collect();
        Ok(names.iter().find_map(|name| {
            let hash_of = |spelling: &String| {
                rows.iter().find(|(hash, it)| it == spelling && is_full_hash(hash))
            };
            let (commit, _) = spellings(name).iter().find_map(hash_of)?;
            let target =
                rows.iter().find_map(|(it, of)| it.strip_prefix("ref: ").filter(|_| of == name));
            let pin = Pin::new((*commit).to_owned(), Some(target.unwrap_or(name).to_owned()));
            Some(Pin { tags: pin.branch().map(|_| hash_of_tags(&listing)), ..pin })
        }))
    }

    /// The commit that the revision of `repository` means in a clone, fetched if need be. A
    /// branch comes before a tag of the same name.
    fn resolve(self, repository: &Repository, dir: &Path) -> Result<Pin, Error> {
        let revision = repository.revision.as_deref().unwrap_or("HEAD");
        let pin = |commit| Pin::new(commit, None);
        if let Some(commit) = self.find(dir, &format!("refs/remotes/origin/{revision}"))? {
            let is_branch = revision != "HEAD" && !revision.contains(['~', '^', '@']);
            return Ok(Pin::new(commit, is_branch.then(|| format!("refs/heads/{revision}"))));
        }
        // A ref outside branches and tags, or a commit that none of them reach, is in no clone.
        let is_ref = revision.starts_with("refs/");
        if !is_ref && let Some(commit) = self.find(dir, revision)? {
            return Ok(pin(commit));
        }
        let unknown =
            || Error::NoRevision { url: repository.url.clone(), revision: revision.into() };
        if !is_ref && !is_full_hash(revision) {
            return Err(unknown());
        }
        let fetch = self.git().within(dir).args(["fetch", "--quiet"]);
        fetch.url(&repository.url).args([revision]).answer()?.ok_or_else(unknown)?;
        self.find(dir, "FETCH_HEAD")?.map(pin).ok_or_else(unknown)
    }

    fn find(self, dir: &Path, revision: &str) -> Result<Option<String>, Error> {
        let commit = format!("{revision}^{{commit}}");
        self.git().within(dir).args(["rev-parse", "--quiet", "--verify", &commit]).answer()
    }

    /// Checks out `pin`, on its branch if it has one, since some backends read the branch's name.
    fn check_out(self, pin: &Pin, dir: &Path) -> Result<(), Error> {
        let place = pin.branch().map_or("--detach".to_owned(), |branch| format!("-B{branch}"));
        self.git().within(dir).args(["checkout", "--quiet", &place, &pin.commit, "--"]).run()?;
        let Some(branch) = pin.branch() else { return Ok(()) };
        let upstream = format!("--set-upstream-to=origin/{branch}");
        self.git().within(dir).args(["branch", "--quiet", &upstream]).run()
    }

    fn set_origin(self, url: &Link, dir: &Path) -> Result<(), Error> {
        let git = self.git().within(dir).hiding(url);
        git.args(["config", "--", "remote.origin.url", url.expose()]).run()
    }

    /// Submodules on the same host get the credentials of `url`, which are not saved for this.
    fn update_submodules(self, url: &Link, dir: &Path) -> Result<(), Error> {
        if !dir.join(".gitmodules").exists() {
            return Ok(());
        }
        let host = |url: &Link| url.expose().splitn(4, '/').take(3).collect::<Vec<_>>().join("/");
        let (secret, public) = (host(url), host(&url.without_secrets()));
        // git would end the key at the first `=`.
        let lend = format!("url.{}/.insteadOf={public}/", secret.replace('=', "%3D"));
        let lend = (secret != public).then_some(["-c", &lend]).into_iter().flatten();
        let git = self.git().within(dir).hiding(url).args(lend);
        git.args(["submodule", "update", "--init", "--recursive", "--quiet"]).run()
    }

    fn fetch_origin(self, repository: &Repository, dir: &Path) -> Result<(), Error> {
        // The token in the URL may be newer than the saved one.
        self.set_origin(&repository.url, dir)?;
        let git = self.git().within(dir).hiding(&repository.url);
        git.args(["fetch", "--quiet", "--tags", "--force", "origin"]).run()
    }

    fn git(self) -> Program<'a> {
        let git = Program::new(self.0, Vcs::Git);
        let git = REPOSITORY_VARIABLES.into_iter().fold(git, |git, name| git.variable(name, None));
        match self.0.prompts {
            Prompts::Allowed => git,
            Prompts::Refused => git.variable("GIT_TERMINAL_PROMPT", Some("0")),
        }
    }

    /// For shortcuts. git forgets a typed password, so asking is left to the one plain clone.
    fn unasking(self) -> Program<'a> {
        self.git().variable("GIT_TERMINAL_PROMPT", Some("0"))
    }
}

fn hash_of_tags(listing: &str) -> Digest {
    let tags: String = listing.lines().filter(|line| line.contains("\trefs/tags/")).collect();
    Algorithm::Sha256.digest(tags.as_bytes())
}

impl System for Git<'_> {
    fn create(&self, repository: &Repository, dir: &Path) -> Result<(), Error> {
        let filter = (!self.0.full_clones).then_some("--filter=blob:none");
        let clone = self.git().args(["clone", "--quiet", "--origin=origin"]).args(filter);
        clone.url(&repository.url).args([dir]).run()?;
        if repository.revision.is_some() {
            self.check_out(&self.resolve(repository, dir)?, dir)?;
        }
        self.update_submodules(&repository.url, dir)
    }

    fn update(&self, repository: &Repository, dir: &Path) -> Result<(), Error> {
        self.fetch_origin(repository, dir)?;
        let commit = self.resolve(repository, dir)?.commit;
        self.git().within(dir).args(["reset", "--quiet", "--hard", &commit, "--"]).run()?;
        self.update_submodules(&repository.url, dir)
    }

    fn switch(&self, repository: &Repository, dir: &Path) -> Result<(), Error> {
        self.fetch_origin(repository, dir)?;
        let git = self.git().within(dir).hiding(&repository.url);
        git.args(["remote", "set-head", "origin", "--auto"]).answer()?;
        let pin = Pin { reference: None, ..self.resolve(repository, dir)? };
        self.check_out(&pin, dir)?;
        self.update_submodules(&repository.url, dir)
    }

    fn remote(&self, dir: &Path) -> Result<Option<String>, Error> {
        let git = self.git().within(dir).args(["config", "--get-regexp", r"^remote\..*\.url$"]);
        let listing = git.answer()?.unwrap_or_default();
        let remotes: Vec<_> = listing.lines().filter_map(|line| line.split_once(' ')).collect();
        let origin = remotes.iter().find(|(key, _)| *key == "remote.origin.url");
        Ok(origin.or(remotes.first()).map(|(_, url)| (*url).to_owned()))
    }

    fn commit(&self, dir: &Path) -> Result<String, Error> {
        self.git().within(dir).args(["rev-parse", "--verify", "HEAD"]).output()
    }
}
