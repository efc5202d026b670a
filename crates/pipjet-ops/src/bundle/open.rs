//! Turns a bundle into a request, so that it installs by the same steps as anything else.
//!
//! Its requirements are resolved again, among its own packages alone. That marks them as a direct
//! install would, and finds out whether this Python needs something that the bundle lacks.

use std::path::{Path, PathBuf};

use pipjet_bundle::{BundleManifest, BundledPackage, FOREIGN_BUNDLE, INVALID_BUNDLE, SUFFIX};
use pipjet_diagnostics::Diagnostic;
use pipjet_metadata::{
    Link, Origin, Requirement, RequirementSource, Specifier, WheelFilename, redact,
};
use pipjet_requirements::{LockedFile, ParsedRequirements, RequirementEntry, RequirementKind};
use tempfile::TempDir;

use crate::{
    Context, Request, Result, Scope, conflicting_options,
    request::{Foreignness, Preset, Sealed},
    rules::Rules,
};

/// The unpacked bundle of a request, if it has one. It is removed when this is dropped.
pub struct Opened {
    _dir: Option<TempDir>,
}

/// Replaces a bundle among the arguments of `request` with what it holds, once that is checked.
pub fn open(context: &Context, request: &mut Request) -> Result<Opened> {
    let arguments = &mut request.inputs.arguments;
    let Some(position) = arguments.iter().position(|it| it.ends_with(SUFFIX)) else {
        return Ok(Opened { _dir: None });
    };
    let argument = arguments.remove(position);
    let path = locate(&argument)?;
    check_alone(request, &argument)?;
    let dir = TempDir::with_prefix_in("pipjet-bundle-", context.temporary_dir())?;
    let contents = pipjet_bundle::unpack(&path, dir.path(), &context.interrupt)?;
    let made_for = contents.made_for.clone();
    let direct = contents.packages.iter().filter(|it| it.is_direct).map(|it| it.name.clone());
    let sealed =
        Sealed { shown: argument, made_for, direct: direct.collect(), dir: dir.path().into() };
    check_fit(context, request, &contents, &sealed)?;

    if !contents.has_dependencies {
        request.scope = Scope::NoDependencies;
    }
    fill_in(request, contents, sealed);
    Ok(Opened { _dir: Some(dir) })
}

/// A mistyped bundle is never looked up on an index, where anyone could have taken that name.
fn locate(argument: &str) -> Result<PathBuf> {
    let link = argument.parse::<Link>().ok().filter(|_| argument.contains("://"));
    let (path, hint) = match link {
        Some(link) => (link.to_path(), "Download it, and give its path."),
        None => (
            Some(argument.into()),
            "Check the path. For a package of such a name, write - in place of the last dot.",
        ),
    };
    path.filter(|path| path.is_file()).ok_or_else(|| {
        let message = format!("The bundle {} is not a file on this machine", redact(argument));
        Diagnostic::new(INVALID_BUNDLE, message).hint(hint)
    })
}

fn check_alone(request: &Request, bundle: &str) -> Result<()> {
    let other = match request.scope {
        _ if !request.inputs.is_empty() => "other requirements",
        _ if !request.inputs.config_settings.is_empty() => "'--config-settings'",
        Scope::OnlyBuildDependencies => "'--only-build-deps'",
        _ => return Ok(()),
    };
    Err(conflicting_options(format!("Cannot install the bundle {bundle} together with {other}."))
        .hint("Install it in a command of its own."))
}

fn check_fit(
    context: &Context,
    request: &Request,
    contents: &BundleManifest,
    bundle: &Sealed,
) -> Result<()> {
    let tags = context.interpreter.tags(&request.foreign);
    let wheels = contents.archives().filter_map(|it| it.name.parse::<WheelFilename>().ok());
    let mut unfit = wheels.filter(|it| tags.rank(&it.python, &it.abi, &it.platform).is_none());
    if let Some(wheel) = unfit.next() {
        let ours = tags.iter().next().map(|tag| tag.to_string()).unwrap_or_default();
        let others = match unfit.count() {
            0 => String::new(),
            more => format!(" So it is with {more} more."),
        };
        return Err(
            bundle.refuse(format!("{wheel} does not fit this Python, which is {ours}.{others}"))
        );
    }
    let formats = Rules::new(context, &request.search, &[])?.formats;
    match contents.packages.iter().find(|it| is_source(it) && !formats.allows_source(&it.name)) {
        Some(BundledPackage { name, .. }) => Err(conflicting_options(format!(
            "{} holds {name} as source, which --only-binary rules out.",
            bundle.shown
        ))),
        None => Ok(()),
    }
}

fn is_source(package: &BundledPackage) -> bool {
    Path::new(&package.archive.name).extension() != Some("whl".as_ref())
}

fn fill_in(request: &mut Request, contents: BundleManifest, bundle: Sealed) {
    let origin = Origin::Named(bundle.shown.as_str().into());
    let entry =
        |requirement| RequirementEntry::new(RequirementKind::Named(requirement), origin.clone());
    let pin = |BundledPackage { name, version, archive, .. }: &BundledPackage| RequirementEntry {
        hashes: vec![archive.sha256.clone()],
        locked: Some(LockedFile { link: Link::from_path(&archive.path), upload_time: None }),
        ..entry(Requirement::new(
            name.clone(),
            RequirementSource::Index([Specifier::exactly(version)].into_iter().collect()),
        ))
    };
    let BundleManifest { requirements, overrides, packages, .. } = contents;
    request.inputs.preloaded = Some(ParsedRequirements {
        entries: requirements.into_iter().map(entry).collect(),
        constraints: packages.iter().map(pin).collect(),
        ..ParsedRequirements::default()
    });
    request.preset = Preset {
        overrides: overrides.into_iter().map(entry).collect(),
        // A source is built for this machine, so pip's limits on `--platform` stay in force.
        foreignness: match packages.iter().any(is_source) {
            true => Foreignness::Wheels,
            false => Foreignness::Machine,
        },
        origins: packages.into_iter().filter_map(|it| Some((it.name, it.origin?))).collect(),
        bundle: Some(bundle),
        ..Preset::default()
    };
}

impl Sealed {
    /// The failure for a bundle that does not suit this Python.
    pub(crate) fn refuse(&self, reason: String) -> Diagnostic {
        let Self { shown, made_for, .. } = self;
        Diagnostic::new(FOREIGN_BUNDLE, format!("{shown} cannot be installed here"))
            .cause(reason)
            .cause(format!("It was made for {made_for}."))
            .hint("Make a bundle with this Python, or for it with --platform and --python-version.")
    }
}
