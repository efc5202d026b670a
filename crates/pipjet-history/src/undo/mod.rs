//! Plans and commits the reversal of the last command.

mod conflicts;
mod removals;

use std::{
    collections::BTreeSet,
    path::{Path, PathBuf},
};

use pipjet_context::Context;
use pipjet_diagnostics::{Diagnostic, Result};
use pipjet_installer::{LockedDestination, Reversal, Transaction, Uninstall};
use pipjet_platform::path::{canonicalize_existing_prefix, join_normalized};
use pipjet_site::{InstalledDist, InstalledPackages};
use rustc_hash::FxHashSet;

use self::removals::Removals;
use crate::{
    entry::{Effect, FileChanges, HistoryEntry, RecordedChange},
    error::{CHANGED_SINCE, NOTHING_TO_UNDO, UNDO_FILES_MISSING},
    fingerprint::{PackageFingerprint, copies_of, read_local_packages},
    log::History,
    saved_files::{self, SavedFiles},
};

/// How many conflicts an error lists.
const MAX_LISTED: usize = 20;

/// The checked steps that undo one command.
pub struct UndoPlan<'a> {
    history: &'a History,
    entry: &'a HistoryEntry,
    /// `None` if the packages are already as they were before the command.
    steps: Option<Steps<'a>>,
}

struct Steps<'a> {
    saved: &'a SavedFiles,
    /// Its sources are still in the cache.
    reversal: Reversal,
}

impl HistoryEntry {
    /// The last of `entries` that is not an `undo`, and has not been undone.
    pub fn last_undoable(entries: &[Self]) -> Result<&Self> {
        let undone: BTreeSet<_> = entries.iter().filter_map(Self::undid).collect();
        let last = entries.iter().rfind(|it| it.undid().is_none() && !undone.contains(&it.id));
        last.ok_or_else(|| {
            Diagnostic::new(NOTHING_TO_UNDO, "There is no command to undo in this environment")
                .cause(match entries {
                    [] => {
                        "This cache has no history for it. Commands that ran with --no-cache-dir, \
                           --target, --prefix or --root are not recorded."
                    }
                    _ => "Every recorded command has been undone.",
                })
        })
    }

    /// Whether the command locked the user site, and not the interpreter's `site-packages`.
    pub fn is_in_user_site(&self) -> bool {
        matches!(&self.effect, Effect::Changed(changes) if changes.in_user_site)
    }
}

impl<'a> UndoPlan<'a> {
    /// Fails if anything else has changed what `entry` changed, or if its removed files are gone.
    /// `purelib` is the directory that its command locked.
    pub fn new(
        context: &Context,
        history: &'a History,
        entry: &'a HistoryEntry,
        purelib: &Path,
    ) -> Result<Self> {
        let steps = match &entry.effect {
            Effect::Changed(changes) => Steps::new(context, history, entry, changes, purelib)?,
            Effect::Undid(_) => None,
        };
        Ok(Self { history, entry, steps })
    }

    /// The changes that it makes. There are none if the packages are already as they were.
    pub fn changes(&self) -> Vec<RecordedChange> {
        self.steps.iter().flat_map(|_| &self.entry.changes).map(RecordedChange::reversed).collect()
    }

    /// Makes all the changes or none, and records that the entry has been undone.
    pub fn commit(self, context: &Context, lock: &LockedDestination) -> Result<()> {
        let (changes, Self { history, entry, steps }) = (self.changes(), self);
        let mut saved_files = None;
        if let Some(Steps { saved, mut reversal }) = steps {
            let transaction = Transaction::begin(lock)?;
            let staged =
                saved_files::stage(&reversal.restore, transaction.work_dir(), &context.interrupt)?;
            // Checked again, since another process may have evicted some files meanwhile.
            if !saved.match_sources(&staged) {
                return Err(files_missing(entry, "They were removed from the cache just now."));
            }
            reversal.restore = staged;
            transaction.commit_reversal(&reversal)?;
            saved_files = Some(saved);
        }
        // If this fails, the next `undo` finds the packages as they were, and records it then.
        if let Err(error) = history.append(context, changes, Effect::Undid(entry.id)) {
            context.events.warn(format!("The undo was not recorded in the history: {error}"));
        }
        saved_files.into_iter().for_each(|saved| saved.discard(&history.storage));
        Ok(())
    }
}

impl<'a> Steps<'a> {
    fn new(
        context: &Context,
        history: &History,
        entry: &HistoryEntry,
        changes: &'a FileChanges,
        purelib: &Path,
    ) -> Result<Option<Self>> {
        let installed = read_local_packages(&context.interpreter);
        let now =
            PackageFingerprint::of_all(&installed, &Vec::from_iter(changes.after.keys().cloned()));
        if now != changes.after {
            return match now == changes.before {
                true => Ok(None),
                false => Err(changed_since(
                    entry,
                    conflicts::in_packages(entry, changes, &now, &installed),
                )),
            };
        }
        let saved = changes.removed.as_ref().map_err(|reason| {
            files_missing(entry, &format!("They were not kept, because {reason}."))
        })?;
        let mut restore = saved.locate(&history.storage, purelib);
        if !saved.match_sources(&restore) {
            return Err(files_missing(
                entry,
                "They have since been evicted from the cache, or changed.",
            ));
        }
        let absolute =
            |paths: &[PathBuf]| Vec::from_iter(paths.iter().map(|it| join_normalized(purelib, it)));
        let added = absolute(&changes.added);
        let packages = added_packages(&installed, changes, &added);
        let removals = Removals::plan(&installed, changes, &added, &restore)?;

        let mut conflicts = conflicts::in_files(context, changes, &installed, &packages, purelib)?;
        conflicts.extend(conflicts::in_the_way(&restore, &removals.paths)?);
        if !conflicts.is_empty() {
            return Err(changed_since(entry, conflicts));
        }
        // In reverse order, so that a package's metadata is removed first and restored last.
        restore.reverse();
        let mut prune = removals.prune;
        prune.extend(absolute(&changes.created_dirs).into_iter().rev());
        let packages = Uninstall::all(&Vec::from_iter(packages.into_iter().cloned()))?;
        let reversal = Reversal { packages, remove: removals.paths, restore, prune };
        Ok(Some(Self { saved, reversal }))
    }
}

/// The packages whose metadata is among the `added` paths. After `--ignore-installed`, an older
/// copy of one may be installed too.
fn added_packages<'a>(
    installed: &'a InstalledPackages,
    changes: &'a FileChanges,
    added: &[PathBuf],
) -> Vec<&'a InstalledDist> {
    let added = FxHashSet::from_iter(added);
    let is_added = |package: &&InstalledDist| {
        let dir = canonicalize_existing_prefix(package.metadata_path());
        added.contains(&dir) || added.contains(&dir.join("METADATA"))
    };
    changes.after.keys().flat_map(|name| copies_of(installed, name)).filter(is_added).collect()
}

fn changed_since(entry: &HistoryEntry, mut conflicts: Vec<String>) -> Diagnostic {
    conflicts.dedup();
    if conflicts.len() > MAX_LISTED {
        conflicts.truncate(MAX_LISTED);
        conflicts.push("and more".into());
    }
    let message =
        format!("Cannot undo `{}`, because something else has changed since", entry.command_line());
    Diagnostic::new(CHANGED_SINCE, message)
        .text(format!("  {}", conflicts.join("\n  ")))
        .hint(BY_HAND)
}

fn files_missing(entry: &HistoryEntry, cause: &str) -> Diagnostic {
    let message =
        format!("Cannot undo `{}` without the files that it removed", entry.command_line());
    Diagnostic::new(UNDO_FILES_MISSING, message).cause(cause).hint(BY_HAND)
}

const BY_HAND: &str = "Nothing was changed. `pipjet history` shows the earlier versions, which \
                       `pipjet install NAME==VERSION` can install.";
