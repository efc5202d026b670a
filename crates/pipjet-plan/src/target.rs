//! The locations that one command installs into.
//!
//! There is usually one. A requirement with a `--target` of its own adds another.

use std::path::{Path, PathBuf};

use pipjet_context::{Context, UNUSABLE_DESTINATION, conflicting_options, display_path};
use pipjet_diagnostics::{Diagnostic, Result};
use pipjet_distribution::{Bytecode, FetchOptions, Output};
use pipjet_installer::{Destination, ExistingTarget, HashPolicy, LinkMode};
use pipjet_python::{InstallLocation, SchemeKind, UserInstall};
use pipjet_requirements::RequirementEntry;
use pipjet_resolve::{DependencyScope, InstalledPolicy, Request, ResolveRequest};
use pipjet_resolver::{Reuse, Upgrade};
use pipjet_site::{InstalledDist, InstalledPackages};

use crate::{
    destination::destination,
    options::{InstallOptions, InstalledStrategy, Reinstall},
};

/// One location, with the requirements and the options for it.
pub struct InstallTarget {
    /// The `--target` that its requirements give, or `None` for the command's own location.
    pub own_dir: Option<PathBuf>,
    /// The options that apply here.
    pub options: InstallOptions,
    /// Its directories.
    pub destination: Destination,
    pub(crate) requirements: Vec<RequirementEntry>,
    /// Its install scheme and root.
    pub location: InstallLocation,
    is_only_target: bool,
}

impl InstallTarget {
    /// Groups `requirements` by location, and makes pip's checks of each location. There is at
    /// least one target, and the command's own comes last.
    pub fn all(
        context: &Context,
        request: &Request,
        options: &InstallOptions,
        requirements: &[RequirementEntry],
    ) -> Result<Vec<Self>> {
        let mut dirs: Vec<&Path> =
            requirements.iter().filter_map(|it| it.target_dir.as_deref()).collect();
        dirs.sort();
        dirs.dedup();
        let uses_default = dirs.is_empty()
            || options.strategy == InstalledStrategy::UpgradeAll
            || requirements.iter().any(|line| line.target_dir.is_none());

        let mut targets: Vec<Self> = Vec::new();
        for dir in dirs.into_iter().map(Some).chain(uses_default.then_some(None)) {
            let mut target = Self::new(context, request, options, dir)?;
            let lines = requirements.iter().filter(|line| line.target_dir.as_deref() == dir);
            target.requirements.extend(lines.cloned());
            match targets
                .iter_mut()
                .find(|it| it.destination.purelib() == target.destination.purelib())
            {
                None => targets.push(target),
                Some(same) if target.options.target.is_some() => {
                    same.requirements.extend(target.requirements);
                }
                Some(same) => {
                    let origin = &same.requirements[0].origin;
                    let message = format!("The --target at {origin} is where the other lines go");
                    return Err(conflicting_options(message).hint("Take it off that line."));
                }
            }
        }
        let last = targets.len() - 1;
        for (position, target) in targets.iter_mut().enumerate() {
            target.is_only_target = last == 0;
            // The automatic mode moves files out of a temporary store. A later target may need
            // them.
            if position < last && options.link_mode == LinkMode::Automatic {
                target.destination.link_mode = LinkMode::Clone;
            }
        }
        Ok(targets)
    }

    fn new(
        context: &Context,
        request: &Request,
        options: &InstallOptions,
        own_dir: Option<&Path>,
    ) -> Result<Self> {
        let mut options = options.clone();
        if let Some(dir) = own_dir {
            (options.target, options.prefix) = (Some(dir.into()), None);
            (options.user, options.strategy) = (UserInstall::Never, InstalledStrategy::Ignore);
        }
        options.warn_conflicts &=
            own_dir.is_none() && request.scope != DependencyScope::NoDependencies;
        options.warn_script_location &= options.target.is_none() && options.prefix.is_none();

        let location = choose_location(context, request, &options)?;
        let mut destination = destination(context, &location);
        destination.link_mode = options.link_mode;
        if options.reinstall == Reinstall::Always {
            destination.hash_policy = HashPolicy::Always;
        }
        destination.on_conflict = options.on_conflict;
        destination.existing_target = match options.upgrade {
            Upgrade::Nothing => ExistingTarget::Keep,
            Upgrade::Requested | Upgrade::Everything => ExistingTarget::Replace,
        };
        let (own_dir, requirements) = (own_dir.map(Into::into), Vec::new());
        Ok(Self { own_dir, options, destination, requirements, location, is_only_target: true })
    }

    /// What an install here needs from the distribution database.
    pub fn fetch_options(&self, context: &Context) -> FetchOptions {
        let InstallOptions { dry_run, compile, report, .. } = self.options;
        let bytecode = if compile { Bytecode::Compile } else { Bytecode::Skip };
        let options = match dry_run {
            true => FetchOptions::new(Output::Metadata, context.temp_dir()),
            false => {
                FetchOptions::new(Output::PreparedWheels(bytecode), self.destination.purelib())
            }
        };
        FetchOptions { complete_metadata: report, ..options }
    }

    /// Says which location the next lines of output are about, unless that is obvious.
    pub fn announce(&self, context: &Context) {
        if self.own_dir.is_some() || !self.is_only_target {
            context.events.notice(format!("In {}:", display_path(self.destination.purelib())));
        }
    }

    /// Whether it is the interpreter's own environment or its user site.
    pub fn is_environment(&self) -> bool {
        matches!(
            self.location,
            InstallLocation { kind: SchemeKind::Default | SchemeKind::User, root: None }
        )
    }

    /// As in pip, `--target` implies `--ignore-installed`.
    pub(crate) fn reinstall(&self) -> Reinstall {
        if self.options.target.is_some() { Reinstall::Overwrite } else { self.options.reinstall }
    }

    /// Asks for its requirements, and keeps `installed` packages as far as the options allow.
    pub(crate) fn resolve_request(&self, installed: &InstalledPackages) -> ResolveRequest {
        let (packages, reuse) = match self.reinstall() {
            Reinstall::IfNeeded => (installed.clone(), Reuse::Installed),
            Reinstall::Always => (installed.clone(), Reuse::Nothing),
            Reinstall::Overwrite => (InstalledPackages::default(), Reuse::Nothing),
        };
        ResolveRequest {
            requirements: self.requirements.clone(),
            constraints: Vec::new(),
            installed: InstalledPolicy { packages, upgrade: self.options.upgrade, reuse },
        }
    }

    /// Whether `package` is installed in this location, and not elsewhere on `sys.path`.
    pub(crate) fn contains(&self, package: &InstalledDist) -> bool {
        match self.location {
            InstallLocation { kind: SchemeKind::Default, root: None } => package.in_site_packages(),
            InstallLocation { kind: SchemeKind::User, root: None } => package.in_user_site(),
            _ => false,
        }
    }
}

fn choose_location(
    context: &Context,
    request: &Request,
    options: &InstallOptions,
) -> Result<InstallLocation> {
    let InstallOptions { target, prefix, root, dry_run, .. } = options;
    let is_elsewhere = target.is_some() || prefix.is_some() || root.is_some();
    if !(is_elsewhere || *dry_run && options.report) {
        options.safeguards.check_externally_managed(context)?;
    }
    if !request.target_python.is_empty() && !dry_run && target.is_none() {
        return Err(conflicting_options(
            "Can not use any platform or abi specific options unless installing via '--target' or \
             using '--dry-run'",
        ));
    }
    let kind = match (target, prefix) {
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
    let requested = InstallLocation { kind, root: root.clone() };
    Ok(context.interpreter.choose_location(requested, options.user, &context.events)?)
}
