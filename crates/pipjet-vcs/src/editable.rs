//! The persistent checkout of an editable requirement, whose directory may already exist.

use std::{
    fmt,
    path::{Path, PathBuf},
};

use pipjet_diagnostics::Diagnostic;
use pipjet_metadata::{Link, Vcs, redact};

use crate::{
    Checkout, Error, Repository, VcsClient, VcsPrompts, client::PROMPT_LOCK, freeze::parse_remote,
    repository::percent_decode, version_control::is_checkout,
};

/// What to do when the checkout's directory already holds something else. These are the values of
/// `--exists-action`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ExistsAction {
    /// `s`: point the checkout at the new URL.
    Switch,
    /// `i`: use what is there.
    Ignore,
    /// `w`: delete it.
    Wipe,
    /// `b`: rename it.
    Backup,
    /// `a`: stop.
    Abort,
}

/// A prompt for an [`ExistsAction`]. `Display` gives pip's wording.
#[derive(Clone, Copy, Debug)]
pub struct ExistsPrompt {
    /// The applicable actions. Any other aborts the command.
    pub choices: &'static [ExistsAction],
}

impl ExistsAction {
    /// The action that a letter stands for.
    pub fn from_letter(letter: &str) -> Option<Self> {
        let all = [Self::Switch, Self::Ignore, Self::Wipe, Self::Backup, Self::Abort];
        all.into_iter().find(|action| action.word()[..1].eq_ignore_ascii_case(letter))
    }

    fn word(self) -> &'static str {
        match self {
            Self::Switch => "switch",
            Self::Ignore => "ignore",
            Self::Wipe => "wipe",
            Self::Backup => "backup",
            Self::Abort => "abort",
        }
    }
}

impl fmt::Display for ExistsPrompt {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let format_choice =
            |action: &ExistsAction| format!("({}){}", &action.word()[..1], &action.word()[1..]);
        write!(
            f,
            "What to do?  {} ",
            self.choices.iter().map(format_choice).collect::<Vec<_>>().join(", ")
        )
    }
}

impl VcsClient {
    /// Checks `repository` out into `dir`, or updates the checkout of it that is there. As with
    /// pip, an update of a git checkout discards changes to its tracked files.
    ///
    /// `choose_action` is called if `dir` holds something else. It returns the value of
    /// `--exists-action`, or prompts the user.
    pub fn checkout_editable(
        &self,
        repository: &Repository,
        dir: &Path,
        choose_action: &dyn Fn(ExistsPrompt) -> Result<ExistsAction, Diagnostic>,
    ) -> Result<Checkout, Error> {
        let _prompt_guard = (self.prompts == VcsPrompts::Allowed).then(|| PROMPT_LOCK.lock());
        let (vcs, backend) = (repository.vcs, self.backend(repository.vcs));
        let create = || self.create_with(repository, dir, |dir| backend.create(repository, dir));
        let remote = if is_checkout(vcs, dir) { backend.remote(dir)? } else { None };
        let existing = remote.as_deref().and_then(|remote| parse_remote(remote, dir));
        let (shown, revision) = (dir.display(), repository.revision_suffix());
        if !dir.exists() {
            create()?;
        } else if existing.is_some_and(|existing| is_same_url(&existing, &repository.url)) {
            if vcs == Vcs::Git && repository.revision == Some(backend.commit(dir)?) {
                self.events.notice("Skipping because already up-to-date.");
            } else {
                self.events.notice(format!("Updating {shown} {}{revision}", noun(vcs)));
                backend.update(repository, dir)?;
            }
        } else {
            let prompt = self.warn_of_existing_dir(repository, dir, remote.as_deref());
            let action = choose_action(prompt).map_err(Error::Prompt)?;
            match Some(action).filter(|action| prompt.choices.contains(action)) {
                Some(ExistsAction::Switch) => {
                    let (noun, url) = (noun(vcs), &repository.url);
                    self.events.notice(format!("Switching {noun} {shown} to {url}{revision}"));
                    backend.switch(repository, dir)?;
                }
                Some(ExistsAction::Ignore) if !is_checkout(vcs, dir) => {
                    let project_dir = dir.join(repository.subdirectory.as_deref().unwrap_or(""));
                    return Ok(Checkout { project_dir, commit: String::new() });
                }
                Some(ExistsAction::Ignore) => {}
                Some(action @ (ExistsAction::Wipe | ExistsAction::Backup)) => {
                    self.replace(dir, action, create)?;
                }
                Some(ExistsAction::Abort) | None => return Err(Error::DirNotEmpty(dir.to_owned())),
            }
        }
        self.read_checkout(repository, dir)
    }

    fn warn_of_existing_dir(
        &self,
        repository: &Repository,
        dir: &Path,
        remote: Option<&str>,
    ) -> ExistsPrompt {
        use ExistsAction::*;
        let (name, noun, dir) = (repository.vcs.name(), noun(repository.vcs), dir.display());
        self.events.warn(match remote {
            Some(remote) => format!("{name} {noun} in {dir} exists with URL {}", redact(remote)),
            None => format!("Directory {dir} already exists, and is not a {name} {noun}."),
        });
        self.events
            .warn(format!("The plan is to install the {name} repository {}", repository.url));
        let choices = &[Switch, Ignore, Wipe, Backup];
        ExistsPrompt { choices: if remote.is_some() { choices } else { &choices[1..] } }
    }

    /// Replaces `dir` with a new checkout. The old directory is restored if the checkout fails.
    fn replace(
        &self,
        dir: &Path,
        action: ExistsAction,
        create: impl FnOnce() -> Result<(), Error>,
    ) -> Result<(), Error> {
        let backup = backup_path(dir);
        fs_err::rename(dir, &backup)?;
        if let Err(error) = create() {
            fs_err::rename(&backup, dir)?;
            return Err(error);
        }
        if action == ExistsAction::Backup {
            self.events.warn(format!("Backing up {} to {}", dir.display(), backup.display()));
            return Ok(());
        }
        self.events.warn(format!("Deleting {}", dir.display()));
        Ok(if backup.is_dir() {
            fs_err::remove_dir_all(backup)
        } else {
            fs_err::remove_file(backup)
        }?)
    }
}

/// `name.bak`, else `name.bak2`, and so on.
fn backup_path(dir: &Path) -> PathBuf {
    let (mut path, mut number) = (dir.with_added_extension("bak"), 1);
    while path.symlink_metadata().is_ok() {
        number += 1;
        path = dir.with_added_extension(format!("bak{number}"));
    }
    path
}

fn is_same_url(one: &Link, other: &Link) -> bool {
    let plain = |url: &Link| {
        percent_decode(url.without_credentials().expose()).trim_end_matches('/').to_owned()
    };
    plain(one) == plain(other)
}

fn noun(vcs: Vcs) -> &'static str {
    match vcs {
        Vcs::Git | Vcs::Mercurial => "clone",
        Vcs::Subversion => "checkout",
        Vcs::Bazaar => "branch",
    }
}
