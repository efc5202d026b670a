//! pip's warnings after an install: scripts outside `PATH`, and broken dependencies.

use pipjet_context::Context;
use pipjet_events::Event;
use pipjet_installer::CommitOutcome;
use pipjet_plan::InstallPlan;
use pipjet_site::InstalledPackages;
use rustc_hash::FxHashMap;

/// Runs `work`. If the conflict check after `plans` will need the metadata of all the `installed`
/// packages, another thread reads it meanwhile.
pub fn with_conflict_metadata<T>(
    installed: &InstalledPackages,
    plans: &[InstallPlan<'_>],
    work: impl FnOnce() -> T,
) -> T {
    let is_needed =
        plans.iter().any(|it| it.target.options.warn_conflicts && !it.installs.is_empty());
    pipjet_site::with_metadata_prefetch(
        &Vec::from_iter(installed.iter().filter(|_| is_needed)),
        work,
    )
}

pub(crate) fn warn_about_scripts(context: &Context, outcome: &CommitOutcome) {
    let (path, python) = (context.env_vars.get("PATH"), context.interpreter.executable());
    for scripts in &outcome.scripts {
        let warning = pipjet_site::path_warning(scripts, path.unwrap_or_default(), python);
        warning.into_iter().for_each(|warning| context.events.warn(warning));
    }
}

/// Reports the dependencies that `plan` has broken. `installed` was read before it was committed.
pub(crate) fn warn_about_conflicts(
    context: &Context,
    installed: &InstalledPackages,
    plan: &InstallPlan<'_>,
) {
    let InstallPlan { resolution, installs, extraneous, .. } = plan;
    if installs.is_empty() {
        return;
    }
    let mut changed: Vec<_> = installs.iter().map(|it| it.package.name.clone()).collect();
    changed.sort();
    let kept = installed.iter().filter(|package| {
        changed.binary_search(package.name()).is_err()
            && extraneous.iter().all(|removed| removed.package.name() != package.name())
    });
    // The resolution's copy of the metadata is preferred, because `--override` was applied to it.
    let resolved: FxHashMap<_, _> =
        resolution.packages().iter().map(|it| (&it.name, &*it.metadata)).collect();
    let kept =
        kept.filter_map(|it| resolved.get(it.name()).copied().or_else(|| it.metadata().ok()));
    let packages: Vec<_> = kept.chain(installs.iter().map(|it| &*it.package.metadata)).collect();
    let broken =
        pipjet_resolver::broken_by_install(&packages, &changed, context.interpreter.markers());
    if let Some(text) = pipjet_resolver::install_warning(&broken) {
        context.events.emit(Event::NonFatalError(text));
    }
}
