//! Mercurial.

use std::{io::Write, path::Path};

use pipjet_metadata::Vcs;

use crate::{Error, Repository, VcsClient, command::VcsCommand, version_control::VersionControl};

pub(crate) struct Mercurial<'a>(pub(crate) &'a VcsClient);

impl Mercurial<'_> {
    fn hg(&self, dir: &Path, command: &str) -> VcsCommand<'_> {
        let hg = VcsCommand::new(self.0, Vcs::Mercurial).env_var("HGPLAIN", Some("1"));
        hg.current_dir(dir).args([command, "--quiet"])
    }

    fn move_to_revision(&self, repository: &Repository, dir: &Path) -> Result<(), Error> {
        self.hg(dir, "update").args(repository.revision_option("--rev")).run()
    }
}

impl VersionControl for Mercurial<'_> {
    fn create(&self, repository: &Repository, dir: &Path) -> Result<(), Error> {
        self.hg(dir, "clone").args(["--noupdate"]).url(&repository.url).args(["."]).run()?;
        self.move_to_revision(repository, dir)
    }

    fn update(&self, repository: &Repository, dir: &Path) -> Result<(), Error> {
        self.hg(dir, "pull").url(&repository.url).run()?;
        self.move_to_revision(repository, dir)
    }

    fn switch(&self, repository: &Repository, dir: &Path) -> Result<(), Error> {
        self.update(repository, dir)?;
        // The last setting in the file wins.
        let mut file =
            fs_err::File::options().create(true).append(true).open(dir.join(".hg/hgrc"))?;
        Ok(writeln!(file, "\n[paths]\ndefault = {}", repository.url.expose())?)
    }

    fn remote(&self, dir: &Path) -> Result<Option<String>, Error> {
        self.hg(dir, "config").args(["paths.default"]).try_output()
    }

    fn commit(&self, dir: &Path) -> Result<String, Error> {
        self.hg(dir, "log").args(["--rev=.", "--template={node}"]).output()
    }
}
