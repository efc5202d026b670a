//! Keeps each package's install reason accurate.
//!
//! pip's `REQUESTED` file is not enough for `--autoremove`: pip drops it when a package is upgraded
//! as a dependency, and does not add it when the user asks for a package that is already installed.

use std::collections::BTreeSet;

use pipjet_context::Context;
use pipjet_installer::ReasonUpdate;
use pipjet_site::{InstallReason, InstalledDist, InstalledPackages};

use super::{InstallPlan, PlannedInstall};
use crate::{
    options::{InstalledStrategy, Modifications, ReasonPolicy},
    target::InstallTarget,
    user_requirements::UserRequirements,
};

/// Sets the reason of each package that `plan` installs, and adds updates for those that it keeps.
pub(super) fn assign(context: &Context, plan: &mut InstallPlan<'_>, installed: &InstalledPackages) {
    let InstallPlan { target, resolution, installs, reason_updates, .. } = plan;
    let options = &target.options;
    let user = UserRequirements::new(&target.requirements, context.interpreter.markers());
    let resolved: BTreeSet<_> = resolution.packages().iter().map(|it| &it.name).collect();

    for install in installs.iter_mut() {
        let new = user.reason_for(&install.package, &resolved);
        match (options.reasons, previous_version(target, install, installed)) {
            (ReasonPolicy::Preserve, Some(previous)) => preserve(install, previous),
            (_, previous) => {
                let old =
                    previous.map(InstalledDist::install_reason_or_inherited).unwrap_or_default();
                install.reason = merge(options.modifications, new, &old);
            }
        }
        // `--upgrade-all` replaces packages that the user did not name this time.
        if options.strategy == InstalledStrategy::UpgradeAll {
            install.requested = install.reason.requested;
        }
    }
    if options.reasons == ReasonPolicy::Preserve {
        return;
    }

    let replaced: BTreeSet<_> = installs.iter().map(|it| &it.package.name).collect();
    for package in resolution.packages().iter().filter(|it| !replaced.contains(&it.name)) {
        let new = user.reason_for(package, &resolved);
        let Some(kept) = installed.get(&package.name) else { continue };
        if cannot_change(options.modifications, &new, kept) || !target.contains(kept) {
            continue;
        }
        match kept.install_reason() {
            Ok(old) => {
                let reason = merge(options.modifications, new, &old);
                if reason != old && can_store_reason(kept) {
                    reason_updates.push(ReasonUpdate { package: kept.clone(), reason });
                }
            }
            Err(error) => context.events.warn(format!("{error}, so its marks stay.")),
        }
    }
}

/// An ordinary install adds to the earlier requests. An exact one replaces them.
fn merge(modifications: Modifications, new: InstallReason, old: &InstallReason) -> InstallReason {
    match modifications {
        Modifications::Sufficient => InstallReason {
            requested: old.requested || new.requested,
            inherited: old.inherited,
            extras: &old.extras | &new.extras,
        },
        Modifications::Exact { .. } => InstallReason { inherited: old.inherited, ..new },
    }
}

/// Avoids reading `INSTALLER` for each package when every requirement is already satisfied.
fn cannot_change(
    modifications: Modifications,
    new: &InstallReason,
    installed: &InstalledDist,
) -> bool {
    modifications == Modifications::Sufficient
        && (!new.requested || new.extras.is_empty() && installed.is_requested())
}

fn preserve(install: &mut PlannedInstall, previous: &InstalledDist) {
    (install.requested, install.reason) =
        (previous.is_requested(), previous.install_reason_or_inherited());
    // In a damaged package, `REQUESTED` may be listed in RECORD and missing on disk.
    if previous.hashed_files().iter().any(|(path, _)| path.ends_with(".dist-info/REQUESTED")) {
        (install.requested, install.reason.requested) = (true, true);
    }
}

/// The installed package that `install` removes or overwrites.
fn previous_version<'a>(
    target: &InstallTarget,
    install: &PlannedInstall,
    installed: &'a InstalledPackages,
) -> Option<&'a InstalledDist> {
    let is_removed = install.replaces.as_ref().is_some_and(InstalledDist::is_local);
    installed.get(&install.package.name).filter(|old| is_removed || target.contains(old))
}

/// The reason is stored after the first line of `INSTALLER`, which is all that pip reads. Other
/// tools may read the whole file, so their packages are left alone.
fn can_store_reason(package: &InstalledDist) -> bool {
    matches!(package.installer().as_deref(), Some("pip" | "pipjet"))
        && package.metadata_path().join("RECORD").is_file()
}
