//! The order of the changes: old metadata out first and new metadata in last, so that at no moment
//! does a package look installed while its files are not all there.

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
    destination::Kind,
    disk::inspect,
    environment::Locked,
    journal::Step,
    marking,
    mover::Mover,
    ownership::{self, MetadataDir, Overwrites, Shared},
    removal::Clearance,
    staging::{Piece, Stager},
};

/// Takes every step up to the point of no return. After an error, the journal holds those to undo.
pub(crate) fn commit(
    environment: &Locked,
    stager: &Stager,
    removals: &[Uninstall],
    staged: Vec<StagedWheel>,
    reason_updates: &[ReasonUpdate],
) -> Result<CommitOutcome, Error> {
    let destination = &environment.destination;
    let mut libraries: BTreeSet<&Path> = destination.libraries().collect();
    libraries.extend(removals.iter().filter_map(|removal| removal.paths.metadata_path()?.parent()));
    let installed = ownership::installed_in(libraries.iter().copied())?;
    let shared = Shared::find(removals, &installed);
    let clearances = parallel::try_map(removals, |removal| {
        Clearance::plan(&removal.paths, &shared, destination, &libraries)
    })?;

    let mut commit = Commit {
        environment,
        mover: Mover::start(environment)?,
        overwrites: Overwrites::default(),
        dirs: FxHashSet::default(),
    };
    let libraries = libraries.iter().map(|&dir| Step::Library(dir.to_owned()));
    commit.mover.log(libraries.chain(installed.into_iter().map(|dir| Step::Found(dir.path))))?;
    commit.remove(removals, clearances)?;
    commit.add(&staged)?;

    let conflicts = commit.overwrites.conflicts(destination)?;
    if destination.on_conflict == OnConflict::Error && !conflicts.is_empty() {
        return Err(Error::Conflicts(conflicts));
    }
    let displaced = commit.restore(&shared, stager)?;
    reason_updates.iter().try_for_each(|it| marking::remark(environment, &mut commit.mover, it))?;
    commit.mover.commit()?;
    for conflict in conflicts {
        environment
            .events
            .warn(format!("{conflict}. The copy from {} was installed.", conflict.winner));
    }
    displaced.iter().for_each(|package| environment.events.warn(package.warning()));
    Ok(CommitOutcome { scripts: staged.into_iter().map(|wheel| wheel.console_scripts).collect() })
}

struct Commit<'a> {
    environment: &'a Locked,
    mover: Mover<'a>,
    overwrites: Overwrites,
    /// Directories that are known to exist.
    dirs: FxHashSet<PathBuf>,
}

impl Commit<'_> {
    fn remove(&mut self, removals: &[Uninstall], clearances: Vec<Clearance>) -> Result<(), Error> {
        for Uninstall { package, paths } in removals {
            paths
                .metadata_path()
                .map_or(Ok(()), |path| self.mover.shelve(path, package.name().as_str()))?;
        }
        let mut emptied = BTreeSet::new();
        for (Uninstall { package, paths }, clearance) in removals.iter().zip(clearances) {
            for path in
                clearance.shelve.iter().filter(|path| Some(path.as_path()) != paths.metadata_path())
            {
                self.mover.shelve(path, package.name().as_str())?;
            }
            emptied.extend(clearance.prune);
            paths.pth_edit().map_or(Ok(()), |edit| self.edit_pth(edit))?;
        }
        self.mover.log(emptied.into_iter().rev().map(Step::Prune))
    }

    fn edit_pth(&mut self, edit: &PthEdit) -> Result<(), Error> {
        let path = &edit.file;
        let Some(old) = inspect(path)? else { return Ok(()) };
        let text = edit.apply(&fs::read(path).map_err(Error::io("read", path))?);
        let staged = self.mover.fresh_path();
        let write = || {
            fs::write(&staged, text).and_then(|()| fs::set_permissions(&staged, old.permissions()))
        };
        self.environment.disk.step(write).map_err(Error::io("write", &staged))?;
        self.mover.place(&staged, path, &mut Vec::new())
    }

    fn add(&mut self, staged: &[StagedWheel]) -> Result<(), Error> {
        let files =
            staged.iter().flat_map(|wheel| wheel.pieces.iter().map(move |piece| (wheel, piece)));
        let mut pieces: Vec<_> =
            files.chain(staged.iter().map(|wheel| (wheel, &wheel.dist_info))).collect();
        if self.environment.destination.kind == Kind::Target {
            let kept = self.clear_target(pieces.iter().map(|(_, piece)| *piece))?;
            pieces.retain(|(_, piece)| !kept.iter().any(|path| piece.path.starts_with(path)));
        }
        for (wheel, piece) in pieces {
            if let Some(parent) = piece.path.parent().filter(|parent| !self.dirs.contains(*parent))
            {
                self.mover.create_dirs(parent)?;
                self.dirs.insert(parent.to_owned());
            }
            let mut overwritten = Vec::new();
            self.mover.place(&piece.staged, &piece.path, &mut overwritten)?;
            self.overwrites.add(&MetadataDir { path: wheel.dist_info.path.clone() }, overwritten);
        }
        Ok(())
    }

    /// Puts back the files that the removed packages had written over. Returns the packages for
    /// which no sound wheel can be had.
    fn restore(
        &mut self,
        shared: &Shared,
        stager: &Stager,
    ) -> Result<Vec<OverwrittenPackage>, Error> {
        let environment = self.environment;
        let mut left = Vec::new();
        for package in shared.displaced(&self.overwrites) {
            let restore_source =
                environment.destination.restore_source.iter().flat_map(|it| it.wheels_of(&package));
            let mut pieces = None;
            for spare in restore_source {
                pieces = match stager.stage(environment, slice::from_ref(&spare)) {
                    Err(Error::Stale(_)) => None,
                    staged => ownership::originals(&staged?[0], &package.paths, shared),
                };
                if pieces.is_some() {
                    break;
                }
            }
            let Some(pieces) = pieces else {
                left.push(package);
                continue;
            };
            for Piece { staged, path } in pieces {
                self.mover.place(&staged, &path, &mut Vec::new())?;
            }
        }
        // Of three packages that ship one file, two may be left, and only one can have it.
        left.retain(|package| package.paths.iter().any(|path| !shared.accepts(path, path)));
        Ok(left)
    }

    /// pip never merges into a `--target`. Each thing in the way goes whole, or is returned.
    fn clear_target<'p>(
        &mut self,
        pieces: impl Iterator<Item = &'p Piece>,
    ) -> Result<Vec<&'p Path>, Error> {
        let Locked { destination, events, work, .. } = self.environment;
        let is_top =
            |path: &&Path| path.parent() == Some(destination.purelib()) && *path != work.path();
        let tops: BTreeSet<_> =
            pieces.filter_map(|piece| piece.path.ancestors().find(is_top)).collect();
        let mut kept = Vec::new();
        for path in tops {
            let Some(existing) = inspect(path)? else { continue };
            let ending = match destination.existing_target {
                ExistingTarget::Keep => ". Specify --upgrade to force replacement.",
                ExistingTarget::Replace if existing.is_symlink() => {
                    " and is a link. pipjet will not automatically replace links, please remove \
                     if replacement is desired."
                }
                ExistingTarget::Replace => {
                    self.mover.shelve(path, "")?;
                    continue;
                }
            };
            events.warn(format!("Target directory {} already exists{ending}", path.display()));
            kept.push(path);
        }
        Ok(kept)
    }
}
