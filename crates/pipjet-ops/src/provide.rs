//! `provide`, and the environment of `run`: a venv that holds exactly what a request asks for.
//!
//! A cached environment is resolved again only if the request changes, if the user asks, or if the
//! environment or its local sources have changed. Finding one reads only local files.

use std::path::Path;

use pipjet_cache::{EnvironmentCache, Lease, LocalSources, VenvLayout};
use pipjet_context::{Context, UNUSABLE_DESTINATION, conflicting_options};
use pipjet_diagnostics::{Diagnostic, Result};
use pipjet_metadata::Link;
use pipjet_plan::{InstallOptions, Reinstall};
use pipjet_platform::os_text;
use pipjet_python::{ActivationScripts, UserInstall, Venv};
use pipjet_requirements::RequirementInputs;
use pipjet_resolve::{Request, RequirementsSpec, environment_key};
use pipjet_site::InstalledPackages;
use pipjet_store::{Store, StoreTempDir};

use crate::install::install;

/// The options of `provide` and `run`.
#[derive(Clone, Debug, Default)]
pub struct ProvideOptions {
    /// How files are installed. The options that choose a location are ignored.
    pub install: InstallOptions,
    /// Whether to resolve again with fresh index pages, even if the environment is cached.
    pub upgrade: bool,
}

/// A venv that is ready for use, and is not removed before this is dropped.
#[derive(Debug)]
pub struct ProvidedEnvironment {
    /// Its paths and packages.
    pub layout: VenvLayout,
    /// Whether it existed already.
    pub was_cached: bool,
    /// Keeps it from being pruned, if it is in the cache.
    pub lease: Option<Lease>,
    _temp_dir: Option<StoreTempDir>,
}

/// Finds or creates the environment for `request` in the cache. `None` if there is no usable cache.
pub fn cached(
    context: &Context,
    request: &Request,
    options: &ProvideOptions,
) -> Result<Option<ProvidedEnvironment>> {
    pipjet_cache::retry_without_cache(context, |context| find_or_create(context, request, options))
}

fn find_or_create(
    context: &Context,
    request: &Request,
    options: &ProvideOptions,
) -> Result<Option<ProvidedEnvironment>> {
    let Some(cache) = context.cache.as_deref().and_then(EnvironmentCache::open) else {
        return Ok(None);
    };
    let (request, spec) = preload(context, request, options)?;
    let InstallOptions { compile, link_mode, on_conflict, .. } = options.install;
    let bundles = &request.inputs.arguments;
    let entry =
        cache.entry(&environment_key(context, &spec, bundles, (compile, link_mode, on_conflict)));
    let reuse = || {
        let (lease, layout) =
            request.index.refresh.is_empty().then(|| entry.lease_if_valid(context))??;
        Some(ProvidedEnvironment { layout, was_cached: true, lease: Some(lease), _temp_dir: None })
    };
    if let Some(environment) = reuse() {
        return Ok(Some(environment));
    }

    let lock = entry.lock(context)?;
    if let Some(environment) = reuse() {
        return Ok(Some(environment));
    }
    let lease = lock.new_generation()?;
    // Fingerprinted before they are built, so that an edit during the build is noticed next time.
    let mut sources = local_sources(context, &spec, bundles);
    let (layout, installed) = create(context, request, options, &lease.venv_dir())?;
    // A dependency may be a local source too.
    for origin in installed.iter().filter_map(|package| package.direct_url()) {
        sources.add_link(context, &origin.url, origin.is_editable());
    }
    lock.publish(&lease, &layout, sources)?;
    drop(lock);
    pipjet_cache::trim_environments(context);
    Ok(Some(ProvidedEnvironment { layout, was_cached: false, lease: Some(lease), _temp_dir: None }))
}

/// Creates the environment for `request` in `dir`, which must be missing or empty.
pub fn in_dir(
    context: &Context,
    request: &Request,
    options: &ProvideOptions,
    dir: &Path,
) -> Result<ProvidedEnvironment> {
    if dir.read_dir().map_or_else(|_| dir.exists(), |mut it| it.next().is_some()) {
        let message = format!("{} exists, and is not an empty folder", dir.display());
        let hint = "Name a new directory, or install into a venv with `pipjet install -E`.";
        return Err(Diagnostic::new(UNUSABLE_DESTINATION, message).hint(hint));
    }
    let (request, _) = preload(context, request, options)?;
    let (layout, _) = create(context, request, options, dir)?;
    Ok(ProvidedEnvironment { layout, was_cached: false, lease: None, _temp_dir: None })
}

/// Creates an environment for `request` that is removed when it is dropped.
pub fn temporary(
    context: &Context,
    request: &Request,
    options: &ProvideOptions,
) -> Result<ProvidedEnvironment> {
    let dir = Store::temporary(&context.temp_dir())?.temp_dir()?;
    let environment = in_dir(context, request, options, dir.path())?;
    Ok(ProvidedEnvironment { _temp_dir: Some(dir), ..environment })
}

/// Reads the files of `request`, and returns a request that has their content in place of their
/// names. What is installed then matches the key, even if a file changes meanwhile. The only
/// arguments that remain are bundles, which are unpacked only if there is something to install.
fn preload(
    context: &Context,
    request: &Request,
    options: &ProvideOptions,
) -> Result<(Request, RequirementsSpec)> {
    let mut request = request.clone();
    request.inputs.preloaded.get_or_insert_default();
    request.index.refresh.extend(options.upgrade.then(|| ":all:".into()));
    // The user may edit a checkout, so it must not be removed with the environment.
    request.build.src_dir.get_or_insert_with(|| "src".into());
    let is_bundle = |argument: &mut String| argument.ends_with(pipjet_bundle::SUFFIX);
    let arguments = request.inputs.arguments.extract_if(.., is_bundle).collect();

    let spec = RequirementsSpec::read_with_targets(context, &request, "provide")?;
    let RequirementsSpec { requirements: read, overrides, .. } = &spec;
    if let Some(entry) = read.entries.iter().find(|entry| entry.target_dir.is_some()) {
        let message = format!("The --target at {} lies outside the environment.", entry.origin);
        return Err(conflicting_options(message).hint("Install that line with `pipjet install`."));
    }
    let is_empty = [&read.entries, &read.constraints, overrides].iter().all(|it| it.is_empty());
    let preloaded = (!is_empty || read.script_python.is_some()).then(|| read.clone());
    request.inputs = RequirementInputs { arguments, preloaded, ..Default::default() };
    (request.override_files, request.overrides) = (Vec::new(), overrides.clone());
    Ok((request, spec))
}

fn local_sources(context: &Context, spec: &RequirementsSpec, bundles: &[String]) -> LocalSources {
    let mut sources = LocalSources::default();
    for bundle in bundles {
        let from_path =
            || Link::from_path(&pipjet_platform::path::absolute(&os_text::to_path(bundle)));
        let link = bundle.parse().ok().filter(Link::is_file).unwrap_or_else(from_path);
        sources.add_link(context, &link, false);
    }
    let RequirementsSpec { requirements, overrides, .. } = spec;
    for entry in [&requirements.entries, &requirements.constraints, overrides].into_iter().flatten()
    {
        entry.link().into_iter().for_each(|link| sources.add_link(context, link, entry.editable));
    }
    spec.find_links().iter().for_each(|location| sources.add_find_links(context, location));
    sources
}

/// Creates a venv in `dir` and installs into it. After an error, `dir` is as it was.
fn create(
    context: &Context,
    request: Request,
    options: &ProvideOptions,
    dir: &Path,
) -> Result<(VenvLayout, InstalledPackages)> {
    let venv = Venv::create(dir, &context.interpreter, ActivationScripts::Skip)?;
    let InstallOptions { compile, link_mode, on_conflict, .. } = options.install;
    let options = InstallOptions {
        compile,
        link_mode,
        on_conflict,
        // A package that is on `PYTHONPATH` now may not be there when the environment is reused.
        reinstall: Reinstall::Overwrite,
        user: UserInstall::Never,
        ..InstallOptions::default()
    };
    let interpreter = venv.interpreter().clone();
    let in_venv = Context { interpreter, recorded_command: None, ..context.clone() };
    if !request.inputs.is_empty()
        && let Err(error) = install(&in_venv, request, &options)
    {
        let _ = venv.discard();
        return Err(error);
    }
    Ok(VenvLayout::read(&in_venv.interpreter))
}
