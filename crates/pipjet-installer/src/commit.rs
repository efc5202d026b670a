//! Applies a transaction's changes. Old metadata is removed first and new metadata is installed
//! last, so that a package never appears installed while some of its files are missing.

use std::{
    collections::BTreeSet,
    fs,
    path::{Path, PathBuf},
    slice,
};

use pipjet_platform::parallel;
use pipjet_site::PthEdit;
use rustc_hash::FxHashSet;

use crate::{
    CommitOutcome, Error, ExistingTarget, OnConflict, OverwrittenPackage, ReasonUpdate,
    StagedWheel, Uninstall,
    destination::DestinationKind,
    disk::metadata_if_exists,
    install_reason,
    journal::JournalStep,
    lock::LockedState,
    metadata_dir::{MetadataDir, find_metadata_dirs},
    mover::JournaledMover,
    ownership::{self, Overwrites, SharedFiles},
    removal_plan::RemovalPlan,
    staging::{StagedPath, Stager},
};

/// Performs every step and commits the journal. After an error, the journal lists the steps to
/// undo.
pub(crate) fn commit(
    locked: &LockedState,
    stager: &Stager,
    removals: &[Uninstall],
    staged: Vec<StagedWheel>,
    reason_updates: &[ReasonUpdate],
) -> Result<CommitOutcome, Error> {
    let destination = &locked.destination;
    let mut libraries: BTreeSet<&Path> = destination.libraries().collect();
    libraries.extend(removals.iter().filter_map(|removal| removal.paths.metadata_path()?.parent()));
    let installed = find_metadata_dirs(libraries.iter().copied())?;
    let shared = SharedFiles::find(removals, &installed);
    let plans = parallel::try_map(removals, |removal| {
        RemovalPlan::new(&removal.paths, &shared, destination, &libraries)
    })?;

    let mut commit = Commit {
        locked,
        mover: JournaledMover::start(locked)?,
        overwrites: Overwrites::default(),
        dirs: FxHashSet::default(),
    };
    commit.mover.log_initial_state(libraries.iter().copied(), installed, removals)?;
    commit.remove(removals, plans)?;
    commit.add(&staged)?;

    let conflicts = commit.overwrites.conflicts(destination)?;
    if destination.on_conflict == OnConflict::Error && !conflicts.is_empty() {
        return Err(Error::Conflicts(conflicts));
    }
    let overwritten_packages = commit.restore(&shared, stager)?;
    reason_updates
        .iter()
        .try_for_each(|it| install_reason::update_installed(&mut commit.mover, it))?;
    commit.mover.commit()?;
    for conflict in conflicts {
        locked.events.warn(format!("{conflict}. The copy from {} was installed.", conflict.winner));
    }
    overwritten_packages.iter().for_each(|package| locked.events.warn(package.warning()));
    Ok(CommitOutcome { scripts: staged.into_iter().map(|wheel| wheel.console_scripts).collect() })
}

struct Commit<'a> {
    locked: &'a LockedState,
    mover: JournaledMover<'a>,
    overwrites: Overwrites,
    /// Directories that are known to exist.
    dirs: FxHashSet<PathBuf>,
}

impl Commit<'_> {
    fn remove(&mut self, removals: &[Uninstall], plans: Vec<RemovalPlan>) -> Result<(), Error> {
        for Uninstall { package, paths } in removals {
            paths
                .metadata_path()
                .map_or(Ok(()), |path| self.mover.stash(path, package.name().as_str()))?;
        }
        let mut emptied = BTreeSet::new();
        for (Uninstall { package, paths }, plan) in removals.iter().zip(plans) {
            for path in
                plan.stash.iter().filter(|path| Some(path.as_path()) != paths.metadata_path())
            {
                self.mover.stash(path, package.name().as_str())?;
            }
            emptied.extend(plan.prune);
            paths.pth_edit().map_or(Ok(()), |edit| self.edit_pth(edit))?;
        }
        self.mover.log(emptied.into_iter().rev().map(JournalStep::Prune))
    }

    fn edit_pth(&mut self, edit: &PthEdit) -> Result<(), Error> {
        let path = &edit.file;
        let Some(old) = metadata_if_exists(path)? else { return Ok(()) };
        let text = edit.apply(&fs::read(path).map_err(Error::io("read", path))?);
        let staged = self.mover.stage_replacement(&old, &text)?;
        self.mover.sync_replacements()?;
        self.mover.install(&staged, path, &mut Vec::new())
    }

    fn add(&mut self, staged: &[StagedWheel]) -> Result<(), Error> {
        let files =
            staged.iter().flat_map(|wheel| wheel.items.iter().map(move |item| (wheel, item)));
        let mut items: Vec<_> =
            files.chain(staged.iter().map(|wheel| (wheel, &wheel.dist_info))).collect();
        if self.locked.destination.kind == DestinationKind::Target {
            let kept = self.clear_target(items.iter().map(|(_, item)| *item))?;
            items.retain(|(_, item)| !kept.iter().any(|path| item.path.starts_with(path)));
        }
        for (wheel, item) in items {
            if let Some(parent) = item.path.parent().filter(|parent| !self.dirs.contains(*parent)) {
                self.mover.create_dirs(parent)?;
                self.dirs.insert(parent.to_owned());
            }
            let mut overwritten = Vec::new();
            self.mover.install(&item.staged, &item.path, &mut overwritten)?;
            self.overwrites.add(&MetadataDir { path: wheel.dist_info.path.clone() }, overwritten);
        }
        Ok(())
    }

    /// Restores the files that the removed packages had overwritten. Returns the packages for which
    /// no matching wheel is available.
    fn restore(
        &mut self,
        shared: &SharedFiles,
        stager: &Stager,
    ) -> Result<Vec<OverwrittenPackage>, Error> {
        let locked = self.locked;
        let mut unrestored = Vec::new();
        for package in shared.overwritten_packages(&self.overwrites) {
            let candidates =
                locked.destination.restore_source.iter().flat_map(|it| it.wheels_of(&package));
            let mut items = None;
            for candidate in candidates {
                items = match stager.stage(locked, slice::from_ref(&candidate)) {
                    Err(Error::Stale(_)) => None,
                    staged => ownership::original_files(&staged?[0], &package.paths, shared),
                };
                if items.is_some() {
                    break;
                }
            }
            let Some(items) = items else {
                unrestored.push(package);
                continue;
            };
            for StagedPath { staged, path } in items {
                self.mover.install(&staged, &path, &mut Vec::new())?;
            }
        }
        // If three packages ship one file, two may remain after the removal, and the file can match
        // only one of them. Once it is restored for that one, the other is not reported.
        unrestored.retain(|package| {
            package.paths.iter().any(|path| !shared.has_expected_contents(path, path))
        });
        Ok(unrestored)
    }

    /// Handles the existing top-level entries of a `--target` directory, which pip never merges
    /// into. Each is either stashed entirely or kept. Returns those that are kept.
    fn clear_target<'p>(
        &mut self,
        items: impl Iterator<Item = &'p StagedPath>,
    ) -> Result<Vec<&'p Path>, Error> {
        let LockedState { destination, events, work, .. } = self.locked;
        let is_top_level =
            |path: &&Path| path.parent() == Some(destination.purelib()) && *path != work.path();
        let top_level_paths: BTreeSet<_> =
            items.filter_map(|item| item.path.ancestors().find(is_top_level)).collect();
        let mut kept = Vec::new();
        for path in top_level_paths {
            let Some(existing) = metadata_if_exists(path)? else { continue };
            let ending = match destination.existing_target {
                ExistingTarget::Keep => ". Specify --upgrade to force replacement.",
                ExistingTarget::Replace if existing.is_symlink() => {
                    " and is a link. pipjet will not automatically replace links, please remove \
                     if replacement is desired."
                }
                ExistingTarget::Replace => {
                    self.mover.stash(path, "")?;
                    continue;
                }
            };
            events.warn(format!("Target directory {} already exists{ending}", path.display()));
            kept.push(path);
        }
        Ok(kept)
    }
}
