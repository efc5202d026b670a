//! `provide`: a venv that holds exactly what a request asks for, made once and then reused.
//!
//! A request is resolved again only when it changes, when it is told to, or when its environment
//! has been changed or removed. Finding an environment reads local files and nothing else.

mod inventory;
mod key;
mod record;
mod shelf;
mod sources;
pub(crate) mod upkeep;

use std::path::{Path, PathBuf};

use pipjet_diagnostics::Diagnostic;
use pipjet_python::{ActivationScripts, InstallLocation, UserInstall, Venv};
use pipjet_requirements::{RequirementEntry, RequirementInputs};
use pipjet_site::InstalledPackages;
use pipjet_store::{Store, StoreTempDir};
use serde::{Deserialize, Serialize};

pub use self::shelf::Lease;
use self::{record::Record, shelf::Shelf, sources::Sources};
use crate::{
    Context, Request, Result, bundle, conflicting_options,
    error::UNUSABLE_DESTINATION,
    input::Input,
    install::{self, Reinstall},
};

/// How to provide an environment.
#[derive(Clone, Debug, Default)]
pub struct Options {
    /// How files are put into it. Options that choose a place have no say.
    pub placement: install::Options,
    /// Whether to ask the indexes again, whatever is cached.
    pub upgrade: bool,
}

/// A venv that is ready for use, for at least as long as this lives.
#[derive(Debug)]
pub struct Environment {
    /// Where its parts are, and what it holds.
    pub layout: Layout,
    /// Whether it was there already.
    pub was_cached: bool,
    /// What keeps it from being pruned, if it is in the cache.
    pub lease: Option<Lease>,
    _temporary: Option<StoreTempDir>,
}

/// The parts of a venv.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Layout {
    /// Its directory.
    pub prefix: PathBuf,
    /// Its interpreter.
    pub python: PathBuf,
    /// The directory of its programs.
    pub scripts: PathBuf,
    /// The directories of its packages.
    pub site_packages: Vec<PathBuf>,
    /// The name and version of each package, sorted.
    pub packages: Vec<(String, String)>,
}

/// Finds or makes the environment for `request` in the cache. `None` if there is no usable cache.
pub fn cached(
    context: &Context,
    request: &Request,
    options: &Options,
) -> Result<Option<Environment>> {
    let Some(shelf) = context.cache.as_deref().and_then(Shelf::open) else { return Ok(None) };
    let (request, input) = settle(context, request, options)?;
    let slot = shelf.slot(&key::of(context, &request, &input, &options.placement));
    let reuse = || {
        let lease = slot.current().filter(|_| request.search.refresh.is_empty())?;
        let layout = Record::check(context, lease.dir())?;
        Some(Environment { layout, was_cached: true, lease: Some(lease), _temporary: None })
    };
    if let Some(environment) = reuse() {
        return Ok(Some(environment));
    }

    let turn = slot.wait_for_turn(&context.events, &context.interrupt)?;
    if let Some(environment) = reuse() {
        return Ok(Some(environment));
    }
    let lease = turn.begin()?;
    // Noted before they are built, so that an edit meanwhile is not taken for built.
    let mut sources = Sources::named_by(context, &request, &input);
    let (layout, site) = fill(context, &request, options, &lease.venv())?;
    sources.add_installed(context, &site);
    Record::write(lease.dir(), &layout, sources)?;
    turn.publish(&lease)?;
    drop(turn);
    context.trim_environments();
    Ok(Some(Environment { layout, was_cached: false, lease: Some(lease), _temporary: None }))
}

/// Makes the environment for `request` in `dir`, which must be missing or empty.
pub fn in_dir(
    context: &Context,
    request: &Request,
    options: &Options,
    dir: &Path,
) -> Result<Environment> {
    if dir.read_dir().map_or_else(|_| dir.exists(), |mut it| it.next().is_some()) {
        let message = format!("{} exists, and is not an empty folder", dir.display());
        let hint = "Name a new directory, or install into a venv with `pipjet install -E`.";
        return Err(Diagnostic::new(UNUSABLE_DESTINATION, message).hint(hint));
    }
    let (request, _) = settle(context, request, options)?;
    let (layout, _) = fill(context, &request, options, dir)?;
    Ok(Environment { layout, was_cached: false, lease: None, _temporary: None })
}

/// Makes an environment for `request` that is removed when it is dropped.
pub fn temporary(context: &Context, request: &Request, options: &Options) -> Result<Environment> {
    let dir = Store::temporary(&context.temporary_dir())?.temp_dir()?;
    let environment = in_dir(context, request, options, dir.path())?;
    Ok(Environment { _temporary: Some(dir), ..environment })
}

/// Reads the files of `request` once and for all, so that what is installed is what was keyed.
fn settle(context: &Context, request: &Request, options: &Options) -> Result<(Request, Input)> {
    request.check()?;
    let mut request = request.clone();
    request.inputs.preloaded.get_or_insert_default();
    request.search.refresh.extend(options.upgrade.then(|| ":all:".into()));
    // A checkout may come to hold the user's work, so it must not go when the environment does.
    request.building.checkouts.get_or_insert_with(|| "src".into());
    // A bundle is opened only if there is something to install.
    let is_bundle = |argument: &mut String| argument.ends_with(pipjet_bundle::SUFFIX);
    let arguments = request.inputs.arguments.extract_if(.., is_bundle).collect();

    let input = Input::read(context, &request, "provide")?;
    let Input { found, overrides, .. } = &input;
    if let Some(RequirementEntry { origin, .. }) =
        found.entries.iter().find(|it| it.target_dir.is_some())
    {
        let message = format!("The --target at {origin} lies outside the environment.");
        return Err(conflicting_options(message).hint("Install that line with `pipjet install`."));
    }
    let is_empty = [&found.entries, &found.constraints, overrides].iter().all(|it| it.is_empty());
    let known = (!is_empty || found.script_python.is_some()).then(|| found.clone());
    request.inputs =
        RequirementInputs { arguments, preloaded: known, ..RequirementInputs::default() };
    request.overrides.clear();
    request.preset.overrides.clone_from(overrides);
    Ok((request, input))
}

/// Creates a venv in `dir` and installs into it. A failure leaves the directory as it was.
fn fill(
    context: &Context,
    request: &Request,
    options: &Options,
    dir: &Path,
) -> Result<(Layout, InstalledPackages)> {
    let mut request = request.clone();
    let _bundle = bundle::open(context, &mut request)?;
    let venv = Venv::create(dir, &context.interpreter, ActivationScripts::Skip)?;
    let python = venv.interpreter().clone();
    let install::Options { compile, link_mode, on_conflict, .. } = options.placement;
    let options = install::Options {
        compile,
        link_mode,
        on_conflict,
        // What `PYTHONPATH` offers today may be gone at the next use.
        reinstall: Reinstall::Overwrite,
        user: UserInstall::Never,
        ..install::Options::default()
    };
    let inside = Context { interpreter: python.clone(), ..context.clone() };
    if !request.inputs.is_empty()
        && let Err(error) = install::install(&inside, &request, &options)
    {
        let _ = venv.discard();
        return Err(error);
    }

    let scheme = python.scheme(&InstallLocation::default());
    let mut site_packages = vec![scheme.purelib, scheme.platlib];
    site_packages.dedup_by_key(|dir| dir.canonicalize().ok());
    let site = InstalledPackages::read_dirs(&python, &site_packages);
    let mut packages: Vec<_> =
        site.iter().map(|it| (it.name().to_string(), it.raw_version().into_owned())).collect();
    packages.sort();
    let (prefix, python) = (python.prefix().into(), python.executable().into());
    Ok((Layout { prefix, python, scripts: scheme.scripts, site_packages, packages }, site))
}
