//! What is checked once a transaction has been committed.

use pipjet_events::Event;
use pipjet_installer::CommitOutcome;
use pipjet_site::InstalledPackages;
use rustc_hash::FxHashMap;

use super::plan::Plan;
use crate::Context;

pub(super) fn warn_about_scripts(context: &Context, outcome: &CommitOutcome) {
    let (path, python) = (context.variables.get("PATH"), context.interpreter.executable());
    for scripts in &outcome.scripts {
        let warning = pipjet_installer::path_warning(scripts, path.unwrap_or_default(), python);
        warning.into_iter().for_each(|warning| context.events.warn(warning));
    }
}

/// Reports the requirements of other packages that the install has broken. `site` is from before.
pub(super) fn warn_about_conflicts(context: &Context, site: &InstalledPackages, plan: &Plan<'_>) {
    let Plan { solved, steps, surplus, .. } = plan;
    if steps.is_empty() {
        return;
    }
    let mut changed: Vec<_> = steps.iter().map(|step| step.package.name.clone()).collect();
    changed.sort();
    let kept = site.iter().filter(|package| {
        changed.binary_search(package.name()).is_err()
            && surplus.iter().all(|gone| gone.package.name() != package.name())
    });
    // The resolution has a package's metadata as `--override` changed it.
    let resolved: FxHashMap<_, _> =
        solved.resolution.packages.iter().map(|it| (&it.name, &*it.metadata)).collect();
    let kept =
        kept.filter_map(|it| resolved.get(it.name()).copied().or_else(|| it.metadata().ok()));
    let packages: Vec<_> = kept.chain(steps.iter().map(|step| &*step.package.metadata)).collect();
    let broken =
        pipjet_resolver::broken_by_install(&packages, &changed, context.interpreter.markers());
    if let Some(text) = pipjet_resolver::install_warning(&broken) {
        context.events.emit(Event::NonFatalError(text));
    }
}
