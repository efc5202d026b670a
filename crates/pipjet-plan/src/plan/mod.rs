//! The third stage: which packages of a resolution are installed, and which are removed.

mod extraneous;
mod reasons;
mod satisfies;

use std::sync::Arc;

use pipjet_context::{Context, UNUSABLE_DESTINATION};
use pipjet_diagnostics::{Diagnostic, Result};
use pipjet_distribution::Dist;
use pipjet_installer::{ReasonUpdate, Uninstall};
use pipjet_python::SchemeKind;
use pipjet_resolve::{Resolution, ResolvedDist, Resolver};
use pipjet_resolver::ResolvedPackage;
use pipjet_site::{InstallReason, InstalledDist, InstalledPackages};

use crate::{
    options::{Modifications, Reinstall},
    target::InstallTarget,
};

/// All the changes to one target.
pub struct InstallPlan<'a> {
    /// Where the changes are made.
    pub target: &'a InstallTarget,
    /// The packages that the target must end up with.
    pub resolution: Resolution,
    /// The packages to install, in install order.
    pub installs: Vec<PlannedInstall>,
    /// The packages to remove without replacing them.
    pub extraneous: Vec<Uninstall>,
    /// The packages that are kept, and get a new install reason.
    pub reason_updates: Vec<ReasonUpdate>,
}

/// One package to install.
pub struct PlannedInstall {
    /// The package.
    pub package: ResolvedPackage,
    /// Where it comes from.
    pub dist: Arc<Dist>,
    /// The installed version that is removed first.
    pub replaces: Option<InstalledDist>,
    /// Whether it gets a `REQUESTED` file.
    pub requested: bool,
    /// Why it is installed.
    pub reason: InstallReason,
}

impl<'a> InstallPlan<'a> {
    /// The changes that bring `target` from the `installed` packages to `resolution`.
    pub fn new(
        resolver: &Resolver,
        target: &'a InstallTarget,
        installed: &InstalledPackages,
        resolution: Resolution,
    ) -> Result<Self> {
        let context = resolver.database().context();
        let mut installs = Vec::new();
        for resolved @ ResolvedDist { package, dist } in resolution.dists() {
            let replaces = replaced_package(context, target, installed.get(&package.name))?;
            if let Some(old) = replaces
                && target.reinstall() == Reinstall::IfNeeded
                && satisfies::satisfies(resolver, &target.options, old, resolved)?
            {
                continue;
            }
            installs.push(PlannedInstall {
                package: package.clone(),
                dist: dist.clone(),
                replaces: replaces.cloned(),
                requested: package.requested,
                reason: InstallReason::default(),
            });
        }
        let (extraneous, reason_updates) = Default::default();
        let mut plan = Self { target, resolution, installs, extraneous, reason_updates };
        reasons::assign(context, &mut plan, installed);
        if let Modifications::Exact { .. } = target.options.modifications {
            plan.extraneous = extraneous::extraneous(context, target, installed, &plan.resolution)?;
        }
        resolver.warn_about_choices(&plan.dists());
        Ok(plan)
    }

    /// Whether any package is installed or removed.
    pub fn changes_packages(&self) -> bool {
        !(self.installs.is_empty() && self.extraneous.is_empty())
    }

    /// Whether it changes nothing, not even an install reason.
    pub fn is_empty(&self) -> bool {
        !self.changes_packages() && self.reason_updates.is_empty()
    }

    /// The distributions to install.
    pub fn dists(&self) -> Vec<ResolvedDist<'_>> {
        self.installs
            .iter()
            .map(|it| ResolvedDist { package: &it.package, dist: &it.dist })
            .collect()
    }
}

/// The installed package that a new version replaces. A `--user` install does not replace a package
/// of the system, but shadows it.
fn replaced_package<'a>(
    context: &Context,
    target: &InstallTarget,
    installed: Option<&'a InstalledDist>,
) -> Result<Option<&'a InstalledDist>> {
    match installed.filter(|_| target.reinstall() != Reinstall::Overwrite) {
        Some(package)
            if matches!(target.location.kind, SchemeKind::User) && !package.in_user_site() =>
        {
            if !(context.interpreter.is_venv() && package.in_site_packages()) {
                return Ok(None);
            }
            let message = format!(
                "Will not install to the user site because it will lack sys.path precedence to {} \
                 in {}",
                package.raw_name(),
                package.location().display()
            );
            Err(Diagnostic::new(UNUSABLE_DESTINATION, message))
        }
        installed => Ok(installed),
    }
}
