//! `config set`, `unset` and `edit`.

use std::{io, path::Path};

use pipjet_events::Events;

use crate::{Config, ConfigScope, EnvVars, Error, ini::normalize, load::ConfigFile, locations};

impl Config<'_> {
    /// Sets `section.name` in the loaded file with the highest precedence, and saves that file.
    pub fn set(self, key: &str, value: &str, events: &Events) -> Result<(), Error> {
        let file = self.editable_files(events)?[0];
        let key = normalize(key);
        let (section, name) = split_key(&key)?;
        let is_forbidden = |c: char| c.is_control() || "=:".contains(c);
        if section.is_empty()
            || section.contains(char::is_control)
            || name.contains(is_forbidden)
            || !name.starts_with(char::is_alphanumeric)
        {
            return Err(Error::InvalidKey(key));
        }
        file.save(&file.document.with_entry(section, name, value), events)
    }

    /// Removes `section.name` from the highest-precedence file that sets it, and saves that file.
    pub fn unset(self, key: &str, events: &Events) -> Result<(), Error> {
        let files = self.editable_files(events)?;
        let normalized = normalize(key);
        let (section, name) = split_key(&normalized)?;
        let edited =
            files.iter().find_map(|it| Some((it, it.document.without_entry(section, name)?)));
        let (file, text) = edited.ok_or_else(|| Error::NoSuchKey(key.to_owned()))?;
        file.save(&text, events)
    }

    /// The file that [`Config::set`] would write to.
    pub fn file_to_edit(&self, events: &Events) -> Result<&Path, Error> {
        Ok(&self.editable_files(events)?[0].path)
    }

    /// The files that an edit may change, highest precedence first. The list is never empty.
    fn editable_files(&self, events: &Events) -> Result<Vec<&ConfigFile>, Error> {
        if self.sources.are_files_disabled() {
            return Err(Error::FilesDisabled);
        }
        let scope = self.scope_filter.unwrap_or_else(|| self.sources.default_scope());
        let files_in =
            |scope| self.files.iter().rev().filter(|it| it.scope == scope).collect::<Vec<_>>();
        let files = files_in(scope);
        if !files.is_empty() {
            return Ok(files);
        }
        let env_files = files_in(ConfigScope::Env);
        let path = env_files.first().ok_or(Error::NoFile(scope))?.path.display();
        events.warn(format!(
            "Because PIP_CONFIG_FILE is set, changes will be applied to '{path}', not to \
             '{scope}'. To restore normal behavior, unset PIP_CONFIG_FILE."
        ));
        Ok(env_files)
    }
}

/// Opens `file` in `editor`, else in `VISUAL` or `EDITOR`, and waits until it is closed.
pub fn open_editor(file: &Path, editor: Option<&str>, env_vars: &EnvVars) -> Result<(), Error> {
    let editor = editor
        .or_else(|| env_vars.get_non_empty("VISUAL"))
        .or_else(|| env_vars.get_non_empty("EDITOR"));
    let mut command = locations::editor_command(editor.ok_or(Error::NoEditor)?, file);
    // A failure is ignored here, because the editor reports it when the user saves.
    let _ = create_dir_of(file);
    let status = command.status().map_err(Error::EditorNotStarted)?;
    if status.success() { Ok(()) } else { Err(Error::EditorFailed(status.code().unwrap_or(-1))) }
}

pub(crate) fn split_key(key: &str) -> Result<(&str, &str), Error> {
    key.split_once('.').ok_or_else(|| Error::KeyWithoutSection(key.to_owned()))
}

impl ConfigFile {
    /// Writes in place, which keeps the file's owner, mode and links, and works on a bind mount.
    fn save(&self, text: &str, events: &Events) -> Result<(), Error> {
        let bytes = self.storage.encode(text);
        events.notice(format!("Writing to {}", self.path.display()));
        let write = || {
            create_dir_of(&self.path)?;
            // Also request read access. An unreadable file was loaded as empty, so writing it would
            // destroy its contents.
            let mut options = fs_err::OpenOptions::new();
            options.read(true).write(true).create(true).truncate(true);
            io::Write::write_all(&mut options.open(&self.path)?, &bytes)
        };
        write().map_err(|source| Error::Write { path: self.path.clone(), source })
    }
}

fn create_dir_of(file: &Path) -> io::Result<()> {
    file.parent().map_or(Ok(()), fs_err::create_dir_all)
}
