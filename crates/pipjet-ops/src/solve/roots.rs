//! Gives names to the user's paths and URLs, which the resolver cannot take without.

use std::{collections::BTreeSet, sync::Arc};

use pipjet_diagnostics::Diagnostic;
use pipjet_events::Event;
use pipjet_metadata::{Link, PackageName, Requirement, RequirementSource};
use pipjet_requirements::{RequirementEntry, RequirementKind};
use pipjet_resolver::{DependencyMode, ResolverInput, RootRequirement};

use super::{
    Goal,
    hashes::{Demand, Mode, Offence},
    notes::given_hashes,
    provider::announcement,
};
use crate::{
    Result,
    error::{HASHES_REQUIRED, INVALID_METADATA},
    supply::{Artifact, Purpose, Supply},
};

/// What was learned on the way.
#[derive(Default)]
pub(super) struct Roots {
    pub(super) announced: Vec<Link>,
    pub(super) offences: Vec<Offence>,
    unversioned: BTreeSet<PackageName>,
}

/// Replaces each unnamed entry of `goal` with a named one. They are all looked at in parallel.
pub(super) fn name_all(supply: &Arc<Supply>, goal: &mut Goal) -> Result<Roots> {
    let catalog = goal.catalog.clone();
    let markers = catalog.markers();
    let mut roots = Roots::default();
    let mut pending = Vec::new();
    for (position, entry) in goal.entries.iter().enumerate() {
        // A named project must be read early too if its version may stay unknown.
        let is_due = entry.requirement().is_none() || needs_only_dependencies(supply, goal);
        let Some(link) = entry.link() else { continue };
        if let Some(marker) = entry.marker().filter(|marker| !marker.evaluate(markers, None)) {
            if entry.requirement().is_none() {
                goal.events
                    .emit(Event::Ignoring { name: link.to_string(), marker: marker.to_string() });
            }
            continue;
        }
        refuse_editable_with_hashes(entry, link, goal.hash_mode)?;
        if is_due && let Some(artifact) = roots.admit(supply, goal, entry, link)? {
            pending.push((position, supply.metadata(&artifact), link.clone()));
        }
    }

    for (position, task, link) in pending {
        let description = supply.tasks.wait(task)?;
        let core = description.core.as_ref().map_err(|error| {
            Diagnostic::new(
                INVALID_METADATA,
                format!("Requested {link} has invalid metadata: {error}"),
            )
        })?;
        roots.unversioned.extend(description.is_unversioned.then(|| core.name.clone()));
        let entry = &mut goal.entries[position];
        if let RequirementKind::Unnamed { extras, marker, .. } = entry.kind.clone() {
            let (name, spelling) = (core.name.clone(), core.raw_name.as_str().into());
            let source = RequirementSource::Link(link);
            entry.inferred_requirement = Some(format!("{spelling}=={}", core.version));
            entry.kind = RequirementKind::Named(Requirement {
                name,
                raw_name: spelling,
                extras,
                source,
                marker,
            });
        }
    }
    Ok(roots)
}

fn needs_only_dependencies(supply: &Supply, goal: &Goal) -> bool {
    goal.scope == DependencyMode::OnlyDependencies || supply.purpose == Purpose::CheckWheels
}

/// The artifact of an entry that is a path or URL.
pub(crate) fn direct_artifact(entry: &RequirementEntry, link: &Link) -> Result<Artifact> {
    Ok(Artifact {
        editable: entry.editable,
        config_settings: entry.config_settings.clone(),
        ..Artifact::at(link.clone(), entry.requirement().map(|it| it.name.clone()))?
    })
}

fn refuse_editable_with_hashes(entry: &RequirementEntry, link: &Link, mode: Mode) -> Result<()> {
    if !entry.editable || mode != Mode::Require {
        return Ok(());
    }
    let message = format!(
        "The editable requirement {link} cannot be installed when requiring hashes, because there \
         is no single file to hash."
    );
    Err(Diagnostic::new(HASHES_REQUIRED, message).hint("Install it in a command of its own."))
}

impl Roots {
    /// Announces an entry, and returns its artifact unless it fails the hash check.
    fn admit(
        &mut self,
        supply: &Arc<Supply>,
        goal: &Goal,
        entry: &RequirementEntry,
        link: &Link,
    ) -> Result<Option<Arc<Artifact>>> {
        let is_only_dependencies = needs_only_dependencies(supply, goal);
        // A project is read once, however many lines name it.
        let lines = goal.entries.iter().filter(|other| other.link() == Some(link));
        let extras = || lines.flat_map(RequirementEntry::extras).cloned().collect();
        let artifact = Arc::new(Artifact {
            only_dependencies: is_only_dependencies.then(extras),
            ..direct_artifact(entry, link)?
        });
        let shown = link.to_string();
        goal.events.emit(announcement(&artifact, shown.clone(), entry.origin.comes_from()));
        self.announced.push(link.clone());

        let allowed = given_hashes(entry, goal.hash_mode);
        let demand = Demand { mode: goal.hash_mode, allowed: allowed.as_deref(), is_pinned: true };
        let offence = demand.judge(supply, &artifact, &shown, &shown)?;
        let admitted = offence.is_none().then_some(artifact);
        self.offences.extend(offence);
        Ok(admitted)
    }

    /// The resolver's request. Entries that are still unnamed have been passed over or refused.
    pub(super) fn request(&self, supply: &Supply, goal: &Goal) -> ResolverInput {
        let wanted = |entries: &[RequirementEntry]| -> Vec<RootRequirement> {
            let named = entries.iter().filter_map(|it| Some((it.requirement()?, &it.origin)));
            named
                .map(|(it, origin)| RootRequirement {
                    requirement: it.clone(),
                    origin: origin.clone(),
                })
                .collect()
        };
        ResolverInput {
            requirements: wanted(&goal.entries),
            constraints: wanted(&goal.constraints),
            python: goal.catalog.python().cloned(),
            upgrade: goal.upgrade,
            reuse: goal.reuse,
            dependency_mode: goal.scope,
            releases: goal.releases(supply).clone(),
            prefer_binary: supply.rules.prefer_binary,
            unversioned: self.unversioned.clone(),
            ..ResolverInput::new(
                goal.catalog.markers().clone(),
                supply.context.interpreter.version(),
            )
        }
    }
}
