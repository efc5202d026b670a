//! Turns a bundle into a request, so that it is installed by the same stages as anything else.
//!
//! The bundle's requirements are resolved again, among its own packages only. That gives them the
//! install reasons of a direct install, and shows if this Python needs something that is missing.

use std::path::{Path, PathBuf};

use pipjet_bundle::{BundleManifest, BundledPackage, INVALID_BUNDLE, SUFFIX};
use pipjet_context::{Context, conflicting_options};
use pipjet_diagnostics::{Diagnostic, Result};
use pipjet_metadata::{
    Link, Origin, Requirement, RequirementSource, Specifier, WheelFilename, redact,
};
use pipjet_platform::os_text;
use pipjet_requirements::{LockedFile, ParsedRequirements, RequirementEntry, RequirementKind};
use tempfile::TempDir;

use crate::{
    bundle::UnpackedBundle,
    options::MergedOptions,
    request::{DependencyScope, MarkerPolicy, Request},
};

/// Keeps the unpacked files of a request's bundle, if it has one, until it is dropped.
pub struct BundleGuard {
    _dir: Option<TempDir>,
}

/// If an argument of `request` is a bundle, checks and unpacks it, and asks for its contents.
pub fn expand_bundle(context: &Context, request: &mut Request) -> Result<BundleGuard> {
    let arguments = &mut request.inputs.arguments;
    let Some(position) = arguments.iter().position(|it| it.ends_with(SUFFIX)) else {
        return Ok(BundleGuard { _dir: None });
    };
    let name = arguments.remove(position);
    let path = locate(&name)?;
    check_only_argument(request, &name)?;
    let dir = TempDir::with_prefix_in("pipjet-bundle-", context.temp_dir())?;
    let contents = pipjet_bundle::unpack(&path, dir.path(), &context.interrupt)?;
    let bundle =
        UnpackedBundle { name, made_for: contents.made_for.clone(), dir: dir.path().into() };
    check_compatible(context, request, &contents, &bundle)?;
    request_contents(request, contents, bundle);
    Ok(BundleGuard { _dir: Some(dir) })
}

/// A mistyped bundle is never looked up on an index, where anyone could have taken that name.
fn locate(argument: &str) -> Result<PathBuf> {
    let link = argument.parse::<Link>().ok().filter(|_| argument.contains("://"));
    let (path, hint) = match link {
        Some(link) => (link.to_path(), "Download it, and give its path."),
        None => (
            Some(os_text::to_path(argument)),
            "Check the path. For a package of such a name, write - in place of the last dot.",
        ),
    };
    path.filter(|path| path.is_file()).ok_or_else(|| {
        let message = format!("The bundle {} is not a file on this machine", redact(argument));
        Diagnostic::new(INVALID_BUNDLE, message).hint(hint)
    })
}

fn check_only_argument(request: &Request, bundle: &str) -> Result<()> {
    let other = match request.scope {
        _ if !request.inputs.is_empty() => "other requirements",
        _ if !request.inputs.config_settings.is_empty() => "'--config-settings'",
        DependencyScope::OnlyBuildDependencies => "'--only-build-deps'",
        _ => return Ok(()),
    };
    Err(conflicting_options(format!("Cannot install the bundle {bundle} together with {other}."))
        .hint("Install it in a command of its own."))
}

fn check_compatible(
    context: &Context,
    request: &Request,
    contents: &BundleManifest,
    bundle: &UnpackedBundle,
) -> Result<()> {
    let tags = context.interpreter.tags(&request.target_python);
    let wheels = contents.archives().filter_map(|it| it.name.parse::<WheelFilename>().ok());
    let mut incompatible =
        wheels.filter(|it| tags.rank(&it.python, &it.abi, &it.platform).is_none());
    if let Some(wheel) = incompatible.next() {
        let best = tags.iter().next().map(|tag| tag.to_string()).unwrap_or_default();
        let others = match incompatible.count() {
            0 => String::new(),
            more => format!(" So it is with {more} more."),
        };
        let reason = format!("{wheel} does not fit this Python, which is {best}.{others}");
        return Err(bundle.incompatible(reason));
    }
    let formats = MergedOptions::new(context, &request.index, &[])?.formats;
    match contents.packages.iter().find(|it| is_sdist(it) && !formats.allows_source(&it.name)) {
        Some(BundledPackage { name, .. }) => Err(conflicting_options(format!(
            "{} holds {name} as source, which --only-binary rules out.",
            bundle.name
        ))),
        None => Ok(()),
    }
}

fn is_sdist(package: &BundledPackage) -> bool {
    Path::new(&package.archive.name).extension() != Some("whl".as_ref())
}

/// Asks for the bundle's requirements, with a constraint that locks each package to its archive.
fn request_contents(request: &mut Request, contents: BundleManifest, bundle: UnpackedBundle) {
    let origin = Origin::Named(bundle.name.as_str().into());
    let line =
        |requirement| RequirementEntry::new(RequirementKind::Named(requirement), origin.clone());
    let lock = |BundledPackage { name, version, archive, .. }: &BundledPackage| RequirementEntry {
        hashes: vec![archive.sha256.clone()],
        locked: Some(LockedFile { link: Link::from_path(&archive.path), upload_time: None }),
        ..line(Requirement::new(
            name.clone(),
            RequirementSource::Index([Specifier::exactly(version)].into_iter().collect()),
        ))
    };
    let BundleManifest { requirements, overrides, packages, has_dependencies, .. } = contents;
    request.inputs.preloaded = Some(ParsedRequirements {
        entries: requirements.into_iter().map(line).collect(),
        constraints: packages.iter().map(lock).collect(),
        ..ParsedRequirements::default()
    });
    request.overrides = overrides.into_iter().map(line).collect();
    if !has_dependencies {
        request.scope = DependencyScope::NoDependencies;
    }
    // An sdist is built for this machine, so pip's restrictions on `--platform` still apply.
    request.markers = match packages.iter().any(is_sdist) {
        true => MarkerPolicy::Interpreter,
        false => MarkerPolicy::TargetPython,
    };
    // A package that came from a path or URL may differ from an installed one of the same version.
    let direct = packages.iter().filter(|it| it.is_direct);
    request.compare_files = direct.map(|it| it.name.clone()).collect();
    request.direct_urls =
        packages.into_iter().filter_map(|it| Some((it.name, it.origin?))).collect();
    request.bundle = Some(bundle);
}
