//! Resolves as if for an empty environment, so that what is installed does not affect the result.

use std::collections::BTreeSet;

use pipjet_diagnostics::{Diagnostic, Result};
use pipjet_inspect::{ExternalManagers, is_installer};
use pipjet_metadata::Specifiers;
use pipjet_resolve::{InstalledPolicy, Resolution, ResolveRequest, Resolver};
use pipjet_site::InstalledPackages;

use crate::{error::SYNC_REFUSED, target::InstallTarget};

/// The resolver sees only two kinds of installed package: those that are never removed, and those
/// that the user pins. The second kind lets a fully pinned file be checked without an index.
pub(super) fn resolve(
    resolver: &Resolver,
    target: &InstallTarget,
    installed: &InstalledPackages,
) -> Result<Resolution> {
    let interpreter = &resolver.database().context().interpreter;
    let lines = target.requirements.iter().chain(resolver.constraints());
    let pinned: BTreeSet<_> = (lines.filter_map(|line| line.requirement()))
        .filter(|it| it.specifiers().is_some_and(Specifiers::is_pinned))
        .filter(|it| it.applies(interpreter.markers(), None))
        .map(|it| &it.name)
        .collect();
    let managers = ExternalManagers::detect(interpreter);
    let packages = installed.filtered(|package| {
        pinned.contains(package.name()) && package.is_from_index()
            || is_installer(package.name())
            || !target.contains(package)
            || managers.manager_of(package).is_some()
    });
    resolver.resolve(ResolveRequest {
        requirements: target.requirements.clone(),
        constraints: Vec::new(),
        installed: InstalledPolicy { packages, ..InstalledPolicy::default() },
    })
}

pub(super) fn refuse_empty(resolution: Resolution) -> Result<Resolution> {
    if resolution.packages().is_empty() {
        return Err(Diagnostic::new(SYNC_REFUSED, "The requirements ask for no package")
            .cause("Syncing to them would empty the environment.")
            .hint("If that is what you want, pass --allow-empty."));
    }
    Ok(resolution)
}
