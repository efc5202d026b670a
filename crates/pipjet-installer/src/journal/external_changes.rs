//! Detects the changes that another tool, such as pip, made between a kill and its recovery.
//!
//! Those changes are newer than the journal, so a rollback must preserve them. If the other tool
//! installed or removed a package that the transaction was replacing, the old version is
//! *superseded*: it is not restored, and those of its files that were not yet stashed are removed.

use std::{
    collections::BTreeSet,
    fs,
    path::{Path, PathBuf},
};

use pipjet_events::Events;

use super::{
    JournalStep, WorkDir,
    format::JournalRecord,
    listed_files::{ListedFiles, prune_parents},
};
use crate::{
    Error, INSTALLER,
    disk::{self, Disk, metadata_if_exists},
    metadata_dir::{MetadataDir, find_metadata_dirs, labels},
};

/// The prefix of an empty file in the work directory that names a superseded package.
const SUPERSEDED_PREFIX: &str = "superseded-";

/// The packages that were added or removed without a record in the journal.
#[derive(Debug, Default)]
pub(super) struct ExternalChanges {
    added: Vec<MetadataDir>,
    removed: Vec<MetadataDir>,
    /// The files of the added packages.
    files: ListedFiles,
    /// The names of the superseded packages.
    superseded: BTreeSet<String>,
    /// Every metadata directory that exists.
    current: Vec<MetadataDir>,
    /// The new versions that the transaction installed, and that are still its own.
    placed: Vec<MetadataDir>,
    stashed: Vec<StashedPackage>,
}

/// An old version whose metadata directory is stashed.
#[derive(Debug)]
struct StashedPackage {
    dir: MetadataDir,
    location: PathBuf,
    owner: String,
}

impl ExternalChanges {
    /// Compares the existing metadata directories with those that the journal accounts for.
    pub(super) fn find(work: &WorkDir, records: &[JournalRecord]) -> Result<Self, Error> {
        let mut external = Self::default();
        let (mut untouched, mut placed) = (BTreeSet::new(), BTreeSet::new());
        let mut stashed_paths = BTreeSet::new();
        for JournalRecord { step, .. } in records {
            match step {
                JournalStep::LibraryDir(dir) => {
                    external.current.extend(find_metadata_dirs([dir.as_path()])?)
                }
                JournalStep::ExistingMetadata(path) => {
                    untouched.insert(path);
                }
                JournalStep::Stash { path, stash_path, owner }
                    if metadata_if_exists(stash_path)?.is_some() =>
                {
                    let is_first = stashed_paths.insert(path.as_path());
                    if is_first && untouched.remove(path) {
                        let (dir, location) =
                            (MetadataDir { path: path.clone() }, stash_path.clone());
                        external.stashed.push(StashedPackage {
                            dir,
                            location,
                            owner: owner.clone(),
                        });
                    }
                }
                JournalStep::Install { staged, path } if metadata_if_exists(staged)?.is_none() => {
                    placed.insert(path);
                }
                _ => {}
            }
        }
        // A directory that was stashed by copying may have been only partly deleted.
        if let Some(JournalStep::Stash { path, stash_path, .. }) = records.last().map(|it| &it.step)
            && !stash_path.starts_with(work.path())
            && path.exists()
        {
            untouched.insert(path);
        }
        external.compare(&untouched, &placed);
        external.find_superseded(work, records, &stashed_paths)?;
        Ok(external)
    }

    fn compare(&mut self, untouched: &BTreeSet<&PathBuf>, placed: &BTreeSet<&PathBuf>) {
        for path in untouched.iter().chain(placed) {
            self.removed.extend(MetadataDir::at(path).filter(|_| !path.exists()));
        }
        for dir in &self.current {
            // After a power cut, the file may be empty or hold zeros.
            let is_ours = |it: Vec<u8>| it.starts_with(INSTALLER) || it.iter().all(|it| *it == 0);
            let was_placed = placed.contains(&dir.path);
            if was_placed && fs::read(dir.path.join("INSTALLER")).is_ok_and(is_ours) {
                self.placed.push(dir.clone());
            } else if was_placed || !untouched.contains(&dir.path) {
                self.added.push(dir.clone());
            }
        }
        self.files = ListedFiles::of(&self.added);
    }

    fn find_superseded(
        &mut self,
        work: &WorkDir,
        records: &[JournalRecord],
        stashed_paths: &BTreeSet<&Path>,
    ) -> Result<(), Error> {
        for name in disk::list_names(work.path())? {
            let name = name.to_string_lossy();
            self.superseded.extend(name.strip_prefix(SUPERSEDED_PREFIX).map(str::to_owned));
        }
        let changed = self.added.iter().chain(&self.removed);
        let changed: BTreeSet<_> = changed.map(|dir| dir.name().as_str().to_owned()).collect();
        for JournalRecord { step, .. } in records {
            if let JournalStep::Stash { owner, .. } = step
                && changed.contains(owner)
            {
                self.superseded.insert(owner.clone());
            }
        }
        // Installing a package and uninstalling it again leaves no metadata directory to show for
        // it, but takes those files of the old version that were still in place.
        for JournalRecord { step, .. } in records {
            if let JournalStep::Uninstall { metadata, missing_files } = step
                && let Some(old) = self.stashed.iter().find(|it| it.dir.path == *metadata)
                && !self.superseded.contains(&old.owner)
                && old.count_missing_files(stashed_paths) > *missing_files
            {
                self.superseded.insert(old.owner.clone());
                self.removed.push(old.dir.clone());
            }
        }
        Ok(())
    }

    /// Removes the files of the superseded versions that are still in place.
    pub(super) fn remove_superseded(&self, work: &WorkDir, disk: &Disk) -> Result<(), Error> {
        if self.superseded.is_empty() {
            return Ok(());
        }
        // The rollback destroys the evidence, and may be killed itself.
        for name in &self.superseded {
            let path = work.path().join(format!("{SUPERSEDED_PREFIX}{name}"));
            disk.mutate(|| fs::write(&path, "")).map_err(Error::io("create", &path))?;
        }
        let mut remaining = ListedFiles::of(&self.current);
        self.restored().for_each(|old| remaining.add(&old.dir, &old.location));
        for old in self.stashed.iter().filter(|old| self.is_superseded(&old.owner)) {
            let files = remaining.exclusive_files(&old.dir, &old.location);
            disk.remove_all(&files)?;
            prune_parents(&files, old.dir.library(), disk)?;
        }
        Ok(())
    }

    pub(super) fn report(&self, events: &Events) {
        for (dirs, change) in [(&self.added, "installed"), (&self.removed, "removed")] {
            if !dirs.is_empty() {
                events.warn(format!(
                    "Another tool {change} {} after pipjet was stopped. Run `pipjet check` to see \
                     whether the packages still fit together.",
                    labels(dirs)
                ));
            }
        }
    }

    /// Names the packages that the rollback brings back or takes away. A pip command that found
    /// nothing to do because of them has left no trace, so only the user knows of it.
    pub(super) fn report_reverted(&self, events: &Events) {
        let restored = labels(self.restored().map(|old| &old.dir));
        let changes =
            [("Restoring", restored, "absent"), ("Removing", labels(&self.placed), "installed")];
        for (action, packages, state) in changes.iter().filter(|(_, it, _)| !it.is_empty()) {
            events.warn(format!(
                "{action} {packages}, which other tools saw as {state} after pipjet was stopped. \
                 If you ran pip since then, run it again."
            ));
        }
    }

    /// Whether `path`, or something inside it, belongs to a package that was added.
    pub(super) fn has_added_file_in(&self, path: &Path) -> bool {
        self.files.has_file_in(path)
    }

    pub(super) fn is_superseded(&self, name: &str) -> bool {
        self.superseded.contains(name)
    }

    fn restored(&self) -> impl Iterator<Item = &StashedPackage> {
        self.stashed.iter().filter(|old| !self.is_superseded(&old.owner))
    }
}

impl StashedPackage {
    /// The number of its listed files, other than bytecode, that are neither stashed nor in place.
    fn count_missing_files(&self, stashed_paths: &BTreeSet<&Path>) -> usize {
        let mut count = 0;
        self.dir.for_each_file_listed_in(&self.location, |path, _| {
            // A file behind a symlink is stashed under another path.
            let is_elsewhere = |it: &Path| stashed_paths.contains(it) || it.is_symlink();
            let is_missing = path.extension().is_none_or(|it| it != "pyc")
                && path.symlink_metadata().is_err()
                && !path.ancestors().any(is_elsewhere);
            count += usize::from(is_missing);
        });
        count
    }
}
