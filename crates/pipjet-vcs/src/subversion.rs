//! Subversion.

use std::{
    io::{IsTerminal, stdin},
    path::Path,
};

use pipjet_metadata::Vcs;

use crate::{
    Error, Repository, VcsClient, VcsPrompts, command::VcsCommand, version_control::VersionControl,
};

pub(crate) struct Subversion<'a>(pub(crate) &'a VcsClient);

impl Subversion<'_> {
    /// Runs `checkout` or `switch`, which both take a URL and a directory.
    fn checkout_or_switch(
        &self,
        command: &[&str],
        repository: &Repository,
        dir: &Path,
    ) -> Result<(), Error> {
        let may_prompt = self.0.prompts == VcsPrompts::Allowed && stdin().is_terminal();
        let mode = if may_prompt { "--force-interactive" } else { "--non-interactive" };
        let mut svn =
            self.svn(dir).redacting(&repository.url).args(command).args(["--quiet", mode]);
        let mut url = repository.url.clone();
        // svn takes credentials only as options, except for ssh, which takes its user from the URL.
        if let Some(credentials) = url.credentials().filter(|_| url.scheme() != "svn+ssh") {
            svn = svn.args([format!("--username={}", credentials.user)]);
            svn = svn.args(credentials.password.map(|password| format!("--password={password}")));
            url = url.without_credentials();
        }
        // svn reads what follows the last `@` as a revision, so a path that contains `@` needs a
        // trailing one.
        let end = if url.path().contains('@') { "@" } else { "" };
        let target = format!("{}{end}", url.expose());
        svn.args(repository.revision_option("--revision")).args(["--", &target, "."]).run()
    }

    fn svn(&self, dir: &Path) -> VcsCommand<'_> {
        VcsCommand::new(self.0, Vcs::Subversion).current_dir(dir)
    }
}

impl VersionControl for Subversion<'_> {
    fn create(&self, repository: &Repository, dir: &Path) -> Result<(), Error> {
        self.checkout_or_switch(&["checkout"], repository, dir)
    }

    /// Checking out over a working copy of the same URL updates it.
    fn update(&self, repository: &Repository, dir: &Path) -> Result<(), Error> {
        self.create(repository, dir)
    }

    fn switch(&self, repository: &Repository, dir: &Path) -> Result<(), Error> {
        self.checkout_or_switch(&["switch", "--ignore-ancestry"], repository, dir)
    }

    fn remote(&self, dir: &Path) -> Result<Option<String>, Error> {
        self.svn(dir).args(["info", "--show-item=url"]).try_output()
    }

    fn commit(&self, dir: &Path) -> Result<String, Error> {
        self.svn(dir).args(["info", "--show-item=revision"]).output()
    }
}
