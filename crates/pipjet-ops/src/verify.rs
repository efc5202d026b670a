//! `verify`: checks installed files against RECORD, and with `--repair` reinstalls what is damaged.

use pipjet_context::Context;
use pipjet_diagnostics::Result;
use pipjet_inspect::{DamagedFile, PackageIntegrity, VerifyReport};
use pipjet_metadata::PackageName;
use pipjet_plan::{InstallOptions, RepairPlan};
use pipjet_resolve::IndexOptions;

use crate::{install::install, installed::read_installed};

/// Checks the packages in `names`, or all packages if there are none.
pub fn verify(context: &Context, names: &[PackageName]) -> Result<VerifyReport> {
    VerifyReport::new(context, read_installed(context)?, names)
}

/// Reinstalls the damaged packages of `report` in one transaction, as far as that is possible.
/// Returns whether all of them were repaired.
pub fn repair(
    context: &Context,
    report: &VerifyReport,
    index: IndexOptions,
    options: &InstallOptions,
) -> Result<bool> {
    let plan = RepairPlan::new(context, report);
    if plan.repairable.is_empty() {
        return Ok(plan.is_complete);
    }
    let (request, options) =
        (plan.request(context, &report.installed, index)?, plan.options(options));
    if options.dry_run {
        return install(context, request, &options).map(|_| plan.is_complete);
    }
    install(context, request, &options).map_err(|error| match plan.repairable.len() {
        1 => error,
        _ => error.hint("Nothing was repaired. To repair only some packages, name them."),
    })?;

    let names: Vec<_> = plan.repairable.iter().map(|it| it.package.name().clone()).collect();
    let after = verify(context, &names)?;
    for PackageIntegrity { package, damaged_files, .. } in after.damaged() {
        let DamagedFile { path, damage } = &damaged_files[0];
        context.events.warn(format!("{package} is still damaged: {path} {damage}"));
    }
    Ok(plan.is_complete && after.is_ok())
}
