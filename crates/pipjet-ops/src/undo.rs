//! `undo`: takes back the last command that changed an environment.

use pipjet_context::{Context, Safeguards, conflicting_options};
use pipjet_diagnostics::Result;
use pipjet_events::{Event, PackageChange};
use pipjet_history::{ChangeKind, History, HistoryEntry, RecordedChange, UndoPlan};
use pipjet_installer::LockedDestination;
use pipjet_plan::destination;
use pipjet_python::SchemeKind;

use crate::installed::read_installed;

/// The options of `undo`.
#[derive(Clone, Copy, Debug, Default)]
pub struct UndoOptions {
    /// `--yes`
    pub yes: bool,
    /// `--dry-run`
    pub dry_run: bool,
    /// The checks that protect a system Python.
    pub safeguards: Safeguards,
}

/// Reverses the last recorded command that has not been undone, in one transaction.
pub fn undo(context: &Context, options: UndoOptions) -> Result<()> {
    let history = History::open(context).ok_or_else(|| {
        conflicting_options("undo cannot work without the cache, where the history is kept.")
    })?;
    options.safeguards.check_externally_managed(context)?;
    let (entries, lock) = read_and_lock(context, &history)?;
    let entry = HistoryEntry::last_undoable(&entries)?;
    read_installed(context)?;
    let plan = UndoPlan::new(context, &history, entry, lock.destination().purelib())?;

    let (changes, command) = (plan.changes(), entry.command_line());
    let verb = if options.dry_run { "Would undo" } else { "Undoing" };
    let lines = changes.iter().map(|change| format!("\n  {change}"));
    context.events.notice(match changes.as_slice() {
        [] => format!("{verb} `{command}`: its packages are already as they were before."),
        _ => format!("{verb} `{command}`:{}", String::from_iter(lines)),
    });
    if options.dry_run {
        report(context, &changes, Event::WouldInstall, Event::WouldUninstall);
    } else if options.yes || context.prompter.choose("Proceed (Y/n)? ", &["y", "n", ""])? != "n" {
        plan.commit(context, &lock)?;
        report(context, &changes, Event::Installed, Event::Uninstalled);
        options.safeguards.warn_if_root(context);
    }
    Ok(())
}

/// Reads the entries while holding the lock that the last of them was made under.
fn read_and_lock(
    context: &Context,
    history: &History,
) -> Result<(Vec<HistoryEntry>, LockedDestination)> {
    let mut in_user_site = false;
    loop {
        let scheme = if in_user_site { SchemeKind::User } else { SchemeKind::Default };
        let destination = destination(context, &scheme.into());
        let lock = LockedDestination::lock(destination, &context.events, &context.interrupt)?;
        let entries = history.entries(context);
        if HistoryEntry::last_undoable(&entries)?.is_in_user_site() == in_user_site {
            return Ok((entries, lock));
        }
        in_user_site = !in_user_site;
    }
}

/// Emits the same events as an install and an uninstall would.
fn report(
    context: &Context,
    changes: &[RecordedChange],
    installed: fn(Vec<PackageChange>) -> Event,
    removed: fn(Vec<PackageChange>) -> Event,
) {
    let change = |it: &RecordedChange| PackageChange {
        name: it.name.clone(),
        old: it.old_version.clone(),
        new: it.new_version.clone(),
        required_by: Vec::new(),
    };
    let of_packages = changes.iter().filter(|it| it.kind != ChangeKind::UpdateReason).map(change);
    let (with_version, without): (Vec<_>, Vec<_>) = of_packages.partition(|it| it.new.is_some());
    for (event, changes) in [(installed, with_version), (removed, without)] {
        if !changes.is_empty() {
            context.events.emit(event(changes));
        }
    }
}
