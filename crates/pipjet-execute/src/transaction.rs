//! The fourth and fifth stages: each wheel is staged as soon as it has been prepared, and then all
//! are committed together.

use std::sync::Arc;

use pipjet_context::Context;
use pipjet_diagnostics::Result;
use pipjet_distribution::{DistributionDatabase, PreparedWheel};
use pipjet_events::{Event, PackageChange, Phase};
use pipjet_history::{ChangeKind, RecordedChange, Recorder};
use pipjet_installer::{
    CommitOutcome, Error, LockedDestination, ReasonUpdate, StagedWheel, Transaction, Uninstall,
    WheelInstall,
};
use pipjet_plan::{InstallPlan, PlannedInstall};
use pipjet_resolve::{Resolver, failed_to_build_for_install};
use pipjet_resolver::CandidateSource;
use pipjet_site::{InstallReason, InstalledPackages};
use pipjet_tasks::Task;

use crate::{
    changes,
    post_install_warnings::{warn_about_conflicts, warn_about_scripts},
    pycache_prefix::PycachePrefix,
    stale_wheels::{discard_stale, retry_if_stale},
    uninstall::{plan_removals, replacements, report_skipped_paths},
};

/// A plan whose wheels are all fetched, built and staged. Python can see no change yet, and
/// dropping it leaves the environment as it was.
pub struct StagedTransaction<'a> {
    plan: &'a InstallPlan<'a>,
    lock: &'a LockedDestination,
    /// `None` if the plan installs and removes no package.
    staged: Option<StagedChanges>,
}

struct StagedChanges {
    transaction: Transaction,
    removals: Vec<Uninstall>,
    wheels: Vec<StagedWheel>,
    /// The wheels whose bytecode is not staged, because it goes under `PYTHONPYCACHEPREFIX`.
    prefixed: Option<(PycachePrefix, Vec<PreparedWheel>)>,
}

impl<'a> StagedTransaction<'a> {
    /// Prepares and stages the wheels of `plan`. `lock` is the lock on its target.
    pub fn new(
        resolver: &Resolver,
        plan: &'a InstallPlan<'a>,
        lock: &'a LockedDestination,
    ) -> Result<Self> {
        let staged = plan.changes_packages().then(|| StagedChanges::new(resolver, plan, lock));
        Ok(Self { plan, lock, staged: staged.transpose()? })
    }

    /// Makes all the changes or none, and reports them. `installed` was read before any change.
    pub fn commit(self, context: &Context, installed: &InstalledPackages) -> Result<()> {
        let Self { plan, lock, staged } = self;
        let added = changes::installs(&plan.installs, |it| it.requirement.raw_name.to_string());
        let removed = changes::removals(&plan.extraneous);
        let record =
            || recorder(context, plan, &added, &removed).map(|it| |paths| it.finish(paths));
        let replaced = staged.iter().flat_map(|it| replacements(context, plan, &it.removals));
        let replaced: Vec<_> = replaced.collect();
        let outcome = match staged {
            Some(StagedChanges { transaction, removals, wheels, prefixed }) => {
                let committed = transaction.commit_and_record(&removals, wheels, record());
                if let (Ok(_), Some((prefix, wheels))) = (&committed, prefixed) {
                    let scheme = context.interpreter.scheme(&plan.target.location);
                    prefix.write(context, &scheme, &wheels);
                }
                committed.map_err(discard_stale)?
            }
            None => update_reasons(context, plan, lock).map(|()| CommitOutcome::default())?,
        };

        replaced.into_iter().for_each(|event| context.events.emit(event));
        if plan.target.options.warn_script_location {
            warn_about_scripts(context, &outcome);
        }
        if plan.target.options.warn_conflicts {
            warn_about_conflicts(context, installed, plan);
        }
        plan.target.announce(context);
        if removed.is_empty() || !added.is_empty() {
            context.events.emit(Event::Installed(added));
        }
        if !removed.is_empty() {
            context.events.emit(Event::Uninstalled(removed));
        }
        Ok(())
    }
}

impl StagedChanges {
    fn new(resolver: &Resolver, plan: &InstallPlan<'_>, lock: &LockedDestination) -> Result<Self> {
        let (database, events) = (resolver.database(), &resolver.database().context().events);
        plan.installs.iter().for_each(|install| database.prefetch(&install.dist));
        let replaced: Vec<_> = plan.installs.iter().filter_map(|it| it.replaces.clone()).collect();
        let mut removals = plan_removals(events, &replaced)?;
        removals.iter().for_each(|removal| report_skipped_paths(events, removal));
        removals.retain(|removal| !removal.paths.is_empty());
        removals.extend_from_slice(&plan.extraneous);

        // Builds must end first. Staging may move files out of a temporary store, and a build
        // environment could still be linking from there.
        resolver.build_wheels(&plan.dists(), failed_to_build_for_install)?;
        events.emit(Event::Phase(Phase::Fetching));
        let (mut transaction, wheels) = retry_if_stale(database, &plan.resolution, || {
            let transaction = Transaction::begin(lock).map_err(Error::while_installing)?;
            let wheels = stage_when_prepared(database, &transaction, &plan.installs)?;
            Ok((transaction, wheels))
        })?;
        for (PlannedInstall { reason, requested, .. }, wheel) in plan.installs.iter().zip(&wheels) {
            if *reason != (InstallReason { requested: *requested, ..InstallReason::default() }) {
                transaction.set_install_reason(wheel, reason).map_err(Error::while_installing)?;
            }
        }
        transaction.update_reasons(&plan.reason_updates);
        let prepared = |it: &PlannedInstall| database.prepared_wheel(&it.dist).try_result()?.ok();
        let prefixed = PycachePrefix::from_env_vars(database.context())
            .map(|prefix| (prefix, plan.installs.iter().filter_map(prepared).collect()));
        Ok(Self { transaction, removals, wheels, prefixed })
    }
}

/// Stages the wheels in batches of those that are prepared. With a warm cache there is one batch.
fn stage_when_prepared(
    database: &Arc<DistributionDatabase>,
    transaction: &Transaction,
    installs: &[PlannedInstall],
) -> Result<Vec<StagedWheel>> {
    let tasks: Vec<_> = installs.iter().map(|it| database.prepared_wheel(&it.dist)).collect();
    let (mut pending, mut staged) = (Vec::from_iter(0..installs.len()), Vec::new());
    let uses_pycache = PycachePrefix::from_env_vars(database.context()).is_none();
    while !pending.is_empty() {
        database.tasks().wait_for_any(pending.iter().map(|&index| &tasks[index]))?;
        let (mut indexes, mut batch) = (Vec::new(), Vec::new());
        for index in std::mem::take(&mut pending) {
            match tasks[index].try_result().transpose()? {
                Some(mut prepared) => {
                    prepared.bytecode.take_if(|_| !uses_pycache);
                    indexes.push(index);
                    batch.push(wheel_install(&installs[index], prepared));
                }
                None => pending.push(index),
            }
        }
        if pending.is_empty() {
            announce_installing(database.context(), installs, &tasks);
        }
        staged
            .extend(indexes.into_iter().zip(transaction.stage_all(&batch).map_err(discard_stale)?));
    }
    staged.sort_by_key(|(index, _)| *index);
    Ok(staged.into_iter().map(|(_, wheel)| wheel).collect())
}

fn wheel_install(install: &PlannedInstall, prepared: PreparedWheel) -> WheelInstall {
    let PlannedInstall { package, dist, requested, .. } = install;
    let direct_url =
        matches!(package.source, CandidateSource::Direct(_)).then_some(prepared.direct_url);
    WheelInstall {
        name: package.requirement.raw_name.to_string(),
        wheel: prepared.wheel,
        bytecode: prepared.bytecode,
        requested: *requested,
        direct_url: dist.direct_url.clone().or(direct_url),
    }
}

/// Emits pip's `Using cached` and `Installing collected packages` lines, once all is prepared.
fn announce_installing(
    context: &Context,
    installs: &[PlannedInstall],
    tasks: &[Task<PreparedWheel>],
) {
    let events = &context.events;
    for PreparedWheel { wheel, cached_file_name, .. } in
        tasks.iter().filter_map(|it| it.try_result()?.ok())
    {
        if let Some(file) = cached_file_name {
            events.emit(Event::UsingCached { file, size: Some(wheel.archive_size()) });
        }
        if let Some(version) = wheel.newer_wheel_version() {
            events.warn(format!("Installing from a newer Wheel-Version ({version})"));
        }
    }
    events.emit(Event::Phase(Phase::Installing));
    let names = installs.iter().map(|it| it.package.requirement.raw_name.to_string());
    events.emit(Event::Installing(names.collect()));
}

/// Starts the history entry for `plan`, which installs the packages `added` and removes `removed`.
fn recorder<'a>(
    context: &'a Context,
    plan: &InstallPlan<'a>,
    added: &[PackageChange],
    removed: &[PackageChange],
) -> Option<Recorder<'a>> {
    let reason_updates = plan.reason_updates.iter().map(|ReasonUpdate { package, .. }| {
        let version = Some(package.raw_version().into_owned());
        let (name, kind) = (package.raw_name().into(), ChangeKind::UpdateReason);
        RecordedChange { name, kind, old_version: version.clone(), new_version: version }
    });
    let changes = added.iter().chain(removed).map(RecordedChange::from).chain(reason_updates);
    let target = Some(plan.target).filter(|target| target.is_environment())?;
    Recorder::start(context, &target.destination, changes.collect())
}

/// Commits a plan that changes only install reasons. pip would have nothing to do and so would
/// succeed in a read-only environment, which is why an I/O error here is not a failure.
fn update_reasons(
    context: &Context,
    plan: &InstallPlan<'_>,
    lock: &LockedDestination,
) -> Result<()> {
    if plan.reason_updates.is_empty() {
        return Ok(());
    }
    let commit = |mut transaction: Transaction| {
        transaction.update_reasons(&plan.reason_updates);
        let record = recorder(context, plan, &[], &[]).map(|it| |paths| it.finish(paths));
        transaction.commit_and_record(&[], Vec::new(), record)
    };
    match Transaction::begin(lock).and_then(commit) {
        Err(error @ Error::Io { .. }) => {
            let text = format!("Could not record which packages were requested. {error}");
            // `--autoremove` removes only what pipjet installed, so only that is worth a warning.
            match plan.reason_updates.iter().all(|update| update.reason.inherited) {
                true => context.events.detail(text),
                false => context.events.warn(text),
            }
            Ok(())
        }
        result => Ok(result.map(drop)?),
    }
}
