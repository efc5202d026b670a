//! `install`: brings an environment to the state that a request asks for, or changes nothing.

mod aftermath;
mod apply;
mod plan;
mod report;

use std::path::PathBuf;

use pipjet_diagnostics::Diagnostic;
use pipjet_events::Event;
use pipjet_installer::{Destination, Environment, ExistingTarget};
pub use pipjet_installer::{LinkMode, OnConflict};
use pipjet_python::{Location, Place, UserInstall};
use pipjet_resolver::Reuse;
pub use pipjet_resolver::Upgrade;
use pipjet_site::{Installed, Site};

pub(crate) use self::apply::{discard_stale, retry_if_stale};
use crate::{
    Context, Request, Result, Safeguards, Scope, conflicting_options,
    error::UNUSABLE_DESTINATION,
    session::{Present, Session},
    supply::{Bytecode, Order, Purpose},
};

/// How to install.
#[derive(Clone, Debug, Default)]
pub struct Options {
    /// Which installed packages give way to newer releases.
    pub upgrade: Upgrade,
    /// What becomes of packages that are there already.
    pub reinstall: Reinstall,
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

/// Installs what `request` asks for. Returns the report, if that was asked for.
pub fn install(
    context: &Context,
    request: &Request,
    options: &Options,
) -> Result<Option<serde_json::Value>> {
    let location = options.locate(context, request)?;
    let destination = options.destination(context, &location);
    // Declared first and so dropped last: a temporary store may lie in a folder that it has made.
    let environment;
    let session =
        Session::start(context, request, "install", options.order(context, &destination))?;
    let reinstall = if options.target.is_some() { Reinstall::Overwrite } else { options.reinstall };
    let present = |site: &Site| Present {
        site: if reinstall == Reinstall::Overwrite { Site::default() } else { site.clone() },
        upgrade: options.upgrade,
        reuse: if reinstall == Reinstall::IfNeeded { Reuse::Installed } else { Reuse::Nothing },
    };

    // Resolving and building happen outside the lock, since a build may run an installer too, or
    // lie in the very folder that is locked. If the environment changes meanwhile, they are redone.
    let mut site = context.recovered_site()?;
    let mut outcome = session.resolve(present(&site));
    environment = match options.dry_run {
        true => None,
        false => Some(Environment::lock(destination, &context.events, &context.interrupt)?),
    };
    if let Some(changed) = environment.as_ref().and_then(|_| changed_since(context, &site)) {
        site = changed;
        outcome = session.resolve(present(&site));
    }
    let solved = outcome?;
    let steps = plan::steps(context, &solved, &present(&site).site, reinstall, &location)?;
    session.warn_about_sources(&plan::picked(&steps));
    let report = options.report.then(|| report::report(&session, &solved, &steps)).transpose()?;

    let Some(locked) = &environment else {
        context.events.emit(Event::WouldInstall(plan::changes(&steps, plan::Naming::Metadata)));
        drop(session);
        context.trim_cache();
        return Ok(report);
    };
    // This reads the metadata of the old versions, which is about to go.
    let changes = plan::changes(&steps, plan::Naming::Requirement);
    let outcome = apply::apply(&session, locked, &solved, &steps)?;
    drop(session);

    if options.warn_script_location && options.target.is_none() && options.prefix.is_none() {
        aftermath::warn_about_scripts(context, &outcome);
    }
    if options.warn_conflicts && request.scope != Scope::NoDependencies {
        aftermath::warn_about_conflicts(context, &site, &steps);
    }
    context.events.emit(Event::Installed(changes));
    options.safeguards.warn_about_root(context);
    drop(environment);
    context.trim_cache();
    Ok(report)
}

/// What is installed now, if that is no longer `site`.
fn changed_since(context: &Context, site: &Site) -> Option<Site> {
    let now = Site::read(&context.interpreter);
    let is_same =
        now.iter().map(Installed::metadata_path).eq(site.iter().map(Installed::metadata_path));
    (!is_same).then_some(now)
}

impl Options {
    /// Settles where to install, with pip's checks.
    fn locate(&self, context: &Context, request: &Request) -> Result<Location> {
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
            (Some(target), None) => Place::Target(target.clone()),
            (None, Some(prefix)) => Place::Prefix(prefix.clone()),
            (None, None) => Place::Default,
        };
        let asked = Location { place, root: self.root.clone() };
        Ok(context.interpreter.choose_location(asked, self.user, &context.events)?)
    }

    fn destination(&self, context: &Context, location: &Location) -> Destination {
        let mut destination = context.destination(location);
        destination.link_mode = self.link_mode;
        destination.on_conflict = self.on_conflict;
        destination.existing_target = match self.upgrade {
            Upgrade::Nothing => ExistingTarget::Keep,
            Upgrade::Requested | Upgrade::Everything => ExistingTarget::Replace,
        };
        destination
    }

    fn order(&self, context: &Context, destination: &Destination) -> Order {
        let (purpose, near) = match (self.dry_run, self.compile) {
            (true, _) => (Purpose::Resolve, context.temporary_folder()),
            (false, true) => (Purpose::Install(Bytecode::Compile), destination.home().into()),
            (false, false) => (Purpose::Install(Bytecode::Skip), destination.home().into()),
        };
        Order { purpose, near, whole_metadata: self.report }
    }
}
