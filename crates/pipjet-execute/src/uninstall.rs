//! Confirms the removal of packages with the user, and removes them.

use pipjet_context::Context;
use pipjet_diagnostics::Result;
use pipjet_events::{Event, Events};
use pipjet_history::Recorder;
use pipjet_installer::{LockedDestination, Transaction, Uninstall};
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
    for (Uninstall { package, .. }, change) in removals.iter().zip(changes) {
        // With a prompt, each package has been announced already.
        if let Confirm::No = confirm {
            announce(context, package);
        }
        context.events.emit(Event::Uninstalled(vec![change]));
    }
    Ok(())
}

/// Emits pip's lines about a package that cannot be removed, in whole or in part.
pub fn report_skipped_paths(events: &Events, Uninstall { package, paths }: &Uninstall) {
    if paths.is_empty() {
        let (name, version) = (package.raw_name(), package.raw_version());
        events.notice(format!("Found existing installation: {name} {version}"));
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
