//! Detects the changes that another tool, such as pip, made between a kill and its recovery.
//!
//! Those changes are newer than the journal, so a rollback must preserve them.

use std::{
    collections::BTreeSet,
    fs,
    ops::Bound,
    path::{Path, PathBuf},
};

use pipjet_events::Events;

use super::{JournalStep, format::JournalRecord};
use crate::{
    Error, INSTALLER,
    disk::metadata_if_exists,
    metadata_dir::{MetadataDir, find_metadata_dirs},
};

/// The packages that were added or removed without a record in the journal.
#[derive(Debug, Default)]
pub(super) struct ExternalChanges {
    added: Vec<MetadataDir>,
    removed: Vec<MetadataDir>,
    /// The files of the added packages.
    files: BTreeSet<PathBuf>,
}

impl ExternalChanges {
    /// Compares the existing metadata directories with those that the journal accounts for.
    pub(super) fn find(records: &[JournalRecord]) -> Result<Self, Error> {
        let mut current = Vec::new();
        let mut untouched = BTreeSet::new();
        let mut placed = BTreeSet::new();
        for JournalRecord { step, .. } in records {
            match step {
                JournalStep::LibraryDir(dir) => {
                    current.extend(find_metadata_dirs([dir.as_path()])?)
                }
                JournalStep::ExistingMetadata(path) => {
                    untouched.insert(path);
                }
                JournalStep::Stash { path, stash_path, .. }
                    if metadata_if_exists(stash_path)?.is_some() =>
                {
                    untouched.remove(path);
                }
                JournalStep::Install { staged, path } if metadata_if_exists(staged)?.is_none() => {
                    placed.insert(path);
                }
                _ => {}
            }
        }
        // A directory that was stashed by copying may have been only partly deleted.
        if let Some(JournalRecord { step: JournalStep::Stash { path, .. }, .. }) = records.last()
            && path.exists()
        {
            untouched.insert(path);
        }
        let mut external = Self::default();
        for path in untouched.iter().chain(&placed) {
            external.removed.extend(MetadataDir::at(path).filter(|_| !path.exists()));
        }
        for dir in current {
            let accounted = if placed.contains(&dir.path) {
                fs::read(dir.path.join("INSTALLER")).is_ok_and(|it| it.starts_with(INSTALLER))
            } else {
                untouched.contains(&dir.path)
            };
            if !accounted {
                dir.for_each_file(|path, _| {
                    external.files.insert(path.to_owned());
                });
                external.files.insert(dir.path.clone());
                external.added.push(dir);
            }
        }
        Ok(external)
    }

    pub(super) fn report(&self, events: &Events) {
        for (dirs, change) in [(&self.added, "installed"), (&self.removed, "removed")] {
            if !dirs.is_empty() {
                let names: Vec<_> = dirs.iter().map(MetadataDir::label).collect();
                events.warn(format!(
                    "Another tool {change} {} after pipjet was stopped. Run `pipjet check` to see \
                     whether the packages still fit together.",
                    names.join(", ")
                ));
            }
        }
    }

    /// Whether `path`, or something inside it, belongs to a package that was added.
    pub(super) fn has_added_file_in(&self, path: &Path) -> bool {
        let mut from_path = self.files.range::<Path, _>((Bound::Included(path), Bound::Unbounded));
        from_path.next().is_some_and(|file| file.starts_with(path))
    }

    /// Whether `path` is a file of a metadata directory that was removed.
    pub(super) fn removed_parent_of(&self, path: &Path) -> bool {
        self.removed.iter().any(|dir| path.parent() == Some(&dir.path))
    }

    /// Whether some version of the package `name` was added.
    pub(super) fn has_added_package(&self, name: &str) -> bool {
        self.added.iter().any(|dir| dir.name().as_str() == name)
    }
}
