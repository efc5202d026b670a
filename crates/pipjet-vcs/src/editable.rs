//! The lasting checkout of `-e`, in a directory that may already hold something.

use std::{
    fmt,
    path::{Path, PathBuf},
};

use pipjet_diagnostics::Diagnostic;
use pipjet_metadata::{Link, Vcs, redact};

use crate::{
    Checkout, Client, Error, Prompts, Repository,
    client::{TERMINAL, is_checkout},
    freeze::remote_link,
    repository::decode,
};

/// What to do with a directory that is in the way. These are the values of `--exists-action`.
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

/// A directory is in the way. `Display` gives pip's prompt.
#[derive(Clone, Copy, Debug)]
pub struct Question {
    /// The answers that make sense. Any other stops the command.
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

impl fmt::Display for Question {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let offer =
            |action: &ExistsAction| format!("({}){}", &action.word()[..1], &action.word()[1..]);
        write!(f, "What to do?  {} ", self.choices.iter().map(offer).collect::<Vec<_>>().join(", "))
    }
}

impl Client {
    /// Checks `repository` out into `dir`, or updates the checkout of it that is there. As with
    /// pip, an update of a git checkout discards changes to its tracked files.
    ///
    /// `decide` is called if `dir` holds something else. It answers from `--exists-action`, or
    /// by asking the user.
    pub fn checkout_editable(
        &self,
        repository: &Repository,
        dir: &Path,
        decide: &dyn Fn(Question) -> Result<ExistsAction, Diagnostic>,
    ) -> Result<Checkout, Error> {
        let _turn = (self.prompts == Prompts::Allowed).then(|| TERMINAL.lock());
        let (vcs, system) = (repository.vcs, self.system(repository.vcs));
        let create = || self.create(repository, dir, |dir| system.create(repository, dir));
        let remote = if is_checkout(vcs, dir) { system.remote(dir)? } else { None };
        let existing = remote.as_deref().and_then(|remote| remote_link(remote, dir));
        let (shown, revision) = (dir.display(), repository.shown_revision());
        if !dir.exists() {
            create()?;
        } else if existing.is_some_and(|existing| is_same(&existing, &repository.url)) {
            if vcs == Vcs::Git && repository.revision == Some(system.commit(dir)?) {
                self.events.notice("Skipping because already up-to-date.");
            } else {
                self.events.notice(format!("Updating {shown} {}{revision}", noun(vcs)));
                system.update(repository, dir)?;
            }
        } else {
            let question = self.warn_of_clash(repository, dir, remote.as_deref());
            let answer = decide(question).map_err(Error::Undecided)?;
            match Some(answer).filter(|answer| question.choices.contains(answer)) {
                Some(ExistsAction::Switch) => {
                    let (noun, url) = (noun(vcs), &repository.url);
                    self.events.notice(format!("Switching {noun} {shown} to {url}{revision}"));
                    system.switch(repository, dir)?;
                }
                Some(ExistsAction::Ignore) if !is_checkout(vcs, dir) => {
                    let project = dir.join(repository.subdirectory.as_deref().unwrap_or(""));
                    return Ok(Checkout { project, commit: String::new() });
                }
                Some(ExistsAction::Ignore) => {}
                Some(action @ (ExistsAction::Wipe | ExistsAction::Backup)) => {
                    self.replace(dir, action, create)?;
                }
                Some(ExistsAction::Abort) | None => return Err(Error::Occupied(dir.to_owned())),
            }
        }
        self.describe(repository, dir)
    }

    fn warn_of_clash(&self, repository: &Repository, dir: &Path, remote: Option<&str>) -> Question {
        use ExistsAction::*;
        let (name, noun, dir) = (repository.vcs.name(), noun(repository.vcs), dir.display());
        self.events.warn(match remote {
            Some(remote) => format!("{name} {noun} in {dir} exists with URL {}", redact(remote)),
            None => format!("Directory {dir} already exists, and is not a {name} {noun}."),
        });
        self.events
            .warn(format!("The plan is to install the {name} repository {}", repository.url));
        let choices = &[Switch, Ignore, Wipe, Backup];
        Question { choices: if remote.is_some() { choices } else { &choices[1..] } }
    }

    /// The old directory is given up only once the new checkout is there.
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

fn is_same(one: &Link, other: &Link) -> bool {
    let plain =
        |url: &Link| decode(url.without_credentials().expose()).trim_end_matches('/').to_owned();
    plain(one) == plain(other)
}

fn noun(vcs: Vcs) -> &'static str {
    match vcs {
        Vcs::Git | Vcs::Mercurial => "clone",
        Vcs::Subversion => "checkout",
        Vcs::Bazaar => "branch",
    }
}
