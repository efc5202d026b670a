//! The directory that `download` and `wheel` save into. No file in it is ever seen half written.

use std::{
    fs::File,
    io,
    path::{Path, PathBuf},
    sync::Arc,
};

use pipjet_diagnostics::Diagnostic;
use pipjet_events::{Event, Phase};
use pipjet_metadata::Version;
use pipjet_resolver::ResolvedPackage;
use pipjet_vcs::ExistsAction;
use tempfile::NamedTempFile;

use crate::{
    Context, Request, Result,
    context::shown,
    error::UNUSABLE_DESTINATION,
    session::{Present, Session},
    supply::{Artifact, Fetched, Order, Purpose, hash},
};

/// Packages with their artifacts, in the order that pip saves them.
pub(crate) type Picked<'a> = [(&'a ResolvedPackage, &'a Arc<Artifact>)];

pub(crate) struct Dir<'a> {
    context: &'a Context,
    path: PathBuf,
}

impl<'a> Dir<'a> {
    pub(crate) fn new(context: &'a Context, path: &Path) -> Self {
        Self { context, path: pipjet_platform::path::absolute(path) }
    }

    /// Resolves `request` for a command with its purpose, starts to fetch or build the result, and
    /// has `save` put it here.
    pub(crate) fn fill(
        &self,
        request: &Request,
        (command, purpose): (&str, Purpose),
        save: fn(&Session, &Picked<'_>, &Self) -> Result<()>,
    ) -> Result<()> {
        let session =
            Session::start(self.context, request, command, Order::saving(purpose, &self.path))?;
        self.create()?;
        let solved = session.resolve(Present::default())?;
        let picked: Vec<_> = solved.in_order_pinned().collect();
        session.warn_about_sources(&picked);

        self.context.events.emit(Event::Phase(Phase::Fetching));
        picked.iter().for_each(|(_, artifact)| session.supply.prepare(artifact));
        save(&session, &picked, self)?;
        drop(session);
        self.context.trim_cache();
        Ok(())
    }

    /// As with pip, it exists afterwards even if there is nothing to save.
    fn create(&self) -> Result<()> {
        fs_err::create_dir_all(&self.path).map_err(|error| {
            let message = format!("Cannot save into {}", shown(&self.path));
            Diagnostic::new(UNUSABLE_DESTINATION, message).cause(error.to_string())
        })
    }

    /// Copies an archive here, unless the same bytes are here already.
    pub(crate) fn save(&self, archive: &Fetched) -> Result<()> {
        let (source, target) = (archive.path()?, self.path.join(&archive.file_name));
        let is_same = |digests: Vec<_>| digests.contains(archive.sha256());
        if source == target || hash(&target, Vec::new()).is_ok_and(is_same) {
            self.context.events.notice(format!("File was already downloaded {}", target.display()));
            return Ok(());
        }
        self.save_anew(archive)
    }

    /// Copies an archive here, over any of the same name.
    pub(crate) fn save_anew(&self, archive: &Fetched) -> Result<()> {
        let mut source = fs_err::File::open(archive.path()?)?;
        self.write(&self.path.join(&archive.file_name), |file| {
            io::copy(&mut source, file).map(drop)
        })
    }

    /// Zips a checkout, which has no archive of its own, under the name that pip gives it.
    pub(crate) fn save_tree(&self, tree: &Path, name: &str, version: &Version) -> Result<()> {
        let target = self.path.join(format!("{name}-{version}.zip"));
        if target.exists() && !self.make_room(&target)? {
            return Ok(());
        }
        self.write(&target, |file| pipjet_bundle::zip_source_tree(file, tree, name, &self.path))
    }

    /// Follows `--exists-action`, and says whether to go on.
    fn make_room(&self, target: &Path) -> Result<bool> {
        let exists = format!("The file {} exists.", shown(target));
        let action = match self.context.exists_action.filter(|it| *it != ExistsAction::Switch) {
            Some(action) => Some(action),
            None => {
                let question = format!("{exists} (i)gnore, (w)ipe, (b)ackup, (a)bort ");
                ExistsAction::from_letter(
                    self.context.prompter.choose(&question, &["i", "w", "b", "a"])?,
                )
            }
        };
        match action {
            Some(ExistsAction::Ignore) => Ok(false),
            Some(ExistsAction::Wipe) => Ok(true),
            Some(ExistsAction::Backup) => {
                let suffixes =
                    std::iter::once("bak".into()).chain((2..).map(|n| format!("bak{n}")));
                let mut backups =
                    suffixes.map(|suffix: String| target.with_added_extension(suffix));
                let backup = backups.find(|path| !path.exists()).unwrap_or_default();
                self.context.events.warn(format!(
                    "Backing up {} to {}",
                    shown(target),
                    shown(&backup)
                ));
                Ok(fs_err::rename(target, backup).map(|()| true)?)
            }
            _ => Err(Diagnostic::new(UNUSABLE_DESTINATION, exists).with_exit_status(255)),
        }
    }

    fn write(&self, target: &Path, fill: impl FnOnce(&mut File) -> io::Result<()>) -> Result<()> {
        // Made like any other file, since a temporary one would be readable by its owner alone.
        let create = |path: &Path| fs_err::File::create_new(path).map(Into::into);
        let mut file: NamedTempFile =
            tempfile::Builder::new().prefix(".pipjet-").make_in(&self.path, create)?;
        fill(file.as_file_mut())?;
        fs_err::rename(file.path(), target)?;
        self.context.events.notice(format!("Saved {}", shown(target)));
        Ok(())
    }
}
