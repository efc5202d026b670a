//! `uninstall`: removes packages, all in one transaction.

mod others;

use pipjet_events::{Event, Events, PackageChange};
use pipjet_installer::{ChangeSet, LockedDestination, Transaction, Uninstall};
use pipjet_metadata::{FileRole, Origin, Requirement};
use pipjet_python::SchemeKind;
use pipjet_requirements::ParsedRequirements;
pub use pipjet_site::SummaryDetail;
use pipjet_site::{InstalledDist, InstalledPackages};

use crate::{
    Context, Result, Safeguards, Search,
    error::{no_requirements, refuse_dirs},
    input::read_with,
};

/// What to remove.
#[derive(Clone, Debug, Default)]
pub struct Options {
    /// Names. Specifiers after them are ignored.
    pub packages: Vec<String>,
    /// Requirements files that name more.
    pub files: Vec<String>,
    /// Whether to ask first.
    pub confirm: Confirm,
    /// What is done about the packages that are not named.
    pub others: Others,
    /// Whether to stop once it is known what would go.
    pub dry_run: bool,
    /// The protections around a system Python.
    pub safeguards: Safeguards,
}

/// What is done about the packages that are not named.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Others {
    /// Nothing, as with pip.
    #[default]
    Ignore,
    /// The user is told which of them would break.
    Mention,
    /// None may break, and dependencies that are no longer needed go too: `--autoremove`.
    RemoveOrphans,
}

/// Whether the user is asked about each package.
#[derive(Clone, Copy, Debug, Default)]
pub enum Confirm {
    /// No: `--yes`.
    #[default]
    No,
    /// Yes, with this much of what would go.
    Showing(SummaryDetail),
}

/// Removes every package that the user agrees to, or none.
pub fn uninstall(context: &Context, options: &Options) -> Result<()> {
    let named = named(context, options)?;
    options.safeguards.check(context)?;
    let environments = if options.dry_run { Vec::new() } else { lock(context, &named, options)? };
    let site = context.recovered_site()?;
    let removals = Uninstall::all(&installed(context, &site, &named))?;
    let confirm = if options.dry_run { Confirm::No } else { options.confirm };

    let is_asked_about_each = options.others != Others::RemoveOrphans;
    if options.others == Others::Mention {
        others::mention_breakage(context, &site, &removals)?;
    }
    let mut agreed = Vec::new();
    for removal in removals {
        tell_what_stays(&context.events, &removal);
        if !removal.paths.is_empty()
            && (!is_asked_about_each || is_agreed(context, &removal, confirm)?)
        {
            agreed.push(removal);
        }
    }
    if options.others == Others::RemoveOrphans {
        agreed.extend(others::orphans(context, &site, &agreed)?);
        if agreed.is_empty() {
            context.events.notice("Nothing to remove.");
        } else if !are_all_agreed(context, &agreed, confirm)? {
            agreed.clear();
        }
    }
    match environments.first() {
        None => foretell(context, &agreed),
        Some(environment) => {
            remove(context, environment, agreed, confirm)?;
            options.safeguards.warn_about_root(context);
        }
    }
    Ok(())
}

/// pip's lines about a package that is left in place, in whole or in part.
pub(crate) fn tell_what_stays(events: &Events, Uninstall { package, paths }: &Uninstall) {
    if paths.is_empty() {
        let (name, version) = (package.raw_name(), package.raw_version());
        events.notice(format!("Found existing installation: {name} {version}"));
    }
    paths.notices().iter().for_each(|notice| events.notice(notice));
}

fn remove(
    context: &Context,
    environment: &LockedDestination,
    removals: Vec<Uninstall>,
    confirm: Confirm,
) -> Result<()> {
    if removals.is_empty() {
        return Ok(());
    }
    let changes = changes(&removals);
    let plan = ChangeSet { removals, ..ChangeSet::default() };
    Transaction::begin(environment)?.apply(&plan)?;
    for (Uninstall { package, .. }, change) in plan.removals.iter().zip(changes) {
        if let Confirm::No = confirm {
            announce(context, package);
        }
        context.events.emit(Event::Uninstalled(vec![change]));
    }
    Ok(())
}

/// Each package that is named, once, in the user's order.
fn named(context: &Context, options: &Options) -> Result<Vec<Requirement>> {
    let entries = read_with(context, &Search::default(), |reader| {
        let mut found = ParsedRequirements::default();
        for text in &options.packages {
            let entry = reader.argument(text, Origin::CommandLine)?;
            if entry.requirement().is_none() {
                context.events.warn(format!(
                    "Invalid requirement: '{}' ignored - the uninstall command expects named \
                     requirements.",
                    pipjet_metadata::redact(text)
                ));
            }
            found.entries.push(entry);
        }
        for file in &options.files {
            reader.read_file(file, FileRole::Requirements, &mut found)?;
        }
        Ok(found.entries)
    })?;
    refuse_dirs(&entries, "uninstall")?;
    let mut seen = std::collections::BTreeSet::new();
    let named = entries.iter().filter_map(|entry| entry.requirement());
    let named: Vec<_> = named.filter(|it| seen.insert(&it.name)).cloned().collect();
    if named.is_empty() && options.others != Others::RemoveOrphans {
        return Err(no_requirements("uninstall", &[]));
    }
    Ok(named)
}

/// Locks each place that holds some of the packages. The first will hold the journal.
fn lock(
    context: &Context,
    named: &[Requirement],
    options: &Options,
) -> Result<Vec<LockedDestination>> {
    let mut places = vec![SchemeKind::Default];
    if context.interpreter.uses_user_site() {
        let site = InstalledPackages::read(&context.interpreter);
        let may_go = |package: &&InstalledDist| {
            named.iter().any(|it| it.name == *package.name())
                || options.others == Others::RemoveOrphans && others::may_be_orphan(package)
        };
        let found = site.iter().filter(may_go);
        let (user, system): (Vec<_>, Vec<_>) = found.partition(|it| it.in_user_site());
        match (user.is_empty(), system.is_empty()) {
            (true, _) => {}
            (false, true) => places = vec![SchemeKind::User],
            (false, false) => places.push(SchemeKind::User),
        }
    }
    let mut destinations: Vec<_> =
        places.into_iter().map(|place| context.destination(&place.into())).collect();
    // `PYTHONUSERBASE` can make the two one directory, which cannot be locked twice.
    destinations.dedup_by(|a, b| a.purelib() == b.purelib());
    let lock = |destination| {
        Ok(LockedDestination::lock(destination, &context.events, &context.interrupt)?)
    };
    destinations.into_iter().map(lock).collect()
}

fn installed(
    context: &Context,
    site: &InstalledPackages,
    named: &[Requirement],
) -> Vec<InstalledDist> {
    let packages = named.iter().filter_map(|Requirement { name, raw_name: spelling, .. }| {
        if site.get(name).is_none() {
            context.events.warn(format!("Skipping {spelling} as it is not installed."));
        }
        site.get(name).cloned()
    });
    packages.collect()
}

fn is_agreed(context: &Context, removal: &Uninstall, confirm: Confirm) -> Result<bool> {
    let Confirm::Showing(detail) = confirm else { return Ok(true) };
    show(context, removal, detail);
    ask(context)
}

/// One question for all, since sparing one package would change what the rest need.
fn are_all_agreed(context: &Context, removals: &[Uninstall], confirm: Confirm) -> Result<bool> {
    match confirm {
        Confirm::No => return Ok(true),
        Confirm::Showing(SummaryDetail::Dirs) => {}
        Confirm::Showing(detail) => removals.iter().for_each(|it| show(context, it, detail)),
    }
    foretell(context, removals);
    ask(context)
}

fn show(context: &Context, removal: &Uninstall, detail: SummaryDetail) {
    announce(context, &removal.package);
    for section in removal.paths.summary(detail) {
        context.events.notice(format!(
            "  {}\n    {}",
            section.heading,
            section.lines.join("\n    ")
        ));
    }
}

fn ask(context: &Context) -> Result<bool> {
    Ok(context.prompter.choose("Proceed (Y/n)? ", &["y", "n", ""])? != "n")
}

fn announce(context: &Context, package: &InstalledDist) {
    let (name, version) = (package.raw_name().into(), package.raw_version().into());
    context.events.emit(Event::Uninstalling { name, version });
}

/// This reads the packages' metadata, so it must come before their removal.
pub(crate) fn changes(removals: &[Uninstall]) -> Vec<PackageChange> {
    let change = |Uninstall { package, .. }: &Uninstall| {
        let (name, old) = (package.raw_name().into(), Some(package.raw_version().into()));
        PackageChange { name, old, new: None, required_by: Vec::new() }
    };
    removals.iter().map(change).collect()
}

/// Says what would go.
pub(crate) fn foretell(context: &Context, removals: &[Uninstall]) {
    if !removals.is_empty() {
        context.events.emit(Event::WouldUninstall(changes(removals)));
    }
}
