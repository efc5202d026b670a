//! `install`: brings an environment to the state that a request asks for, or changes nothing.

mod additive;
mod aftermath;
mod apply;
mod marks;
mod neighbours;
mod options;
mod part;
mod plan;
mod report;
mod upgrade_all;

use pipjet_events::Event;
use pipjet_installer::LockedDestination;
pub use pipjet_installer::{LinkMode, OnConflict};
pub use pipjet_resolver::Upgrade;
use pipjet_site::InstalledPackages;

pub use self::options::{Marking, Neighbours, Options, Reinstall};
pub(crate) use self::{
    apply::{discard_stale, retry_if_stale},
    marks::Asked,
    part::Part,
    plan::Plan,
};
use self::{part::Locks, plan::Naming};
use crate::{
    Context, Request, Result, Scope, input::Input, session::Session, solve::Solved, uninstall,
};

/// Installs what `request` asks for. Returns the report, if that was asked for.
pub fn install(
    context: &Context,
    request: &Request,
    options: &Options,
) -> Result<Option<serde_json::Value>> {
    options.check_neighbours(request)?;
    if options.neighbours == Neighbours::Upgrade && request.inputs.is_empty() {
        let mut request = request.clone();
        request.inputs.preloaded = Some(Default::default());
        return pursue(&additive::Additive, context, &request, options);
    }
    pursue(&additive::Additive, context, request, options)
}

/// What a command wants a place to end up holding. `install` and `sync` differ only in this.
pub(crate) trait Aim {
    /// The command's name, for messages.
    const COMMAND: &str;

    /// Chooses the packages. Nothing is locked yet, so this may be asked again.
    fn resolve(&self, session: &Session, part: &Part, site: &InstalledPackages) -> Result<Solved>;

    /// Works out the way from `site` to `solved`.
    fn plan<'a>(
        &self,
        session: &Session,
        part: &Part,
        site: &InstalledPackages,
        solved: &'a Solved,
    ) -> Result<Plan<'a>>;
}

pub(crate) fn pursue<A: Aim>(
    aim: &A,
    context: &Context,
    request: &Request,
    options: &Options,
) -> Result<Option<serde_json::Value>> {
    // Lines may name directories, but pip finds fault with the place before it does with the lines.
    let input = request.check().and_then(|()| Input::read(context, request, A::COMMAND));
    let entries = input.as_ref().map_or(&[][..], |input| &input.found.entries);
    let parts = Part::split(context, request, options, entries)?;
    // Declared first and so dropped last: a temporary store may lie in a directory that they made.
    let locks;
    let order = options.order(context, &parts[0].destination);
    let session = Session::with_input(context, request, input?, order)?;
    let resolve = |site: &InstalledPackages| -> Result<Vec<_>> {
        parts.iter().map(|part| aim.resolve(&session, part, site)).collect()
    };

    // Resolving and building happen outside the lock, since a build may run an installer too, or
    // lie in the very directory that is locked. If the environment changes meanwhile, they are
    // redone.
    let mut site = context.recovered_site()?;
    let mut outcome = resolve(&site);
    locks = if options.dry_run { None } else { Some(Locks::take(context, &parts)?) };
    if let Some(changed) = locks.as_ref().and_then(|_| site.reread_if_changed(&context.interpreter))
    {
        site = changed;
        outcome = resolve(&site);
    }
    let solutions = outcome?;
    let plans = parts.iter().zip(&solutions).map(|(part, it)| aim.plan(&session, part, &site, it));
    let plans = plans.collect::<Result<Vec<_>>>()?;
    plans.iter().for_each(|plan| session.warn_about_sources(&plan::picked(&plan.steps)));
    let report = options.report.then(|| report::report(&session, &parts, &plans)).transpose()?;

    match &locks {
        None => parts.iter().zip(&plans).for_each(|(part, plan)| foretell(context, part, plan)),
        Some(locks) => {
            let jobs: Vec<_> = parts.iter().zip(&plans).zip(locks.iter()).collect();
            // The warning about conflicts needs the metadata of everything that is installed.
            let may_warn = options.warn_conflicts && plans.iter().any(|it| !it.steps.is_empty());
            let neighbours: Vec<_> = site.iter().filter(|_| may_warn).collect();
            pipjet_site::with_metadata_prefetch(&neighbours, || {
                carry_out(&session, request, &site, &jobs)
            })?;
            options.safeguards.warn_about_root(context);
        }
    }
    drop(session);
    drop(locks);
    context.trim_cache();
    // It holds only memory, and freeing that is a twentieth of a run with nothing to do.
    std::mem::forget(site);
    Ok(report)
}

type Job<'a> = ((&'a Part, &'a Plan<'a>), &'a LockedDestination);

/// Every place is made ready before the first one changes.
fn carry_out(
    session: &Session,
    request: &Request,
    site: &InstalledPackages,
    jobs: &[Job<'_>],
) -> Result<()> {
    let context = &session.supply.context;
    let ready = jobs.iter().map(|((_, plan), locked)| apply::prepare(session, locked, plan));
    let ready = ready.collect::<Result<Vec<_>>>()?;
    for (&((part, plan), locked), ready) in jobs.iter().zip(ready) {
        // These read the metadata of packages that are about to go.
        let changes = plan::changes(&plan.steps, Naming::Requirement);
        let removed = uninstall::changes(&plan.surplus);
        let outcome = match ready {
            Some(ready) => ready.commit()?,
            None => apply::only_remark(context, locked, plan).map(|()| Default::default())?,
        };

        let Options { warn_script_location, warn_conflicts, target, prefix, .. } = &part.options;
        if *warn_script_location && target.is_none() && prefix.is_none() {
            aftermath::warn_about_scripts(context, &outcome);
        }
        if *warn_conflicts && request.scope != Scope::NoDependencies && part.dir.is_none() {
            aftermath::warn_about_conflicts(context, site, plan);
        }
        part.announce(context);
        if removed.is_empty() || !changes.is_empty() {
            context.events.emit(Event::Installed(changes));
        }
        if !removed.is_empty() {
            context.events.emit(Event::Uninstalled(removed));
        }
    }
    Ok(())
}

/// Says what a dry run would have done.
fn foretell(context: &Context, part: &Part, plan: &Plan<'_>) {
    part.announce(context);
    if plan.surplus.is_empty() || !plan.steps.is_empty() {
        context.events.emit(Event::WouldInstall(plan::changes(&plan.steps, Naming::Metadata)));
    }
    uninstall::foretell(context, &plan.surplus);
}
