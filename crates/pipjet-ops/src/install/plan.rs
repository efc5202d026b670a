//! Which packages of a resolution have to be installed, and what each replaces.

use std::sync::Arc;

use pipjet_diagnostics::Diagnostic;
use pipjet_events::PackageChange;
use pipjet_installer::{ReasonUpdate, Uninstall};
use pipjet_python::{InstallLocation, SchemeKind};
use pipjet_resolver::ResolvedPackage;
use pipjet_site::{InstallReason, InstalledDist, InstalledPackages};

use super::{Part, Reinstall};
use crate::{Context, Result, error::UNUSABLE_DESTINATION, solve::Solved, supply::Artifact};

/// All that changes in one place.
pub(crate) struct Plan<'a> {
    pub(crate) solved: &'a Solved,
    /// In install order.
    pub(crate) steps: Vec<Step<'a>>,
    /// What goes without being replaced.
    pub(crate) surplus: Vec<Uninstall>,
    pub(crate) remarks: Vec<ReasonUpdate>,
}

/// One package to install.
pub(crate) struct Step<'a> {
    pub(crate) package: &'a ResolvedPackage,
    pub(crate) artifact: &'a Arc<Artifact>,
    pub(crate) replaces: Option<InstalledDist>,
    /// Whether it gets a `REQUESTED` file.
    pub(crate) requested: bool,
    pub(crate) marks: InstallReason,
}

impl<'a> Plan<'a> {
    /// Installs each package of `solved`, unless the one that is in its way in `site` `stays`.
    pub(crate) fn new(
        context: &Context,
        solved: &'a Solved,
        site: &InstalledPackages,
        part: &Part,
        stays: impl Fn(&InstalledDist, &ResolvedPackage, &Arc<Artifact>) -> Result<bool>,
    ) -> Result<Self> {
        let mut steps = Vec::new();
        for (package, artifact) in solved.picked() {
            let installed =
                site.get(&package.name).filter(|_| part.reinstall() != Reinstall::Overwrite);
            let replaces = in_the_way(context, installed, &part.location)?;
            if let Some(installed) = replaces
                && part.reinstall() == Reinstall::IfNeeded
                && stays(installed, package, artifact)?
            {
                continue;
            }
            let (replaces, requested) = (replaces.cloned(), package.requested);
            steps.push(Step {
                package,
                artifact,
                replaces,
                requested,
                marks: InstallReason::default(),
            });
        }
        Ok(Self { solved, steps, surplus: Vec::new(), remarks: Vec::new() })
    }

    /// Whether any package comes or goes.
    pub(super) fn moves_packages(&self) -> bool {
        !(self.steps.is_empty() && self.surplus.is_empty())
    }
}

/// pip's rule: the same version is as good, except that local sources and editables may have
/// changed under it.
pub(super) fn is_as_good(
    installed: &InstalledDist,
    package: &ResolvedPackage,
    artifact: &Artifact,
) -> bool {
    installed.version().is_ok_and(|version| *version == package.version)
        && !artifact.editable
        && installed.editable_location().is_none()
        && (artifact.wheel().is_some() || !artifact.link.is_file())
}

/// A `--user` install hides a package of the system rather than removing it.
fn in_the_way<'a>(
    context: &Context,
    installed: Option<&'a InstalledDist>,
    location: &InstallLocation,
) -> Result<Option<&'a InstalledDist>> {
    match installed {
        Some(package) if matches!(location.kind, SchemeKind::User) && !package.in_user_site() => {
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

pub(super) fn picked<'a>(steps: &[Step<'a>]) -> Vec<(&'a ResolvedPackage, &'a Arc<Artifact>)> {
    steps.iter().map(|step| (step.package, step.artifact)).collect()
}

/// pip spells names one way after an install, and another after a dry run.
#[derive(Clone, Copy)]
pub(super) enum Naming {
    Requirement,
    Metadata,
}

pub(super) fn changes(steps: &[Step<'_>], naming: Naming) -> Vec<PackageChange> {
    let change = |Step { package, replaces, .. }: &Step<'_>| PackageChange {
        name: match naming {
            Naming::Requirement => package.requirement.raw_name.to_string(),
            Naming::Metadata => package.metadata.raw_name.clone(),
        },
        old: replaces.as_ref().filter(|it| it.is_local()).map(|it| it.raw_version().into()),
        new: Some(package.version.to_string()),
        required_by: match package.requested {
            true => Vec::new(),
            false => package.required_by.iter().map(ToString::to_string).collect(),
        },
    };
    steps.iter().map(change).collect()
}
