//! Reads `pyvenv.cfg`, the file that marks a directory as a venv.

use std::{
    fs,
    path::{Path, PathBuf},
};

pub(crate) const FILE_NAME: &str = "pyvenv.cfg";

pub(crate) struct PyvenvCfg {
    /// The directory that holds the file.
    pub dir: PathBuf,
    text: String,
}

impl PyvenvCfg {
    /// The file that Python would use when started as `executable`.
    pub(crate) fn of_executable(executable: &Path) -> Option<Self> {
        executable.ancestors().skip(1).take(2).find_map(Self::read)
    }

    pub(crate) fn read(dir: &Path) -> Option<Self> {
        let bytes = fs::read(dir.join(FILE_NAME)).ok()?;
        Some(Self { dir: dir.to_owned(), text: String::from_utf8_lossy(&bytes).into_owned() })
    }

    /// The last value of `key`.
    pub(crate) fn get(&self, key: &str) -> Option<&str> {
        let matching = self.settings().filter(|(name, _)| name.eq_ignore_ascii_case(key));
        matching.last().map(|(_, value)| value)
    }

    /// The settings that can affect Python's start-up: all but the informational `command` and
    /// `prompt`.
    pub(crate) fn startup_settings(&self) -> Vec<(&str, &str)> {
        self.settings().filter(|(key, _)| !matches!(*key, "command" | "prompt")).collect()
    }

    fn settings(&self) -> impl Iterator<Item = (&str, &str)> {
        let pairs = self.text.lines().filter_map(|line| line.split_once('='));
        pairs.map(|(key, value)| (key.trim(), value.trim()))
    }
}
