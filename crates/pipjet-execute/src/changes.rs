//! Describes a plan as the package changes that the user sees.
//!
//! These functions read the metadata of installed packages, so call them before those are removed.

use pipjet_context::Context;
use pipjet_events::{Event, PackageChange};
use pipjet_installer::Uninstall;
use pipjet_plan::{InstallPlan, PlannedInstall};
use pipjet_resolver::ResolvedPackage;

/// Reports what `plan` would do.
pub fn report_dry_run(context: &Context, plan: &InstallPlan<'_>) {
    plan.target.announce(context);
    if plan.extraneous.is_empty() || !plan.installs.is_empty() {
        // In a dry run pip spells names as the metadata does, and not as the requirement does.
        let changes = installs(&plan.installs, |package| package.metadata.raw_name.clone());
        context.events.emit(Event::WouldInstall(changes));
    }
    report_would_uninstall(context, &plan.extraneous);
}

/// Reports the packages that would be removed, if there are any.
pub fn report_would_uninstall(context: &Context, planned: &[Uninstall]) {
    if !planned.is_empty() {
        context.events.emit(Event::WouldUninstall(removals(planned)));
    }
}

pub(crate) fn installs(
    planned: &[PlannedInstall],
    name: fn(&ResolvedPackage) -> String,
) -> Vec<PackageChange> {
    let change = |PlannedInstall { package, replaces, .. }: &PlannedInstall| PackageChange {
        name: name(package),
        old: replaces.as_ref().filter(|it| it.is_local()).map(|it| it.raw_version().into()),
        new: Some(package.version.to_string()),
        required_by: match package.requested {
            true => Vec::new(),
            false => package.required_by.iter().map(ToString::to_string).collect(),
        },
    };
    planned.iter().map(change).collect()
}

pub(crate) fn removals(planned: &[Uninstall]) -> Vec<PackageChange> {
    let change = |Uninstall { package, .. }: &Uninstall| {
        let (name, old) = (package.raw_name().into(), Some(package.raw_version().into()));
        PackageChange { name, old, new: None, required_by: Vec::new() }
    };
    planned.iter().map(change).collect()
}
