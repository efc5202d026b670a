//! Mercurial.

use std::{io::Write, path::Path};

use pipjet_metadata::Vcs;

use crate::{Client, Error, Repository, client::System, program::Program};

pub(crate) struct Mercurial<'a>(pub(crate) &'a Client);

impl Mercurial<'_> {
    fn hg(&self, folder: &Path, command: &str) -> Program<'_> {
        let hg = Program::new(self.0, Vcs::Mercurial).variable("HGPLAIN", Some("1"));
        hg.within(folder).args([command, "--quiet"])
    }

    fn move_to_revision(&self, repository: &Repository, folder: &Path) -> Result<(), Error> {
        self.hg(folder, "update").args(repository.revision_option("--rev")).run()
    }
}

impl System for Mercurial<'_> {
    fn create(&self, repository: &Repository, folder: &Path) -> Result<(), Error> {
        self.hg(folder, "clone").args(["--noupdate"]).url(&repository.url).args(["."]).run()?;
        self.move_to_revision(repository, folder)
    }

    fn update(&self, repository: &Repository, folder: &Path) -> Result<(), Error> {
        self.hg(folder, "pull").url(&repository.url).run()?;
        self.move_to_revision(repository, folder)
    }

    fn switch(&self, repository: &Repository, folder: &Path) -> Result<(), Error> {
        self.update(repository, folder)?;
        // The last setting in the file wins.
        let mut file =
            fs_err::File::options().create(true).append(true).open(folder.join(".hg/hgrc"))?;
        Ok(writeln!(file, "\n[paths]\ndefault = {}", repository.url.expose())?)
    }

    fn remote(&self, folder: &Path) -> Result<Option<String>, Error> {
        self.hg(folder, "config").args(["paths.default"]).answer()
    }

    fn commit(&self, folder: &Path) -> Result<String, Error> {
        self.hg(folder, "log").args(["--rev=.", "--template={node}"]).output()
    }
}
