//! How and where to install.

use std::path::PathBuf;

use pipjet_diagnostics::Diagnostic;
use pipjet_installer::{Destination, ExistingTarget, LinkMode, OnConflict};
use pipjet_python::{InstallLocation, SchemeKind, UserInstall};
use pipjet_resolver::Upgrade;

use crate::{
    Context, Request, Result, Safeguards, Scope, conflicting_options,
    error::UNUSABLE_DESTINATION,
    supply::{Bytecode, Order, Purpose},
};

/// How to install.
#[derive(Clone, Debug, Default)]
pub struct Options {
    /// Which installed packages give way to newer releases.
    pub upgrade: Upgrade,
    /// What becomes of packages that are there already.
    pub reinstall: Reinstall,
    /// How much the packages that are not asked for count.
    pub neighbours: Neighbours,
    /// Whether the packages that are named count as requested from now on.
    pub marking: Marking,
    /// `--user` or `--no-user`
    pub user: UserInstall,
    /// `--target`
    pub target: Option<PathBuf>,
    /// `--prefix`
    pub prefix: Option<PathBuf>,
    /// `--root`
    pub root: Option<PathBuf>,
    /// Whether to stop once it is known what would change.
    pub dry_run: bool,
    /// Whether to return pip's installation report.
    pub report: bool,
    /// Whether bytecode is installed too.
    pub compile: bool,
    /// How files get from the store to the environment.
    pub link_mode: LinkMode,
    /// What happens when two packages ship different files at one path.
    pub on_conflict: OnConflict,
    /// Whether to warn of scripts that land outside PATH.
    pub warn_script_location: bool,
    /// Whether to warn of requirements that are left broken.
    pub warn_conflicts: bool,
    /// The protections around a system Python.
    pub safeguards: Safeguards,
}

/// What becomes of a package that is installed already.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Reinstall {
    /// It stays if it will do.
    #[default]
    IfNeeded,
    /// It is replaced: `--force-reinstall`.
    Always,
    /// It is written over as if it were not there: `--ignore-installed`.
    Overwrite,
}

/// How much the installed packages that a request does not lead to count.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Neighbours {
    /// Not at all, as with pip.
    #[default]
    Ignore,
    /// What they need stays met: `--respect-installed`.
    Respect,
    /// They are resolved too, and upgraded: `--upgrade-all`.
    Upgrade,
}

/// What an install does to the record of why packages are there.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Marking {
    /// What is named becomes requested, with its extras.
    #[default]
    Add,
    /// A package that is replaced keeps its marks, as a repair needs.
    Keep,
}

impl Options {
    /// Refuses the options that would leave nothing installed to go by.
    pub(super) fn check_neighbours(&self, request: &Request) -> Result<()> {
        let upgrades = self.neighbours == Neighbours::Upgrade;
        let rivals = [
            ("--ignore-installed", self.reinstall == Reinstall::Overwrite),
            ("--force-reinstall", upgrades && self.reinstall == Reinstall::Always),
            ("--target", self.target.is_some()),
            ("--prefix", self.prefix.is_some()),
            ("--root", self.root.is_some()),
            ("--no-deps", upgrades && request.scope == Scope::NoDependencies),
            ("--only-deps", request.scope == Scope::OnlyDependencies),
            ("--only-build-deps", request.scope == Scope::OnlyBuildDependencies),
        ];
        match rivals.iter().find(|(_, is_given)| *is_given) {
            Some((rival, _)) if self.neighbours != Neighbours::Ignore => {
                let option = if upgrades { "--upgrade-all" } else { "--respect-installed" };
                Err(conflicting_options(format!("Can not combine '{option}' and '{rival}'")))
            }
            _ => Ok(()),
        }
    }

    /// Settles where to install, with pip's checks.
    pub(super) fn locate(&self, context: &Context, request: &Request) -> Result<InstallLocation> {
        let is_elsewhere = self.target.is_some() || self.prefix.is_some() || self.root.is_some();
        if !(is_elsewhere || self.dry_run && self.report) {
            self.safeguards.check(context)?;
        }
        if !request.foreign.is_empty() && !self.dry_run && self.target.is_none() {
            return Err(conflicting_options(
                "Can not use any platform or abi specific options unless installing via \
                 '--target' or using '--dry-run'",
            ));
        }
        let place = match (&self.target, &self.prefix) {
            (Some(_), Some(_)) => {
                return Err(conflicting_options("Can not combine '--target' and '--prefix'"));
            }
            (Some(target), _) if target.exists() && !target.is_dir() => {
                let message = "Target path exists but is not a directory, will not continue.";
                let cause = format!("{} is a file.", target.display());
                return Err(Diagnostic::new(UNUSABLE_DESTINATION, message).cause(cause));
            }
            (Some(target), None) => SchemeKind::Target(target.clone()),
            (None, Some(prefix)) => SchemeKind::Prefix(prefix.clone()),
            (None, None) => SchemeKind::Default,
        };
        let asked = InstallLocation { kind: place, root: self.root.clone() };
        Ok(context.interpreter.choose_location(asked, self.user, &context.events)?)
    }

    pub(super) fn destination(&self, context: &Context, location: &InstallLocation) -> Destination {
        let mut destination = context.destination(location);
        destination.link_mode = self.link_mode;
        destination.on_conflict = self.on_conflict;
        destination.existing_target = match self.upgrade {
            Upgrade::Nothing => ExistingTarget::Keep,
            Upgrade::Requested | Upgrade::Everything => ExistingTarget::Replace,
        };
        destination
    }

    pub(super) fn order(&self, context: &Context, destination: &Destination) -> Order {
        let (purpose, near) = match (self.dry_run, self.compile) {
            (true, _) => (Purpose::Resolve, context.temporary_dir()),
            (false, true) => (Purpose::Install(Bytecode::Compile), destination.purelib().into()),
            (false, false) => (Purpose::Install(Bytecode::Skip), destination.purelib().into()),
        };
        Order { purpose, near, whole_metadata: self.report }
    }
}
