//! Records a transaction in the history of its environment.

use std::{
    collections::BTreeMap,
    path::{Path, PathBuf},
};

use pipjet_context::Context;
use pipjet_installer::{CommittedPaths, Destination};
use pipjet_metadata::PackageName;
use pipjet_platform::path::{canonicalize_existing_prefix, relative};
use rustc_hash::FxHashSet;

use crate::{
    entry::{Effect, FileChanges, RecordedChange},
    fingerprint::{FileFingerprint, PackageFingerprint, read_local_packages},
    log::History,
    saved_files::SavedFiles,
};

/// Records one transaction. It is created before the commit, and finished after it.
pub struct Recorder<'a> {
    context: &'a Context,
    purelib: &'a Path,
    changes: Vec<RecordedChange>,
    before: BTreeMap<PackageName, PackageFingerprint>,
}

impl<'a> Recorder<'a> {
    /// Notes the present state of the packages in `changes`. `destination` must be the
    /// interpreter's own or its user site. Returns `None` if this command is not recorded, or there
    /// is no cache.
    pub fn start(
        context: &'a Context,
        destination: &'a Destination,
        mut changes: Vec<RecordedChange>,
    ) -> Option<Self> {
        context.recorded_command.as_ref().and(context.cache.as_ref())?;
        changes.sort_by_cached_key(|change| PackageName::lenient(&change.name));
        let names = Vec::from_iter(changes.iter().map(|change| PackageName::lenient(&change.name)));
        let before = PackageFingerprint::of_all(&read_local_packages(&context.interpreter), &names);
        Some(Self { context, purelib: destination.purelib(), changes, before })
    }

    /// Saves the removed files and adds the entry. The command has succeeded by now, so an error
    /// is only reported.
    pub fn finish(self, paths: CommittedPaths) {
        let Self { context, purelib, changes, before } = self;
        let Some(history) = History::open(context) else { return };
        let removed = SavedFiles::save(&history.storage, &paths.removed, purelib);
        if let Err(reason) = &removed {
            context.events.detail(format!("The removed files were not kept for undo: {reason}"));
        }
        let names = Vec::from_iter(before.keys().cloned());
        let (interpreter, added) = (&context.interpreter, FxHashSet::from_iter(&paths.added));
        let overwritten =
            paths.removed.iter().map(|it| &it.path).filter(|path| added.contains(path));
        let relative_paths = |all: &[PathBuf]| all.iter().map(|it| relative(purelib, it)).collect();
        let effect = Effect::Changed(Box::new(FileChanges {
            in_user_site: interpreter.uses_user_site()
                && canonicalize_existing_prefix(interpreter.user_site()) == purelib,
            before,
            after: PackageFingerprint::of_all(&read_local_packages(interpreter), &names),
            added: relative_paths(&paths.added),
            created_dirs: relative_paths(&paths.created_dirs),
            overwritten: overwritten
                .filter_map(|path| Some((relative(purelib, path), FileFingerprint::of(path)?)))
                .collect(),
            removed: removed.map_err(|reason| reason.to_string()),
        }));
        if let Err(error) = history.append(context, changes, effect) {
            context.events.detail(format!("The command was not recorded in the history: {error}"));
        }
    }
}
