//! Keeps the record of why each package is installed right, which pip's `REQUESTED` is not: it is
//! lost in an upgrade, and not given to a package that is there already.

use std::collections::BTreeSet;

use pipjet_installer::ReasonUpdate;
use pipjet_metadata::{ExtraName, PackageName};
use pipjet_requirements::RequirementEntry;
use pipjet_resolver::ResolvedPackage;
use pipjet_site::{InstallReason, InstalledDist, InstalledPackages};

use super::{Neighbours, Part, Plan, plan::Step};
use crate::Context;

/// What the user's lines ask of one place.
pub(crate) struct Asked<'a> {
    context: &'a Context,
    part: &'a Part,
    with_extras: Vec<&'a RequirementEntry>,
}

impl<'a> Asked<'a> {
    pub(crate) fn by(context: &'a Context, part: &'a Part) -> Self {
        let with_extras = part.entries.iter().filter(|it| !it.extras().is_empty()).collect();
        Self { context, part, with_extras }
    }

    pub(super) fn names(&self, package: &ResolvedPackage) -> bool {
        self.part.entries.iter().any(|entry| self.is_about(entry, package))
    }

    /// Adds this request to the earlier ones.
    pub(super) fn add_to(&self, plan: &mut Plan<'_>, site: &InstalledPackages) {
        let merge = |asked: InstallReason, old: &InstallReason| InstallReason {
            requested: old.requested || asked.requested,
            inherited: old.inherited,
            extras: &old.extras | &asked.extras,
        };
        // This is the path of a run with nothing to do, which should open no more files.
        let is_settled = |asked: &InstallReason, installed: &InstalledDist| {
            !asked.requested || asked.extras.is_empty() && installed.is_requested()
        };
        self.mark(plan, site, merge, is_settled);
        if self.part.options.neighbours == Neighbours::Upgrade {
            plan.steps.iter_mut().for_each(|step| step.requested = step.marks.requested);
        }
    }

    /// Puts this request in place of the earlier ones.
    pub(crate) fn replace_in(&self, plan: &mut Plan<'_>, site: &InstalledPackages) {
        let merge =
            |asked, old: &InstallReason| InstallReason { inherited: old.inherited, ..asked };
        self.mark(plan, site, merge, |_, _| false);
    }

    /// Leaves the marks of all that is installed as they are.
    pub(super) fn keep_in(&self, plan: &mut Plan<'_>, site: &InstalledPackages) {
        self.mark(plan, site, |asked, _| asked, |_, _| true);
        for step in &mut plan.steps {
            if let Some(former) = self.former(step, site) {
                (step.requested, step.marks) =
                    (former.is_requested(), former.install_reason_or_inherited());
                // The mark itself may be among the files that went missing.
                let is_mark = |(path, _): &(String, _)| path.ends_with(".dist-info/REQUESTED");
                if former.hashed_files().iter().any(is_mark) {
                    (step.requested, step.marks.requested) = (true, true);
                }
            }
        }
    }

    /// Gives each package the `merge` of what is asked now and what it had. `is_settled` spares
    /// the reading of marks that cannot change.
    fn mark(
        &self,
        plan: &mut Plan<'_>,
        site: &InstalledPackages,
        merge: impl Fn(InstallReason, &InstallReason) -> InstallReason,
        is_settled: impl Fn(&InstallReason, &InstalledDist) -> bool,
    ) {
        let packages = &plan.solved.resolution.packages;
        let resolved: BTreeSet<_> = packages.iter().map(|package| &package.name).collect();
        let mut coming = BTreeSet::new();
        for step in &mut plan.steps {
            let old = self.former(step, site).map(InstalledDist::install_reason_or_inherited);
            step.marks = merge(self.of(step.package, &resolved), &old.unwrap_or_default());
            coming.insert(&step.package.name);
        }
        for package in packages.iter().filter(|package| !coming.contains(&package.name)) {
            let asked = self.of(package, &resolved);
            let Some(installed) = site.get(&package.name) else { continue };
            if is_settled(&asked, installed) || !self.part.holds(installed) {
                continue;
            }
            match installed.install_reason() {
                Ok(old) => {
                    let marks = merge(asked, &old);
                    if marks != old && can_be_marked(installed) {
                        plan.remarks
                            .push(ReasonUpdate { package: installed.clone(), reason: marks });
                    }
                }
                Err(error) => self.context.events.warn(format!("{error}, so its marks stay.")),
            }
        }
    }

    /// The marks that `package` would get in an empty environment.
    fn of(&self, package: &ResolvedPackage, resolved: &BTreeSet<&PackageName>) -> InstallReason {
        // With `--only-deps`, a project's dependencies are what the user asks for.
        let stands_in = package.required_by.iter().any(|name| !resolved.contains(name));
        let lines = self.with_extras.iter().filter(|entry| self.is_about(entry, package));
        let mut extras: BTreeSet<ExtraName> = lines.flat_map(|it| it.extras()).cloned().collect();
        extras.extend(package.extras.iter().filter(|_| stands_in).cloned());
        extras.retain(|extra| package.metadata.provides_extra.contains(extra));
        InstallReason { requested: package.requested || stands_in, inherited: false, extras }
    }

    fn is_about(&self, entry: &RequirementEntry, package: &ResolvedPackage) -> bool {
        let is_same = match (entry.requirement(), entry.link().zip(package.source.link())) {
            (Some(requirement), _) => requirement.name == package.name,
            (None, links) => links.is_some_and(|(asked, chosen)| asked.is_equivalent(chosen)),
        };
        let markers = self.context.interpreter.markers();
        is_same && entry.marker().is_none_or(|marker| marker.evaluate(markers, None))
    }

    /// The package that `step` removes or writes over.
    fn former<'s>(
        &self,
        step: &Step<'_>,
        site: &'s InstalledPackages,
    ) -> Option<&'s InstalledDist> {
        let is_removed = step.replaces.as_ref().is_some_and(InstalledDist::is_local);
        site.get(&step.package.name).filter(|old| is_removed || self.part.holds(old))
    }
}

/// pip is known to read only the first line of `INSTALLER`. Other tools' files are left alone.
fn can_be_marked(package: &InstalledDist) -> bool {
    matches!(package.installer().as_deref(), Some("pip" | "pipjet"))
        && package.metadata_path().join("RECORD").is_file()
}
