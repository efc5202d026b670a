//! Confirms the removal of packages with the user, and removes them.

use std::collections::BTreeMap;

use pipjet_context::Context;
use pipjet_diagnostics::Result;
use pipjet_events::{Event, Events};
use pipjet_history::Recorder;
use pipjet_installer::{LockedDestination, Transaction, Uninstall};
use pipjet_plan::InstallPlan;
use pipjet_site::{InstalledDist, SummaryDetail};

use crate::changes::{self, report_would_uninstall};

/// Whether the user is prompted before packages are removed.
#[derive(Clone, Copy, Debug, Default)]
pub enum Confirm {
    /// `--yes`
    #[default]
    No,
    /// The user is prompted, after a summary of the paths at this level of detail.
    Prompt(SummaryDetail),
}

impl Confirm {
    /// Whether the user agrees to remove one package.
    pub fn one(self, context: &Context, removal: &Uninstall) -> Result<bool> {
        let Self::Prompt(detail) = self else { return Ok(true) };
        show_paths(context, removal, detail);
        prompt(context)
    }

    /// Whether the user agrees to remove all of `removals`, in one prompt.
    pub fn all(self, context: &Context, removals: &[Uninstall]) -> Result<bool> {
        match self {
            Self::No => return Ok(true),
            Self::Prompt(SummaryDetail::Dirs) => {}
            Self::Prompt(detail) => removals.iter().for_each(|it| show_paths(context, it, detail)),
        }
        report_would_uninstall(context, removals);
        prompt(context)
    }
}

/// Removes all of `removals` or none. `confirm` is how they were confirmed.
pub fn remove(
    context: &Context,
    lock: &LockedDestination,
    removals: Vec<Uninstall>,
    confirm: Confirm,
) -> Result<()> {
    if removals.is_empty() {
        return Ok(());
    }
    let changes = changes::removals(&removals);
    let recorder =
        Recorder::start(context, lock.destination(), changes.iter().map(Into::into).collect());
    let record = recorder.map(|it| |paths| it.finish(paths));
    let committed = Transaction::begin(lock)
        .and_then(|transaction| transaction.commit_and_record(&removals, Vec::new(), record));
    committed.map(drop).or_else(|error| lock.uninstall_if_disk_full(&removals, error))?;
    for (removal, change) in removals.iter().zip(changes) {
        // With a prompt, each package has been announced already.
        if let Confirm::No = confirm {
            announce(context, &removal.package);
        }
        details(context, removal).iter().for_each(|it| context.events.detail(format!("  {it}")));
        context.events.emit(Event::Uninstalled(vec![change]));
    }
    Ok(())
}

/// Finds the files of `packages`. As in pip, a package is announced before the error that it has
/// no list of them.
pub fn plan_removals(events: &Events, packages: &[InstalledDist]) -> Result<Vec<Uninstall>> {
    Uninstall::all(packages).map_err(|error| {
        let is_culprit = |it: &&InstalledDist| Uninstall::all(std::slice::from_ref(*it)).is_err();
        packages.iter().filter(is_culprit).take(1).for_each(|it| report_found(events, it));
        error.into()
    })
}

/// An event for each of `removals` that makes way for a package of `plan`. It reads installed
/// metadata, so call it before the commit.
pub(crate) fn replacements(
    context: &Context,
    plan: &InstallPlan<'_>,
    removals: &[Uninstall],
) -> Vec<Event> {
    let removals = BTreeMap::from_iter(removals.iter().map(|it| (it.package.name(), it)));
    let events = plan.installs.iter().filter_map(|install| {
        let removal = removals.get(install.replaces.as_ref()?.name())?;
        Some(Event::Replaced {
            name: install.package.requirement.raw_name.to_string(),
            old_name: removal.package.raw_name().into(),
            old_version: removal.package.raw_version().into(),
            details: details(context, removal),
        })
    });
    events.collect()
}

/// pip's `--verbose` lines about what is removed.
fn details(context: &Context, Uninstall { paths, .. }: &Uninstall) -> Vec<String> {
    if !context.is_verbose {
        return Vec::new();
    }
    let dirs = paths.dirs().map(|dir| dir.join(""));
    let removed = dirs.chain(paths.files().map(Into::into));
    let mut lines: Vec<_> =
        removed.map(|path| format!("Removing file or directory {}", path.display())).collect();
    lines.sort();
    if let Some(edit) = paths.pth_edit() {
        lines.push(format!("Removing pth entries from {}:", edit.file.display()));
        lines.push(format!("Removing entry: {}", edit.line));
    }
    lines
}

fn report_found(events: &Events, package: &InstalledDist) {
    let (name, version) = (package.raw_name(), package.raw_version());
    events.notice(format!("Found existing installation: {name} {version}"));
}

/// Emits pip's lines about a package that cannot be removed, in whole or in part.
pub fn report_skipped_paths(events: &Events, Uninstall { package, paths }: &Uninstall) {
    if paths.is_empty() {
        report_found(events, package);
    }
    paths.notices().iter().for_each(|notice| events.notice(notice));
}

fn show_paths(context: &Context, removal: &Uninstall, detail: SummaryDetail) {
    announce(context, &removal.package);
    for section in removal.paths.summary(detail) {
        let lines = section.lines.join("\n    ");
        context.events.notice(format!("  {}\n    {lines}", section.heading));
    }
}

fn prompt(context: &Context) -> Result<bool> {
    Ok(context.prompter.choose("Proceed (Y/n)? ", &["y", "n", ""])? != "n")
}

fn announce(context: &Context, package: &InstalledDist) {
    let (name, version) = (package.raw_name().into(), package.raw_version().into());
    context.events.emit(Event::Uninstalling { name, version });
}
