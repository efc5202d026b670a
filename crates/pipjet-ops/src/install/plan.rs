//! Which packages of a resolution have to be installed, and what each replaces.

use std::sync::Arc;

use pipjet_diagnostics::Diagnostic;
use pipjet_events::Change;
use pipjet_python::{Location, Place};
use pipjet_resolver::Package;
use pipjet_site::{Installed, Site};

use super::Reinstall;
use crate::{Context, Result, error::UNUSABLE_DESTINATION, solve::Solved, supply::Artifact};

/// One package to install.
pub(super) struct Step<'a> {
    pub(super) package: &'a Package,
    pub(super) artifact: &'a Arc<Artifact>,
    pub(super) replaces: Option<Installed>,
}

/// The steps, in install order.
pub(super) fn steps<'a>(
    context: &Context,
    solved: &'a Solved,
    site: &Site,
    reinstall: Reinstall,
    location: &Location,
) -> Result<Vec<Step<'a>>> {
    let mut steps = Vec::new();
    for (package, artifact) in solved.picked() {
        let replaces = in_the_way(context, site.get(&package.name), location)?;
        let stays = reinstall == Reinstall::IfNeeded
            && replaces.is_some_and(|installed| is_as_good(installed, package, artifact));
        if !stays {
            steps.push(Step { package, artifact, replaces: replaces.cloned() });
        } else if artifact.link.is_file() {
            context.events.notice(format!(
                "{} is already installed with the same version as the provided wheel. Use \
                 --force-reinstall to force an installation of the wheel.",
                package.requirement.spelling
            ));
        }
    }
    Ok(steps)
}

/// pip's rule: the same version is as good, except that local sources and editables may have
/// changed under it.
fn is_as_good(installed: &Installed, package: &Package, artifact: &Artifact) -> bool {
    installed.version().is_ok_and(|version| *version == package.version)
        && !artifact.editable
        && installed.editable_location().is_none()
        && (artifact.wheel().is_some() || !artifact.link.is_file())
}

/// A `--user` install hides a package of the system rather than removing it.
fn in_the_way<'a>(
    context: &Context,
    installed: Option<&'a Installed>,
    location: &Location,
) -> Result<Option<&'a Installed>> {
    match installed {
        Some(package) if matches!(location.place, Place::User) && !package.in_user_site() => {
            if !(context.interpreter.is_venv() && package.in_site_packages()) {
                return Ok(None);
            }
            let message = format!(
                "Will not install to the user site because it will lack sys.path precedence to {} \
                 in {}",
                package.spelling(),
                package.location().display()
            );
            Err(Diagnostic::new(UNUSABLE_DESTINATION, message))
        }
        installed => Ok(installed),
    }
}

pub(super) fn picked<'a>(steps: &[Step<'a>]) -> Vec<(&'a Package, &'a Arc<Artifact>)> {
    steps.iter().map(|step| (step.package, step.artifact)).collect()
}

/// pip spells names one way after an install, and another after a dry run.
#[derive(Clone, Copy)]
pub(super) enum Naming {
    Requirement,
    Metadata,
}

pub(super) fn changes(steps: &[Step<'_>], naming: Naming) -> Vec<Change> {
    let change = |Step { package, replaces, .. }: &Step<'_>| Change {
        name: match naming {
            Naming::Requirement => package.requirement.spelling.to_string(),
            Naming::Metadata => package.metadata.spelling.clone(),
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
