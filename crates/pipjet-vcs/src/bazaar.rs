//! Bazaar.

use std::path::Path;

use pipjet_metadata::Vcs;

use crate::{Client, Error, Repository, client::System, program::Program};

pub(crate) struct Bazaar<'a>(pub(crate) &'a Client);

impl Bazaar<'_> {
    fn bzr(&self, dir: &Path, command: &str) -> Program<'_> {
        Program::new(self.0, Vcs::Bazaar).within(dir).args([command])
    }

    fn at_revision(&self, dir: &Path, command: &str, repository: &Repository) -> Program<'_> {
        let bzr = self.bzr(dir, command).hiding(&repository.url);
        bzr.args(["--quiet"]).args(repository.revision_option("--revision"))
    }
}

impl System for Bazaar<'_> {
    fn create(&self, repository: &Repository, dir: &Path) -> Result<(), Error> {
        let checkout = self.at_revision(dir, "checkout", repository).args(["--lightweight"]);
        checkout.url(&repository.url).args(["."]).run()
    }

    fn update(&self, repository: &Repository, dir: &Path) -> Result<(), Error> {
        // Old versions of pip left whole branches, which update only once they are bound.
        if self.bzr(dir, "info").output()?.starts_with("Standalone ") {
            self.bzr(dir, "bind").url(&repository.url).run()?;
        }
        self.at_revision(dir, "update", repository).run()
    }

    fn switch(&self, repository: &Repository, dir: &Path) -> Result<(), Error> {
        self.at_revision(dir, "switch", repository).url(&repository.url).run()
    }

    fn remote(&self, dir: &Path) -> Result<Option<String>, Error> {
        let info = self.bzr(dir, "info").answer()?.unwrap_or_default();
        Ok(info.lines().map(str::trim).find_map(|line| {
            let labels = ["checkout of branch: ", "parent branch: "];
            labels.iter().find_map(|label| line.strip_prefix(label)).map(str::to_owned)
        }))
    }

    fn commit(&self, dir: &Path) -> Result<String, Error> {
        self.bzr(dir, "revno").args(["--tree"]).output()
    }
}
