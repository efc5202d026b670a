//! `install`: makes an environment satisfy the requirements, or changes nothing.

use std::iter::zip;

use pipjet_context::Context;
use pipjet_diagnostics::{Diagnostic, DiagnosticPart, PERMISSIONS_HINT, Result};
use pipjet_execute::{
    InstallReport, StagedTransaction, TargetLocks, report_dry_run, with_conflict_metadata,
};
use pipjet_plan::{InstallOptions, InstallPlan, InstallTarget, InstalledStrategy, resolve_target};
use pipjet_resolve::{Request, RequirementsSpec, expand_bundle};

use crate::{
    installed::{read_installed, recover},
    session::Session,
};

/// Installs what `request` asks for. Returns pip's report, if `options` ask for it.
pub fn install(
    context: &Context,
    mut request: Request,
    options: &InstallOptions,
) -> Result<Option<InstallReport>> {
    let _bundle = expand_bundle(context, &mut request)?;
    options.check(request.scope)?;
    if options.strategy == InstalledStrategy::UpgradeAll {
        // Nothing else would ask for the packages that a power cut took from the previous attempt.
        request
            .inputs
            .arguments
            .extend(recover(context)?.iter().map(|name| name.as_str().to_owned()));
        if request.inputs.is_empty() {
            request.inputs.preloaded = Some(Default::default());
        }
    }
    let spec = RequirementsSpec::read_with_targets(context, &request, "install");
    install_spec(context, &request, spec, options)
}

/// `spec` is the outcome of reading `request`. As in pip, an error in the target is reported before
/// an error in the requirements.
pub(crate) fn install_spec(
    context: &Context,
    request: &Request,
    spec: Result<RequirementsSpec>,
    options: &InstallOptions,
) -> Result<Option<InstallReport>> {
    let requirements = spec.as_ref().map_or(&[][..], |spec| &spec.requirements.entries);
    let targets = InstallTarget::all(context, request, options, requirements)?;
    let spec = spec?;
    let report = pipjet_cache::retry_without_cache(context, |context| {
        run_stages(context, spec.clone(), &targets, options)
    });
    let report = report.map_err(|error| advise_on_permissions(error, context, &targets[0]))?;
    pipjet_cache::trim(context);
    Ok(report)
}

fn run_stages(
    context: &Context,
    spec: RequirementsSpec,
    targets: &[InstallTarget],
    options: &InstallOptions,
) -> Result<Option<InstallReport>> {
    // Dropped after the session, whose temporary store may be in a directory that a lock created.
    let locks: Option<TargetLocks>;
    let session = Session::start(context, spec, targets[0].fetch_options(context))?;
    let resolver = &session.resolver;
    let resolve =
        |installed: &_| each(targets, |target| resolve_target(resolver, target, installed));

    // Resolve before locking, because a build may run an installer on the same environment. If the
    // environment has changed by the time it is locked, resolve again.
    let mut installed = read_installed(context)?;
    let mut resolutions = resolve(&installed);
    locks = (!options.dry_run).then(|| TargetLocks::acquire(context, targets)).transpose()?;
    if let Some(changed) =
        locks.as_ref().and_then(|_| installed.reread_if_changed(&context.interpreter))
    {
        installed = changed;
        resolutions = resolve(&installed);
    }

    let plan = |installed: &_, resolutions| {
        each(zip(targets, resolutions), |(target, resolution)| {
            InstallPlan::new(resolver, target, installed, resolution)
        })
    };
    let mut plans = plan(&installed, resolutions?)?;
    if let Some(locks) = locks.as_ref().filter(|_| !plans.iter().all(InstallPlan::is_empty)) {
        locks.add_lock_files()?;
        if let Some(changed) = installed.reread_if_changed(&context.interpreter) {
            installed = changed;
            plans = plan(&installed, resolve(&installed)?)?;
        }
    }
    let report =
        options.report.then(|| InstallReport::new(&session.database, &plans)).transpose()?;
    let Some(locks) = &locks else {
        plans.iter().for_each(|plan| report_dry_run(context, plan));
        return Ok(report);
    };

    // Every target is staged before any is committed.
    with_conflict_metadata(&installed, &plans, || {
        let staged = each(zip(&plans, locks.iter()), |(plan, lock)| {
            StagedTransaction::new(resolver, plan, lock)
        })?;
        each(staged, |transaction| transaction.commit(context, &installed))
    })?;
    options.safeguards.warn_if_root(context);
    // It holds only memory, and freeing that takes a twentieth of a run that has nothing to do.
    std::mem::forget(installed);
    Ok(report)
}

/// Adds pip's advice to an error about permissions. Another location is suggested only to a user
/// who has not chosen one.
fn advise_on_permissions(
    error: Diagnostic,
    context: &Context,
    target: &InstallTarget,
) -> Diagnostic {
    if !error.parts().contains(&DiagnosticPart::Hint(PERMISSIONS_HINT.into())) {
        return error;
    }
    let (python, dir) = (&context.interpreter, target.destination.purelib());
    if python.is_venv() || dir == python.user_site() {
        return error.pip_after("Check the permissions.");
    }
    let error = error.pip_after("Consider using the `--user` option or check the permissions.");
    match target.is_environment() {
        true => error.hint("To install elsewhere, add `-E .venv` or --user."),
        false => error,
    }
}

/// Runs one stage for each target, and stops at the first error.
fn each<T, R>(
    items: impl IntoIterator<Item = T>,
    stage: impl FnMut(T) -> Result<R>,
) -> Result<Vec<R>> {
    items.into_iter().map(stage).collect()
}
