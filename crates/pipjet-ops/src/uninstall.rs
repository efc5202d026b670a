//! `uninstall`: removes packages, all in one transaction.

use pipjet_events::{Change, Event};
use pipjet_installer::{Environment, Plan, Transaction, Uninstall};
use pipjet_metadata::{FileRole, Origin, Requirement};
use pipjet_python::Place;
use pipjet_requirements::Requirements;
pub use pipjet_site::Detail;
use pipjet_site::{Installed, Site};

use crate::{Context, Result, Safeguards, Search, error::no_requirements, input::read_with};

/// What to remove.
#[derive(Clone, Debug)]
pub struct Options {
    /// Names. Specifiers after them are ignored.
    pub packages: Vec<String>,
    /// Requirements files that name more.
    pub files: Vec<String>,
    /// Whether to ask first.
    pub confirm: Confirm,
    /// The protections around a system Python.
    pub safeguards: Safeguards,
}

/// Whether the user is asked about each package.
#[derive(Clone, Copy, Debug)]
pub enum Confirm {
    /// No: `--yes`.
    No,
    /// Yes, with this much of what would go.
    Showing(Detail),
}

/// Removes every package that the user agrees to, or none.
pub fn uninstall(context: &Context, options: &Options) -> Result<()> {
    let named = named(context, options)?;
    options.safeguards.check(context)?;
    let environments = lock(context, &named)?;
    let packages = installed(context, &named)?;

    let mut removals = Vec::new();
    for removal in Uninstall::all(&packages)? {
        removal.paths.notices().iter().for_each(|notice| context.events.notice(notice));
        if !removal.paths.is_empty() && is_agreed(context, &removal, options.confirm)? {
            removals.push(removal);
        }
    }
    if !removals.is_empty() {
        // Names are read from the metadata, which is about to go.
        let changes: Vec<_> = removals.iter().map(|removal| change(&removal.package)).collect();
        let plan = Plan { removals, ..Plan::default() };
        Transaction::begin(&environments[0])?.apply(&plan)?;
        for (Uninstall { package, .. }, change) in plan.removals.iter().zip(changes) {
            if let Confirm::No = options.confirm {
                announce(context, package);
            }
            context.events.emit(Event::Uninstalled(vec![change]));
        }
    }
    options.safeguards.warn_about_root(context);
    Ok(())
}

/// Each package that is named, once, in the user's order.
fn named(context: &Context, options: &Options) -> Result<Vec<Requirement>> {
    let entries = read_with(context, &Search::default(), |reader| {
        let mut found = Requirements::default();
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
    let mut seen = std::collections::BTreeSet::new();
    let named = entries.iter().filter_map(|entry| entry.requirement());
    let named: Vec<_> = named.filter(|it| seen.insert(&it.name)).cloned().collect();
    if named.is_empty() { Err(no_requirements("uninstall", &[])) } else { Ok(named) }
}

/// Locks each place that holds some of the packages. The first will hold the journal.
fn lock(context: &Context, named: &[Requirement]) -> Result<Vec<Environment>> {
    let mut places = vec![Place::Default];
    if context.interpreter.uses_user_site() {
        let site = Site::read(&context.interpreter);
        let found = named.iter().filter_map(|it| site.get(&it.name));
        let (user, system): (Vec<_>, Vec<_>) = found.partition(|it| it.in_user_site());
        match (user.is_empty(), system.is_empty()) {
            (true, _) => {}
            (false, true) => places = vec![Place::User],
            (false, false) => places.push(Place::User),
        }
    }
    let mut destinations: Vec<_> =
        places.into_iter().map(|place| context.destination(&place.into())).collect();
    // `PYTHONUSERBASE` can make the two one folder, which cannot be locked twice.
    destinations.dedup_by(|a, b| a.home() == b.home());
    let lock =
        |destination| Ok(Environment::lock(destination, &context.events, &context.interrupt)?);
    destinations.into_iter().map(lock).collect()
}

fn installed(context: &Context, named: &[Requirement]) -> Result<Vec<Installed>> {
    let site = context.recovered_site()?;
    let packages = named.iter().filter_map(|Requirement { name, spelling, .. }| {
        if site.get(name).is_none() {
            context.events.warn(format!("Skipping {spelling} as it is not installed."));
        }
        site.get(name).cloned()
    });
    Ok(packages.collect())
}

fn is_agreed(context: &Context, removal: &Uninstall, confirm: Confirm) -> Result<bool> {
    let Confirm::Showing(detail) = confirm else { return Ok(true) };
    announce(context, &removal.package);
    for section in removal.paths.listing(detail) {
        context.events.notice(format!(
            "  {}\n    {}",
            section.heading,
            section.lines.join("\n    ")
        ));
    }
    Ok(context.prompter.choose("Proceed (Y/n)? ", &["y", "n", ""])? != "n")
}

fn announce(context: &Context, package: &Installed) {
    let (name, version) = (package.spelling().into(), package.raw_version().into());
    context.events.emit(Event::Uninstalling { name, version });
}

fn change(package: &Installed) -> Change {
    let (name, old) = (package.spelling().into(), Some(package.raw_version().into()));
    Change { name, old, new: None, required_by: Vec::new() }
}
