//! One command in the history. These types are stored as JSON, so their field names are part of the
//! format `history-v1`.

use std::{collections::BTreeMap, fmt, path::PathBuf};

use jiff::Timestamp;
use pipjet_events::PackageChange;
use pipjet_metadata::PackageName;
use serde::{Deserialize, Serialize};

use crate::{
    fingerprint::{FileFingerprint, PackageFingerprint},
    saved_files::SavedFiles,
};

/// One command that changed an environment.
#[derive(Debug, Serialize, Deserialize)]
pub struct HistoryEntry {
    /// Its number. Later commands have higher ones.
    pub id: u64,
    /// When it was committed, in seconds since the Unix epoch.
    pub(crate) time: i64,
    /// The command line without the program's name, and without credentials.
    pub command: Vec<String>,
    /// The packages that it changed.
    pub changes: Vec<RecordedChange>,
    pub(crate) effect: Effect,
}

/// The change to one package.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct RecordedChange {
    /// The package's name.
    pub name: String,
    /// What was done.
    pub kind: ChangeKind,
    /// The version before, if it was installed.
    pub old_version: Option<String>,
    /// The version after, if it is installed.
    pub new_version: Option<String>,
}

/// What was done to a package.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum ChangeKind {
    /// It was installed.
    Install,
    /// It was removed.
    Uninstall,
    /// It was upgraded, downgraded or reinstalled.
    Replace,
    /// Only its install reason changed.
    UpdateReason,
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Effect {
    Changed(Box<FileChanges>),
    /// It was an `undo` of the entry with this id.
    Undid(u64),
}

/// What a transaction did. Paths are relative to the directory that it locked.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct FileChanges {
    /// Whether it locked the user site, and not the interpreter's `site-packages`.
    pub(crate) in_user_site: bool,
    pub(crate) before: BTreeMap<PackageName, PackageFingerprint>,
    pub(crate) after: BTreeMap<PackageName, PackageFingerprint>,
    pub(crate) added: Vec<PathBuf>,
    pub(crate) created_dirs: Vec<PathBuf>,
    /// The new state of each file that it overwrote. No RECORD covers some, such as a `.pth` file
    /// from which a line was removed.
    pub(crate) overwritten: Vec<(PathBuf, FileFingerprint)>,
    /// What it removed, or else the reason why that was not saved.
    pub(crate) removed: Result<SavedFiles, String>,
}

impl HistoryEntry {
    /// When it was committed.
    pub fn time(&self) -> Timestamp {
        Timestamp::from_second(self.time).unwrap_or_default()
    }

    /// The command as it could be typed into a shell.
    pub fn command_line(&self) -> String {
        let quote = |word: &String| {
            let is_plain = |it: char| it.is_alphanumeric() || "-_=./:@+,%".contains(it);
            match !word.is_empty() && word.chars().all(is_plain) {
                true => format!(" {word}"),
                false => format!(" '{}'", word.replace('\'', r"'\''")),
            }
        };
        ["pipjet".into()].into_iter().chain(self.command.iter().map(quote)).collect()
    }

    /// The id of the entry that it undid, if it was an `undo`.
    pub fn undid(&self) -> Option<u64> {
        match self.effect {
            Effect::Undid(id) => Some(id),
            Effect::Changed(_) => None,
        }
    }
}

impl RecordedChange {
    /// The change that undoes this one.
    #[must_use]
    pub fn reversed(&self) -> Self {
        let kind = match self.kind {
            ChangeKind::Install => ChangeKind::Uninstall,
            ChangeKind::Uninstall => ChangeKind::Install,
            same => same,
        };
        let (old_version, new_version) = (self.new_version.clone(), self.old_version.clone());
        Self { name: self.name.clone(), kind, old_version, new_version }
    }
}

impl From<&PackageChange> for RecordedChange {
    fn from(PackageChange { name, old, new, .. }: &PackageChange) -> Self {
        let kind = match (old, new) {
            (None, _) => ChangeKind::Install,
            (_, None) => ChangeKind::Uninstall,
            _ => ChangeKind::Replace,
        };
        Self { name: name.clone(), kind, old_version: old.clone(), new_version: new.clone() }
    }
}

impl fmt::Display for RecordedChange {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { name, kind, old_version, new_version } = self;
        let [old, new] = [old_version, new_version].map(|it| it.as_deref().unwrap_or_default());
        match kind {
            ChangeKind::Install => write!(f, "+ {name} {new}"),
            ChangeKind::Uninstall => write!(f, "- {name} {old}"),
            ChangeKind::Replace if old == new => write!(f, "~ {name} {new} (reinstalled)"),
            ChangeKind::Replace => write!(f, "~ {name} {old} -> {new}"),
            ChangeKind::UpdateReason => write!(f, "~ {name} {new} (install reason)"),
        }
    }
}
