//! `verify --repair`: installs damaged packages again, each from where it came.

use std::collections::BTreeSet;

use pipjet_diagnostics::{Diagnostic, INTERNAL_ERROR};
use pipjet_metadata::{DirectUrl, Origin, PackageName, Requirement, RequirementSource};
use pipjet_python::UserInstall;
use pipjet_requirements::{RequirementEntry, RequirementKind};
use pipjet_site::InstalledDist;
use pipjet_store::Store;

use super::{Finding, Findings, Flaw, examine, verify};
use crate::{
    Context, Request, Result, Scope, Search,
    error::INVALID_METADATA,
    install::{self, Marking, Reinstall},
    inventory::Stewards,
    request::Preset,
};

/// Restores, in one transaction, each damaged package that can be. Returns whether all could be.
pub fn repair(
    context: &Context,
    findings: &Findings,
    search: Search,
    options: &install::Options,
) -> Result<bool> {
    let is_for_user = findings.damaged().all(|it| it.package.in_user_site());
    let reach = Reach { stewards: Stewards::of(context), is_for_user };
    let (mut due, mut is_complete) = (Vec::new(), true);
    for finding in findings.damaged() {
        match reach.obstacle(finding) {
            None => due.push(finding),
            Some(reason) => {
                context.events.warn(format!("Cannot repair {}: {reason}", finding.package));
                is_complete = false;
            }
        }
    }
    if due.is_empty() {
        return Ok(is_complete);
    }

    let mut request = Request {
        search,
        scope: Scope::NoDependencies,
        // They are installed already, so whatever Python they ask for has been settled.
        ignore_requires_python: true,
        preset: Preset { keeps_order: true, ..Preset::default() },
        ..Request::default()
    };
    for package in with_overwriters(context, findings, &due, &reach)? {
        ask_for(&package, &mut request)?;
    }
    let options = install::Options {
        reinstall: Reinstall::Always,
        marking: Marking::Keep,
        user: if is_for_user { UserInstall::Always } else { UserInstall::Never },
        ..options.clone()
    };
    if options.dry_run {
        return install::install(context, &request, &options).map(|_| is_complete);
    }
    due.iter().try_for_each(|finding| distrust_cache(context, finding))?;
    install::install(context, &request, &options).map_err(|error| match due.len() {
        1 => error,
        _ => error.hint("Nothing was repaired. To repair only some packages, name them."),
    })?;

    let names: Vec<_> = due.iter().map(|it| it.package.name().clone()).collect();
    for Finding { package, flaws, .. } in verify(context, &names)?.damaged() {
        let (flaw, path) = &flaws[0];
        context.events.warn(format!("{package} is still damaged: {path} {flaw}"));
        is_complete = false;
    }
    Ok(is_complete)
}

/// Which packages one transaction of pipjet's may replace.
struct Reach {
    stewards: Stewards,
    is_for_user: bool,
}

impl Reach {
    /// Why a package cannot be installed again as it was.
    fn obstacle(&self, Finding { package, listed, flaws, .. }: &Finding) -> Option<String> {
        let origin_file = format!(".dist-info/{}", DirectUrl::FILE_NAME);
        let source = package.direct_url().and_then(|origin| origin.url.to_path());
        Some(match (self.stewards.other(package), source) {
            (Some(tool), _) => format!("it was installed by {tool}. Use that to repair it."),
            _ if package.in_user_site() && !self.is_for_user => {
                "it is in the user's own site-packages. Name it in a command of its own.".into()
            }
            _ if !package.in_site_packages() && !self.is_for_user => {
                format!("{} is outside this environment.", package.location().display())
            }
            // An index may have something else altogether under its name.
            _ if flaws.iter().any(|(_, path)| path.ends_with(&origin_file)) => {
                "the record of where it came from is damaged. Install it again.".into()
            }
            _ if listed.is_none() => {
                "its files are unknown. Install it again with --ignore-installed.".into()
            }
            (_, Some(path)) if !path.exists() => {
                format!("it came from {}, which is gone.", path.display())
            }
            _ => package.version().err()?.to_string(),
        })
    }
}

/// The packages to install, in order. One that had written over another's files is installed
/// again after it, so that the same copy wins.
fn with_overwriters(
    context: &Context,
    Findings { site, .. }: &Findings,
    due: &[&Finding],
    reach: &Reach,
) -> Result<Vec<InstalledDist>> {
    /// Adds the package of `finding` after all that have to follow it, which is back to front.
    fn add(
        finding: &Finding,
        all: &[Finding],
        seen: &mut BTreeSet<PackageName>,
        list: &mut Vec<InstalledDist>,
    ) {
        if seen.insert(finding.package.name().clone()) {
            let rivals =
                all.iter().filter(|it| finding.overwritten.contains_key(it.package.name()));
            rivals.for_each(|rival| add(rival, all, seen, list));
            list.push(finding.package.clone());
        }
    }
    let mut all = match due.iter().all(|finding| finding.overwritten.is_empty()) {
        true => Vec::new(),
        false => examine(context, site, &Vec::from_iter(site.iter()))?,
    };
    all.retain(|finding| reach.obstacle(finding).is_none());
    let (mut seen, mut list) = Default::default();
    due.iter().rev().for_each(|finding| add(finding, &all, &mut seen, &mut list));
    list.reverse();
    Ok(list)
}

/// An edit through a hard link reached the cache too. The cache notices most, but not one that
/// kept the size and the time.
fn distrust_cache(context: &Context, Finding { package, flaws, .. }: &Finding) -> Result<()> {
    let Context { cache, events, interrupt, .. } = context;
    if flaws.iter().any(|(flaw, _)| *flaw == Flaw::Modified { is_linked: true })
        && let Some(store) = cache.as_ref().and_then(|it| Store::open(it, events, interrupt).ok())
    {
        let wheels = store.wheels_of(package.name(), package.version()?)?;
        wheels.iter().try_for_each(|wheel| wheel.discard())?;
    }
    Ok(())
}

/// Asks for `package` just as it is installed.
fn ask_for(package: &InstalledDist, request: &mut Request) -> Result<()> {
    let (name, lines) = (package.name(), request.inputs.preloaded.get_or_insert_default());
    let entry = |source| {
        let target = RequirementKind::Named(Requirement::new(name.clone(), source));
        RequirementEntry::new(target, Origin::Named("the installed version".into()))
    };
    // `==` would also take a build of it with a local version, such as `1.0+cpu`.
    let exact = format!("==={}", package.version()?).parse();
    let pin = entry(RequirementSource::Index(
        exact.map_err(|error| Diagnostic::from_error(INTERNAL_ERROR, &error))?,
    ));
    let Some(origin) = package.direct_url() else {
        lines.entries.push(pin);
        return Ok(());
    };
    let link = origin
        .pinned_url()
        .parse()
        .map_err(|error| Diagnostic::from_error(INVALID_METADATA, &error))?;
    let editable = origin.is_editable();
    lines.entries.push(RequirementEntry { editable, ..entry(RequirementSource::Link(link)) });
    // An editable runs its directory as that is now, whatever version was recorded.
    lines.constraints.extend((!editable).then_some(pin));
    request.preset.origins.insert(name.clone(), origin.clone());
    Ok(())
}
