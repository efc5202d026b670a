//! `uninstall`: removes packages, all in one transaction.

use std::collections::BTreeSet;

use pipjet_context::{Context, Safeguards};
use pipjet_diagnostics::Result;
use pipjet_execute::{
    Confirm, plan_removals, remove, report_skipped_paths, report_would_uninstall,
};
use pipjet_installer::LockedDestination;
use pipjet_metadata::{FileRole, Origin, Requirement};
use pipjet_plan::{destination, may_be_orphan, orphans, report_breakage};
use pipjet_python::SchemeKind;
use pipjet_requirements::ParsedRequirements;
use pipjet_resolve::{IndexOptions, no_requirements, refuse_targets, with_reader};
use pipjet_site::{InstalledDist, InstalledPackages};

use crate::installed::read_installed;

/// The options of `uninstall`.
#[derive(Clone, Debug, Default)]
pub struct UninstallOptions {
    /// The names of the packages. Any version specifiers are ignored.
    pub packages: Vec<String>,
    /// Requirements files that name more packages.
    pub files: Vec<String>,
    /// Whether to prompt first.
    pub confirm: Confirm,
    /// What is done about the packages that are not named.
    pub others: OtherPackages,
    /// `--dry-run`
    pub dry_run: bool,
    /// The checks that protect a system Python.
    pub safeguards: Safeguards,
}

/// What is done about the packages that are not named.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum OtherPackages {
    /// Nothing, as in pip.
    #[default]
    Ignore,
    /// Those that would break are listed.
    ReportBreakage,
    /// None may break, and dependencies that are no longer needed are removed: `--autoremove`.
    RemoveOrphans,
}

/// Removes every package that the user agrees to, or none.
pub fn uninstall(context: &Context, options: &UninstallOptions) -> Result<()> {
    let named = read_names(context, options)?;
    options.safeguards.check_externally_managed(context)?;
    let locks = if options.dry_run { Vec::new() } else { lock(context, &named, options)? };
    let installed = read_installed(context)?;
    let removals = plan_removals(&context.events, &find_installed(context, &installed, &named))?;
    let confirm = if options.dry_run { Confirm::No } else { options.confirm };

    if options.others == OtherPackages::ReportBreakage {
        report_breakage(context, &installed, &removals)?;
    }
    // `--autoremove` prompts once for all, since keeping one package would change the orphans.
    let removes_orphans = options.others == OtherPackages::RemoveOrphans;
    let mut agreed = Vec::new();
    for removal in removals {
        report_skipped_paths(&context.events, &removal);
        if !removal.paths.is_empty() && (removes_orphans || confirm.one(context, &removal)?) {
            agreed.push(removal);
        }
    }
    if removes_orphans {
        agreed.extend(orphans(context, &installed, &agreed)?);
        if agreed.is_empty() {
            context.events.notice("Nothing to remove.");
        } else if !confirm.all(context, &agreed)? {
            agreed.clear();
        }
    }
    match locks.first() {
        None => report_would_uninstall(context, &agreed),
        Some(lock) => {
            remove(context, lock, agreed, confirm)?;
            options.safeguards.warn_if_root(context);
            drop(locks);
            pipjet_cache::trim(context);
        }
    }
    Ok(())
}

/// Each package that is named, once, in the user's order.
fn read_names(context: &Context, options: &UninstallOptions) -> Result<Vec<Requirement>> {
    let entries = with_reader(context, &IndexOptions::default(), |reader| {
        let mut all = ParsedRequirements::default();
        for text in &options.packages {
            let entry = reader.argument(text, Origin::CommandLine)?;
            if entry.requirement().is_none() {
                context.events.warn(format!(
                    "Invalid requirement: '{}' ignored - the uninstall command expects named \
                     requirements.",
                    pipjet_metadata::redact(text)
                ));
            }
            all.entries.push(entry);
        }
        for file in &options.files {
            reader.read_file(file, FileRole::Requirements, &mut all)?;
        }
        Ok(all.entries)
    })?;
    refuse_targets(&entries, "uninstall")?;
    let (named, mut seen) =
        (entries.iter().filter_map(|entry| entry.requirement()), BTreeSet::new());
    let named: Vec<_> = named.filter(|it| seen.insert(&it.name)).cloned().collect();
    if named.is_empty() && options.others != OtherPackages::RemoveOrphans {
        return Err(no_requirements("uninstall", &[]));
    }
    Ok(named)
}

/// Locks each location that holds a package that may be removed. The first gets the journal.
fn lock(
    context: &Context,
    named: &[Requirement],
    options: &UninstallOptions,
) -> Result<Vec<LockedDestination>> {
    let mut schemes = vec![SchemeKind::Default];
    if context.interpreter.uses_user_site() {
        let installed = InstalledPackages::read(&context.interpreter);
        let may_be_removed = |package: &&InstalledDist| {
            named.iter().any(|it| it.name == *package.name())
                || options.others == OtherPackages::RemoveOrphans && may_be_orphan(package)
        };
        let (user, system): (Vec<_>, Vec<_>) =
            installed.iter().filter(may_be_removed).partition(|it| it.in_user_site());
        match (user.is_empty(), system.is_empty()) {
            (true, _) => {}
            (false, true) => schemes = vec![SchemeKind::User],
            (false, false) => schemes.push(SchemeKind::User),
        }
    }
    let mut destinations: Vec<_> =
        schemes.into_iter().map(|it| destination(context, &it.into())).collect();
    // `PYTHONUSERBASE` can make both the same directory, which cannot be locked twice.
    destinations.dedup_by(|a, b| a.purelib() == b.purelib());
    let lock = |destination| {
        let lock = LockedDestination::lock(destination, &context.events, &context.interrupt)?;
        lock.finish_uninstall();
        Ok(lock)
    };
    destinations.into_iter().map(lock).collect()
}

fn find_installed(
    context: &Context,
    installed: &InstalledPackages,
    named: &[Requirement],
) -> Vec<InstalledDist> {
    let find = |Requirement { name, raw_name, .. }: &Requirement| {
        if installed.get(name).is_none() {
            context.events.warn(format!("Skipping {raw_name} as it is not installed."));
        }
        installed.get(name).cloned()
    };
    named.iter().filter_map(find).collect()
}
