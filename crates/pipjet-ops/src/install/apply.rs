//! Carries out the plan for one place: each wheel is staged as it becomes ready, and all are
//! committed together.

use std::sync::Arc;

use pipjet_diagnostics::Diagnostic;
use pipjet_events::{Event, Phase};
use pipjet_installer::{
    CommitOutcome, Error, LockedDestination, StagedWheel, Transaction, Uninstall, WheelInstall,
};
use pipjet_resolver::CandidateSource;
use pipjet_site::InstallReason;

use super::plan::{self, Plan, Step};
use crate::{
    Context, Result,
    session::Session,
    solve::Solved,
    supply::{Installable, Supply},
    tasks::Task,
};

/// A change that needs nothing more than its renames.
pub(super) struct Ready {
    transaction: Transaction,
    removals: Vec<Uninstall>,
    staged: Vec<StagedWheel>,
}

/// Fetches, builds and stages all that `plan` needs, unless it moves no package.
pub(super) fn prepare(
    session: &Session,
    environment: &LockedDestination,
    plan: &Plan<'_>,
) -> Result<Option<Ready>> {
    if !plan.moves_packages() {
        return Ok(None);
    }
    let (supply, events) = (&session.supply, &session.supply.context.events);
    plan.steps.iter().for_each(|step| supply.prepare(step.artifact));
    let replaced: Vec<_> = plan.steps.iter().filter_map(|step| step.replaces.clone()).collect();
    let mut removals = Uninstall::all(&replaced)?;
    removals.iter().for_each(|removal| crate::uninstall::tell_what_stays(events, removal));
    removals.retain(|removal| !removal.paths.is_empty());
    removals.extend_from_slice(&plan.surplus);

    // Staging may move files out of a temporary store, which a build could still be using.
    session.build(&plan::picked(&plan.steps))?;
    events.emit(Event::Phase(Phase::Fetching));
    let (mut transaction, staged) = retry_if_stale(supply, plan.solved, || {
        let transaction = Transaction::begin(environment).map_err(Error::while_installing)?;
        let staged = stage(supply, &transaction, &plan.steps)?;
        Ok((transaction, staged))
    })?;
    for (step, staged) in plan.steps.iter().zip(&staged) {
        if step.marks != (InstallReason { requested: step.requested, ..InstallReason::default() }) {
            transaction.set_install_reason(staged, &step.marks).map_err(Error::while_installing)?;
        }
    }
    transaction.update_reasons(&plan.remarks);
    Ok(Some(Ready { transaction, removals, staged }))
}

impl Ready {
    pub(super) fn commit(self) -> Result<CommitOutcome> {
        self.transaction.commit(&self.removals, self.staged).map_err(discard_stale)
    }
}

/// Carries out a plan that changes marks at most. pip would have nothing to do, and so succeeds
/// even where it may not write.
pub(super) fn only_remark(
    context: &Context,
    environment: &LockedDestination,
    plan: &Plan<'_>,
) -> Result<()> {
    if plan.remarks.is_empty() {
        return Ok(());
    }
    let changes =
        pipjet_installer::ChangeSet { reason_updates: plan.remarks.clone(), ..Default::default() };
    match Transaction::begin(environment).and_then(|transaction| transaction.apply(&changes)) {
        Err(error @ Error::Io { .. }) => {
            let text = format!("Could not record which packages were requested. {error}");
            // Only what pipjet installed is at risk from a later `uninstall --autoremove`.
            match plan.remarks.iter().all(|remark| remark.reason.inherited) {
                true => context.events.detail(text),
                false => context.events.warn(text),
            }
            Ok(())
        }
        result => Ok(result.map(drop)?),
    }
}

/// Stages in batches of whatever is ready. With a warm cache that is everything at once.
fn stage(
    supply: &Arc<Supply>,
    transaction: &Transaction,
    steps: &[Step<'_>],
) -> Result<Vec<StagedWheel>> {
    let tasks: Vec<Task<Installable>> =
        steps.iter().map(|it| supply.installable(it.artifact)).collect();
    let mut waiting: Vec<usize> = (0..steps.len()).collect();
    let mut staged = Vec::new();
    while !waiting.is_empty() {
        supply.tasks.wait_for_any(waiting.iter().map(|&position| &tasks[position]))?;
        let (mut positions, mut additions) = (Vec::new(), Vec::new());
        for position in std::mem::take(&mut waiting) {
            match tasks[position].now().transpose()? {
                Some(ready) => {
                    positions.push(position);
                    additions.push(addition(&steps[position], ready));
                }
                None => waiting.push(position),
            }
        }
        if waiting.is_empty() {
            announce(supply, steps, &tasks);
        }
        staged.extend(
            positions.into_iter().zip(transaction.stage_all(&additions).map_err(discard_stale)?),
        );
    }
    staged.sort_by_key(|(position, _)| *position);
    Ok(staged.into_iter().map(|(_, staged)| staged).collect())
}

fn addition(
    Step { package, artifact, requested, .. }: &Step<'_>,
    ready: Installable,
) -> WheelInstall {
    let linked = matches!(package.source, CandidateSource::Direct(_)).then_some(ready.provenance);
    WheelInstall {
        name: package.requirement.raw_name.to_string(),
        wheel: ready.wheel,
        bytecode: ready.bytecode,
        requested: *requested,
        direct_url: artifact.origin.clone().or(linked),
    }
}

/// Everything is at hand: says what came from the cache, and that installing begins.
fn announce(supply: &Supply, steps: &[Step<'_>], tasks: &[Task<Installable>]) {
    let events = &supply.context.events;
    for Installable { wheel, cached_as, .. } in tasks.iter().filter_map(|task| task.now()?.ok()) {
        if let Some(file) = cached_as {
            events.emit(Event::UsingCached { file, size: Some(wheel.archive_size()) });
        }
        if let Some(version) = wheel.newer_wheel_version() {
            events.warn(format!("Installing from a newer Wheel-Version ({version})"));
        }
    }
    events.emit(Event::Phase(Phase::Installing));
    let names = steps.iter().map(|step| step.package.requirement.raw_name.to_string());
    events.emit(Event::Installing(names.collect()));
}

/// Runs `attempt` again for as long as it finds damaged wheels in the store, which are fetched
/// anew. Each failure heals at least one, so more failures than packages mean a bad disk.
pub(crate) fn retry_if_stale<T>(
    supply: &Supply,
    solved: &Solved,
    mut attempt: impl FnMut() -> Result<T>,
) -> Result<T> {
    for _ in &solved.artifacts {
        match attempt() {
            Err(error) if error.code() == pipjet_installer::STALE_CACHE_ENTRY => {
                supply.context.events.detail(format!("{}; fetching it again", error.message()));
                solved.artifacts.values().for_each(|artifact| supply.forget(artifact));
            }
            result => return result,
        }
    }
    attempt()
}

/// Takes the wheels that `error` found damaged out of the store.
pub(crate) fn discard_stale(error: Error) -> Diagnostic {
    if let Error::Stale(wheels) = &error
        && let Err(failure) = wheels.iter().try_for_each(|stale| stale.wheel.discard())
    {
        return failure.into();
    }
    error.while_installing()
}
