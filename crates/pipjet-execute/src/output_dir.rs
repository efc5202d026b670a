//! A directory in which archives are saved. A file appears there only once it is complete.

use std::{
    fs::File,
    io,
    path::{Path, PathBuf},
};

use pipjet_context::{Context, UNUSABLE_DESTINATION, display_path};
use pipjet_diagnostics::{Diagnostic, Result};
use pipjet_distribution::{Archive, hash_file};
use pipjet_metadata::Version;
use pipjet_vcs::ExistsAction;
use tempfile::NamedTempFile;

/// The directory of `download --dest` or `wheel --wheel-dir`.
pub struct OutputDir<'a> {
    context: &'a Context,
    path: PathBuf,
}

impl<'a> OutputDir<'a> {
    /// Creates the directory at the absolute `path`. pip does so even if it has nothing to save.
    pub fn create(context: &'a Context, path: PathBuf) -> Result<Self> {
        fs_err::create_dir_all(&path).map_err(|error| {
            let message = format!("Cannot save into {}", display_path(&path));
            Diagnostic::new(UNUSABLE_DESTINATION, message).cause(error.to_string())
        })?;
        Ok(Self { context, path })
    }

    /// Copies `archive` here, unless a file with the same name and hash is here already.
    pub fn save_if_changed(&self, archive: &Archive) -> Result<()> {
        let (source, target) = (archive.path()?, self.path.join(&archive.file_name));
        let is_current = source == target
            || match hash_file(&target, Vec::new()) {
                Ok(digests) => digests.contains(archive.sha256()),
                Err(_) => return self.save(archive),
            };
        let (events, path) = (&self.context.events, target.display());
        events.notice(format!("File was already downloaded {path}"));
        if is_current {
            return Ok(());
        }
        events.warn(format!("Previously-downloaded file {path} has bad hash. Re-downloading."));
        self.save(archive)
    }

    /// Copies `archive` here, replacing any file of the same name.
    pub fn save(&self, archive: &Archive) -> Result<()> {
        let mut source = fs_err::File::open(archive.path()?)?;
        self.write(&self.path.join(&archive.file_name), |file| {
            io::copy(&mut source, file).map(drop)
        })
    }

    /// Zips a source tree, which has no archive of its own, under the name that pip gives it.
    pub fn save_source_tree(&self, tree: &Path, name: &str, version: &Version) -> Result<()> {
        let target = self.path.join(format!("{name}-{version}.zip"));
        if target.exists() && !self.may_replace(&target)? {
            return Ok(());
        }
        self.write(&target, |file| pipjet_bundle::zip_source_tree(file, tree, name, &self.path))
    }

    /// Follows `--exists-action` for the existing file `target`, or prompts for an action.
    fn may_replace(&self, target: &Path) -> Result<bool> {
        let Context { exists_action, prompter, events, .. } = self.context;
        let exists = format!("The file {} exists.", display_path(target));
        let action = match exists_action.filter(|it| *it != ExistsAction::Switch) {
            Some(action) => Some(action),
            None => {
                let question = format!("{exists} (i)gnore, (w)ipe, (b)ackup, (a)bort ");
                ExistsAction::from_letter(prompter.choose(&question, &["i", "w", "b", "a"])?)
            }
        };
        match action {
            Some(ExistsAction::Ignore) => Ok(false),
            Some(ExistsAction::Wipe) => {
                events.warn(format!("Deleting {}", display_path(target)));
                Ok(true)
            }
            Some(ExistsAction::Backup) => {
                let suffixes =
                    std::iter::once("bak".into()).chain((2..).map(|n| format!("bak{n}")));
                let mut backups =
                    suffixes.map(|suffix: String| target.with_added_extension(suffix));
                let backup = backups.find(|path| !path.exists()).unwrap_or_default();
                let (from, to) = (display_path(target), display_path(&backup));
                events.warn(format!("Backing up {from} to {to}"));
                Ok(fs_err::rename(target, backup).map(|()| true)?)
            }
            _ => Err(Diagnostic::new(UNUSABLE_DESTINATION, exists).with_exit_status(255)),
        }
    }

    fn write(&self, target: &Path, fill: impl FnOnce(&mut File) -> io::Result<()>) -> Result<()> {
        // `tempfile` would create the file readable only by its owner, so it is created here.
        let create = |path: &Path| fs_err::File::create_new(path).map(Into::into);
        let mut file: NamedTempFile =
            tempfile::Builder::new().prefix(".pipjet-").make_in(&self.path, create)?;
        fill(file.as_file_mut())?;
        fs_err::rename(file.path(), target)?;
        self.context.events.notice(format!("Saved {}", display_path(target)));
        Ok(())
    }
}
