//! Bazaar.

use std::path::Path;

use pipjet_metadata::Vcs;

use crate::{Error, Repository, VcsClient, command::VcsCommand, version_control::VersionControl};

pub(crate) struct Bazaar<'a>(pub(crate) &'a VcsClient);

impl Bazaar<'_> {
    fn bzr(&self, dir: &Path, command: &str) -> VcsCommand<'_> {
        VcsCommand::new(self.0, Vcs::Bazaar).current_dir(dir).args([command])
    }

    fn at_revision(&self, dir: &Path, command: &str, repository: &Repository) -> VcsCommand<'_> {
        let bzr = self.bzr(dir, command).redacting(&repository.url);
        bzr.args(["--quiet"]).args(repository.revision_option("--revision"))
    }
}

impl VersionControl for Bazaar<'_> {
    fn create(&self, repository: &Repository, dir: &Path) -> Result<(), Error> {
        let checkout = self.at_revision(dir, "checkout", repository).args(["--lightweight"]);
        checkout.url(&repository.url).args(["."]).run()
    }

    fn update(&self, repository: &Repository, dir: &Path) -> Result<(), Error> {
        // Old versions of pip created standalone branches, which must be bound before they can be
        // updated.
        if self.bzr(dir, "info").output()?.starts_with("Standalone ") {
            self.bzr(dir, "bind").url(&repository.url).run()?;
        }
        self.at_revision(dir, "update", repository).run()
    }

    fn switch(&self, repository: &Repository, dir: &Path) -> Result<(), Error> {
        self.at_revision(dir, "switch", repository).url(&repository.url).run()
    }

    fn remote(&self, dir: &Path) -> Result<Option<String>, Error> {
        let info = self.bzr(dir, "info").try_output()?.unwrap_or_default();
        Ok(info.lines().map(str::trim).find_map(|line| {
            let labels = ["checkout of branch: ", "parent branch: "];
            labels.iter().find_map(|label| line.strip_prefix(label)).map(str::to_owned)
        }))
    }

    fn commit(&self, dir: &Path) -> Result<String, Error> {
        self.bzr(dir, "revno").args(["--tree"]).output()
    }
}
