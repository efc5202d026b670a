//! `--report`: the packages that are installed, in pip's JSON schema.

use std::sync::Arc;

use pipjet_context::PIP_VERSION;
use pipjet_diagnostics::Result;
use pipjet_distribution::DistributionDatabase;
use pipjet_inspect::{direct_url_json, metadata_json};
use pipjet_metadata::{Headers, PackageName};
use pipjet_plan::InstallPlan;
use pipjet_resolve::{AppliedOverride, ResolvedDist};
use pipjet_resolver::CandidateSource;
use serde_json::{Value, json};

/// pip's installation report.
pub struct InstallReport(pub Value);

impl InstallReport {
    /// The report of `plans`, which need not have been carried out.
    pub fn new(database: &Arc<DistributionDatabase>, plans: &[InstallPlan<'_>]) -> Result<Self> {
        let items = plans.iter().map(|plan| items(database, plan)).collect::<Result<Vec<_>>>()?;
        let mut report = json!({
            "version": "1",
            "pip_version": PIP_VERSION,
            "install": items.concat(),
            "environment": database.context().interpreter.markers(),
        });
        let overrides: Vec<_> = plans.iter().flat_map(|plan| &plan.resolution.overrides).collect();
        if !overrides.is_empty() {
            report["overrides"] = overrides.into_iter().map(override_item).collect();
        }
        Ok(Self(report))
    }
}

fn items(database: &Arc<DistributionDatabase>, plan: &InstallPlan<'_>) -> Result<Vec<Value>> {
    let is_planned = |name: &PackageName| plan.installs.iter().any(|it| it.package.name == *name);
    let dists = plan.resolution.dists_in_pin_order().filter(|it| is_planned(&it.package.name));
    let pending: Vec<_> = dists.map(|it| (it, database.direct_url(it.dist))).collect();

    let mut items = Vec::new();
    for (ResolvedDist { package, dist }, direct_url) in pending {
        let direct_url = database.wait(direct_url)?;
        let metadata = database.wait(database.metadata(dist))?;
        let mut item = json!({
            "download_info": direct_url_json(direct_url.to_value()),
            "is_direct": matches!(package.source, CandidateSource::Direct(_)),
            "is_yanked": dist.index_file.as_ref().is_some_and(|file| file.yanked.is_some()),
            "requested": package.requested,
            "metadata": metadata_json(&Headers::parse(&metadata.text)),
        });
        if package.requested && !package.extras.is_empty() {
            item["requested_extras"] = json!(package.extras);
        }
        if let Some(dir) = &plan.target.own_dir {
            item["target"] = json!(dir.to_string_lossy());
        }
        items.push(item);
    }
    Ok(items)
}

fn override_item(applied: &AppliedOverride) -> Value {
    json!({
        "name": applied.package.raw_name,
        "version": applied.package.version.to_string(),
        "declared": applied.declared.without_marker().to_string(),
        "override": applied.replacement.without_marker().to_string(),
        "origin": applied.origin.to_string(),
    })
}
