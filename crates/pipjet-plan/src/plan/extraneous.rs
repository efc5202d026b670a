//! Finds the installed packages that an exact install removes.

use std::collections::BTreeSet;

use pipjet_context::Context;
use pipjet_diagnostics::Result;
use pipjet_inspect::{ExternalManagers, InstalledGraph, InstalledNode, is_installer};
use pipjet_installer::Uninstall;
use pipjet_resolve::Resolution;
use pipjet_site::InstalledPackages;

use crate::target::InstallTarget;

/// The packages in `target` that are not in `resolution`, sorted by name.
///
/// Some are kept anyway, with their dependencies: those that another package manager installed, and
/// those whose files are unknown. pip and pipjet themselves are kept too.
pub(super) fn extraneous(
    context: &Context,
    target: &InstallTarget,
    installed: &InstalledPackages,
    resolution: &Resolution,
) -> Result<Vec<Uninstall>> {
    let resolved: BTreeSet<_> = resolution.packages().iter().map(|it| &it.name).collect();
    let unwanted = (installed.iter().chain(installed.shadowed())).filter(|it| {
        !resolved.contains(it.name()) && !is_installer(it.name()) && target.contains(it)
    });
    let managers = ExternalManagers::detect(&context.interpreter);
    let (mut kept, mut extraneous) = (BTreeSet::new(), Vec::new());
    for package in unwanted {
        if let Some(manager) = managers.manager_of(package) {
            context.events.detail(format!("Keeping {package}, which {manager} installed"));
            kept.insert(package.name());
            continue;
        }
        match package.uninstall_paths() {
            Ok(paths) if !paths.is_empty() => {
                extraneous.push(Uninstall { package: package.clone(), paths });
            }
            Err(pipjet_site::Error::Io(error)) => return Err(error.into()),
            _ => {
                context.events.warn(format!("Keeping {package}, whose files are not known."));
                kept.insert(package.name());
            }
        }
    }
    if !kept.is_empty() && !extraneous.is_empty() {
        let graph = InstalledGraph::read_leniently(context, installed)?;
        let roots = kept.into_iter().filter_map(|name| graph.get(name));
        let needed = graph.closure(roots, InstalledNode::own_extras);
        extraneous.retain(|Uninstall { package, .. }| {
            let is_needed = needed.contains_key(package.name());
            if is_needed {
                context.events.notice(format!("Keeping {package}, which a kept package needs"));
            }
            !is_needed
        });
    }
    extraneous.sort_by(|a, b| a.package.name().cmp(b.package.name()));
    Ok(extraneous)
}
