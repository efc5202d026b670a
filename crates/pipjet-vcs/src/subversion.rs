//! Subversion.

use std::{
    io::{IsTerminal, stdin},
    path::Path,
};

use pipjet_metadata::Vcs;

use crate::{Client, Error, Prompts, Repository, client::System, program::Program};

pub(crate) struct Subversion<'a>(pub(crate) &'a Client);

impl Subversion<'_> {
    /// Runs `checkout` or `switch`, which both take a URL and a directory.
    fn get(&self, command: &[&str], repository: &Repository, dir: &Path) -> Result<(), Error> {
        let may_ask = self.0.prompts == Prompts::Allowed && stdin().is_terminal();
        let mode = if may_ask { "--force-interactive" } else { "--non-interactive" };
        let mut svn = self.svn(dir).hiding(&repository.url).args(command).args(["--quiet", mode]);
        let mut url = repository.url.clone();
        // svn takes credentials only as options, except for ssh, which takes its user from the URL.
        if let Some(credentials) = url.credentials().filter(|_| url.scheme() != "svn+ssh") {
            svn = svn.args([format!("--username={}", credentials.user)]);
            svn = svn.args(credentials.password.map(|password| format!("--password={password}")));
            url = url.without_credentials();
        }
        // After a last `@`, svn looks for a revision.
        let end = if url.path().contains('@') { "@" } else { "" };
        let target = format!("{}{end}", url.expose());
        svn.args(repository.revision_option("--revision")).args(["--", &target, "."]).run()
    }

    fn svn(&self, dir: &Path) -> Program<'_> {
        Program::new(self.0, Vcs::Subversion).within(dir)
    }
}

impl System for Subversion<'_> {
    fn create(&self, repository: &Repository, dir: &Path) -> Result<(), Error> {
        self.get(&["checkout"], repository, dir)
    }

    /// Checking out over a working copy of the same URL updates it.
    fn update(&self, repository: &Repository, dir: &Path) -> Result<(), Error> {
        self.create(repository, dir)
    }

    fn switch(&self, repository: &Repository, dir: &Path) -> Result<(), Error> {
        self.get(&["switch", "--ignore-ancestry"], repository, dir)
    }

    fn remote(&self, dir: &Path) -> Result<Option<String>, Error> {
        self.svn(dir).args(["info", "--show-item=url"]).answer()
    }

    fn commit(&self, dir: &Path) -> Result<String, Error> {
        self.svn(dir).args(["info", "--show-item=revision"]).output()
    }
}
