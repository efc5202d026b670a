//! `--report`: what is installed, in pip's JSON schema.

use pipjet_metadata::{DirectUrl, Headers, PackageName};
use pipjet_resolver::CandidateSource;
use serde_json::{Value, json};

use super::{
    part::Part,
    plan::{Plan, Step},
};
use crate::{
    Result, metadata_json,
    session::Session,
    solve::{Replaced, Solved},
};

pub(super) fn report(session: &Session, parts: &[Part], plans: &[Plan<'_>]) -> Result<Value> {
    let mut all = Vec::new();
    for (part, plan) in parts.iter().zip(plans) {
        for mut item in items(session, plan.solved, &plan.steps)? {
            if let Some(dir) = &part.dir {
                item["target"] = json!(dir.to_string_lossy());
            }
            all.push(item);
        }
    }
    let mut report = json!({
        "version": "1",
        "pip_version": crate::PIP_VERSION,
        "install": all,
        "environment": session.supply.context.interpreter.markers(),
    });
    let replaced: Vec<_> = plans.iter().flat_map(|plan| &plan.solved.replaced).collect();
    if !replaced.is_empty() {
        report["overrides"] = replaced.into_iter().map(Replaced::to_json).collect();
    }
    Ok(report)
}

fn items(session: &Session, solved: &Solved, steps: &[Step<'_>]) -> Result<Vec<Value>> {
    let supply = &session.supply;
    let is_step = |name: &PackageName| steps.iter().any(|step| step.package.name == *name);
    let picked = solved.in_order_pinned().filter(|(package, _)| is_step(&package.name));
    let pending: Vec<_> = picked.map(|(it, from)| (it, from, supply.provenance(from))).collect();

    let mut items = Vec::new();
    for (package, artifact, provenance) in pending {
        let provenance: DirectUrl = supply.tasks.wait(provenance)?;
        let description = supply.tasks.wait(supply.metadata(artifact))?;
        let mut item = json!({
            "download_info": metadata_json::in_pips_order(provenance.to_value()),
            "is_direct": matches!(package.source, CandidateSource::Direct(_)),
            "is_yanked": artifact.listed.as_ref().is_some_and(|file| file.yanked.is_some()),
            "requested": package.requested,
            "metadata": metadata_json::to_json(&Headers::parse(&description.text)),
        });
        if package.requested && !package.extras.is_empty() {
            item["requested_extras"] = json!(package.extras);
        }
        items.push(item);
    }
    Ok(items)
}
