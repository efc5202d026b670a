//! What another tool, such as pip, did to the environment between a kill and its recovery.
//!
//! That tool's work is newer than the journal, so undoing must leave it whole.

use std::{
    collections::BTreeSet,
    fs,
    ops::Bound,
    path::{Path, PathBuf},
};

use pipjet_events::Events;

use super::{Step, format::Entry};
use crate::{
    Error, INSTALLER,
    disk::inspect,
    ownership::{MetadataDir, installed_in},
};

/// The packages that came or went without the journal knowing.
#[derive(Debug, Default)]
pub(super) struct Outsiders {
    added: Vec<MetadataDir>,
    removed: Vec<MetadataDir>,
    /// The files of those that were added.
    files: BTreeSet<PathBuf>,
}

impl Outsiders {
    /// Compares the metadata directories that are there with those that the journal accounts for.
    pub(super) fn find(entries: &[Entry]) -> Result<Self, Error> {
        let mut present = Vec::new();
        let mut untouched = BTreeSet::new();
        let mut placed = BTreeSet::new();
        for Entry { step, .. } in entries {
            match step {
                Step::Library(dir) => present.extend(installed_in([dir.as_path()])?),
                Step::Found(path) => {
                    untouched.insert(path);
                }
                Step::Shelve { path, shelf, .. } if inspect(shelf)?.is_some() => {
                    untouched.remove(path);
                }
                Step::Place { staged, path } if inspect(staged)?.is_none() => {
                    placed.insert(path);
                }
                _ => {}
            }
        }
        // A directory that was copied to its shelf may have been deleted only in part.
        if let Some(Entry { step: Step::Shelve { path, .. }, .. }) = entries.last()
            && path.exists()
        {
            untouched.insert(path);
        }
        let mut outsiders = Self::default();
        for path in untouched.iter().chain(&placed) {
            outsiders.removed.extend(MetadataDir::at(path).filter(|_| !path.exists()));
        }
        for dir in present {
            let accounted = if placed.contains(&dir.path) {
                fs::read(dir.path.join("INSTALLER")).is_ok_and(|it| it.starts_with(INSTALLER))
            } else {
                untouched.contains(&dir.path)
            };
            if !accounted {
                dir.for_each_file(|path, _| {
                    outsiders.files.insert(path.to_owned());
                });
                outsiders.files.insert(dir.path.clone());
                outsiders.added.push(dir);
            }
        }
        Ok(outsiders)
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
    pub(super) fn own_any_of(&self, path: &Path) -> bool {
        let mut from_path = self.files.range::<Path, _>((Bound::Included(path), Bound::Unbounded));
        from_path.next().is_some_and(|file| file.starts_with(path))
    }

    /// Whether `path` is a file of a metadata directory that was removed.
    pub(super) fn removed_the_dir_of(&self, path: &Path) -> bool {
        self.removed.iter().any(|dir| path.parent() == Some(&dir.path))
    }

    /// Whether some version of the package `name` was added.
    pub(super) fn replaced(&self, name: &str) -> bool {
        self.added.iter().any(|dir| dir.name().as_str() == name)
    }
}
