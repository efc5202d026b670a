//! Resolves the requirements of one target, taking its installed packages into account.

mod exact;
mod respect_installed;
mod upgrade_all;

use pipjet_diagnostics::{Diagnostic, Result};
use pipjet_metadata::{ExtraName, Origin, PackageName, Requirement, RequirementSource, Specifiers};
use pipjet_requirements::{RequirementEntry, RequirementKind};
use pipjet_resolve::{Resolution, Resolver};
use pipjet_site::{InstalledDist, InstalledPackages};

use crate::{
    options::{InstalledStrategy, Modifications},
    target::InstallTarget,
    user_requirements::UserRequirements,
};

/// Chooses the packages that `target` must end up with. This needs no lock.
pub fn resolve_target(
    resolver: &Resolver,
    target: &InstallTarget,
    installed: &InstalledPackages,
) -> Result<Resolution> {
    if let Modifications::Exact { allow_empty } = target.options.modifications {
        let resolution = exact::resolve(resolver, target, installed)?;
        return if allow_empty { Ok(resolution) } else { exact::refuse_empty(resolution) };
    }
    let mut resolution = match target.options.strategy {
        InstalledStrategy::Ignore => return resolver.resolve(target.resolve_request(installed)),
        InstalledStrategy::Respect => respect_installed::resolve(resolver, target, installed)?,
        InstalledStrategy::UpgradeAll => upgrade_all::resolve(resolver, target, installed)?,
    };
    // The resolver counts every root as requested, including those that the strategy added.
    let markers = resolver.database().context().interpreter.markers();
    let user = UserRequirements::new(&target.requirements, markers);
    resolution.set_requested(|package| user.include(package));
    Ok(resolution)
}

/// A requirement or constraint that is added because of the installed package `dependent`.
fn on_behalf_of(
    dependent: &InstalledDist,
    name: &PackageName,
    extras: Vec<ExtraName>,
    specifiers: Specifiers,
) -> RequirementEntry {
    let requirement = Requirement {
        extras,
        ..Requirement::new(name.clone(), RequirementSource::Index(specifiers))
    };
    RequirementEntry::new(
        RequirementKind::Named(requirement),
        Origin::Named(format!("installed {dependent}").into()),
    )
}

/// Whether `error` means that the requirements cannot all be satisfied.
fn is_conflict(error: &Diagnostic) -> bool {
    pipjet_resolver::CODES.contains(&error.code())
}
