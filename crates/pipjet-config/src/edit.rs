//! `config set`, `unset` and `edit`.

use std::{io, path::Path};

use pipjet_events::Events;

use crate::{Config, Error, Scope, Variables, ini::normalize, load::File, places};

impl Config<'_> {
    /// Sets `section.name` in the strongest file that was loaded, and saves it.
    pub fn set(self, key: &str, value: &str, events: &Events) -> Result<(), Error> {
        let file = self.editable_files(events)?[0];
        let key = normalize(key);
        let (section, name) = split_key(&key)?;
        let unwritable = |c: char| c.is_control() || "=:".contains(c);
        if section.is_empty()
            || section.contains(char::is_control)
            || name.contains(unwritable)
            || !name.starts_with(char::is_alphanumeric)
        {
            return Err(Error::InvalidKey(key));
        }
        file.save(&file.document.with(section, name, value), events)
    }

    /// Takes `section.name` out of the strongest file that has it, and saves that.
    pub fn unset(self, key: &str, events: &Events) -> Result<(), Error> {
        let files = self.editable_files(events)?;
        let normal = normalize(key);
        let (section, name) = split_key(&normal)?;
        let edited = files.iter().find_map(|it| Some((it, it.document.without(section, name)?)));
        let (file, text) = edited.ok_or_else(|| Error::NoSuchKey(key.to_owned()))?;
        file.save(&text, events)
    }

    /// The file that [`Config::set`] would write to.
    pub fn file_to_edit(&self, events: &Events) -> Result<&Path, Error> {
        Ok(&self.editable_files(events)?[0].path)
    }

    /// Strongest first, and never empty.
    fn editable_files(&self, events: &Events) -> Result<Vec<&File>, Error> {
        if self.search.files_are_off() {
            return Err(Error::FilesAreOff);
        }
        let scope = self.only.unwrap_or_else(|| self.search.default_scope());
        let of = |scope| self.files.iter().rev().filter(|it| it.scope == scope).collect::<Vec<_>>();
        let files = of(scope);
        if !files.is_empty() {
            return Ok(files);
        }
        let named = of(Scope::Env);
        let path = named.first().ok_or(Error::NoFile(scope))?.path.display();
        events.warn(format!(
            "Because PIP_CONFIG_FILE is set, changes will be applied to '{path}', not to \
             '{scope}'. To restore normal behavior, unset PIP_CONFIG_FILE."
        ));
        Ok(named)
    }
}

/// Opens `file` in `editor`, else in `VISUAL` or `EDITOR`, and waits until it is closed.
pub fn open_editor(file: &Path, editor: Option<&str>, variables: &Variables) -> Result<(), Error> {
    let editor = editor.or_else(|| variables.text("VISUAL")).or_else(|| variables.text("EDITOR"));
    let mut command = places::editor_command(editor.ok_or(Error::NoEditor)?, file);
    // If this fails, the editor says so when it saves.
    let _ = create_dir_of(file);
    let status = command.status().map_err(Error::EditorNotStarted)?;
    if status.success() { Ok(()) } else { Err(Error::EditorFailed(status.code().unwrap_or(-1))) }
}

pub(crate) fn split_key(key: &str) -> Result<(&str, &str), Error> {
    key.split_once('.').ok_or_else(|| Error::KeyWithoutSection(key.to_owned()))
}

impl File {
    /// Writes in place, which keeps the file's owner, mode and links, and works on a bind mount.
    fn save(&self, text: &str, events: &Events) -> Result<(), Error> {
        let bytes = self.storage.encode(text);
        events.notice(format!("Writing to {}", self.path.display()));
        let write = || {
            create_dir_of(&self.path)?;
            // Opening for reading too refuses a file whose content could not be loaded.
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
