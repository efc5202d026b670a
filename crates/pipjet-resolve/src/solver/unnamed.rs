//! Reads the names of requirements that are only a path or URL, since the resolver needs names.

use std::{collections::BTreeSet, sync::Arc};

use pipjet_diagnostics::{Diagnostic, Result};
use pipjet_distribution::{Dist, DistributionDatabase, INVALID_METADATA};
use pipjet_events::Event;
use pipjet_metadata::{Link, PackageName, Requirement, RequirementSource};
use pipjet_requirements::{RequirementEntry, RequirementKind};
use pipjet_resolver::DependencyMode;

use super::{Problem, provider::collecting_event};
use crate::{
    build_error_context::describe_requirement,
    error::HASHES_REQUIRED,
    hashes::{GivenHashes, HashCheck, HashError, HashPolicy},
};

/// What was learned while the names were read.
#[derive(Default)]
pub(super) struct NamedLinks {
    pub(super) announced: Vec<Link>,
    pub(super) hash_errors: Vec<HashError>,
    /// The packages whose versions are placeholders.
    pub(super) unversioned: BTreeSet<PackageName>,
}

impl NamedLinks {
    /// Gives a name to each requirement of `problem` that has none. They are read in parallel.
    pub(super) fn read(
        database: &Arc<DistributionDatabase>,
        problem: &mut Problem,
    ) -> Result<Self> {
        let (mut named, mut pending) = (Self::default(), Vec::new());
        let markers = problem.finder().markers();
        for (position, line) in problem.requirements.iter().enumerate() {
            let (Some(link), is_unnamed) = (line.link(), line.requirement().is_none()) else {
                continue;
            };
            if let Some(marker) = line.marker().filter(|marker| !marker.evaluate(markers, None)) {
                if is_unnamed {
                    let (name, marker) = (link.to_string(), marker.to_string());
                    problem.events.emit(Event::Ignoring { name, marker });
                }
                continue;
            }
            refuse_editable_with_hashes(line, link, problem.options.hash_policy)?;
            // A named link is read now too if its version may turn out to be a placeholder.
            if (is_unnamed || needs_only_dependencies(database, problem))
                && let Some(dist) = named.announce_and_check(database, problem, line, link)?
            {
                pending.push((position, database.metadata(&dist), dist));
            }
        }

        for (position, metadata, dist) in pending {
            let (link, origin) = (dist.link.clone(), &problem.requirements[position].origin);
            let metadata = database.wait(metadata).map_err(|error| {
                describe_requirement(
                    error,
                    &dist,
                    &dist.display_name(),
                    origin.comes_from().as_deref(),
                )
            })?;
            let core = metadata.core.as_ref().map_err(|error| {
                let message = format!("Requested {link} has invalid metadata: {error}");
                Diagnostic::new(INVALID_METADATA, message)
            })?;
            named.unversioned.extend(metadata.has_placeholder_version.then(|| core.name.clone()));
            let line = &mut problem.requirements[position];
            if let RequirementKind::Unnamed { extras, marker, .. } = line.kind.clone() {
                let (name, spelling) = (core.name.clone(), core.raw_name.as_str().into());
                let source = RequirementSource::Link(link);
                line.inferred_requirement = Some(format!("{spelling}=={}", core.version));
                line.kind = RequirementKind::Named(Requirement {
                    name,
                    raw_name: spelling,
                    extras,
                    source,
                    marker,
                });
            }
        }
        Ok(named)
    }

    /// Emits pip's line for `link`, and returns its distribution unless the hash check fails.
    fn announce_and_check(
        &mut self,
        database: &DistributionDatabase,
        problem: &Problem,
        line: &RequirementEntry,
        link: &Link,
    ) -> Result<Option<Arc<Dist>>> {
        // A project's metadata is read once, so the extras of all its requirements are combined.
        let same_link = problem.requirements.iter().filter(|other| other.link() == Some(link));
        let extras = || same_link.flat_map(RequirementEntry::extras).cloned().collect();
        let dist = Arc::new(Dist {
            only_dependencies: needs_only_dependencies(database, problem).then(extras),
            ..direct_dist(line, link)?
        });
        let name = link.to_string();
        problem.events.emit(collecting_event(&dist, name.clone(), line.origin.comes_from()));
        self.announced.push(link.clone());

        let policy = problem.options.hash_policy;
        let mut given = GivenHashes::default();
        given.add(line, policy);
        let check = HashCheck { policy, given: &given, of_replaced_file: &[], is_pinned: true };
        let error = check.run(database, &dist, &name, &name)?;
        let passed = error.is_none().then_some(dist);
        self.hash_errors.extend(error);
        Ok(passed)
    }
}

/// The distribution of a requirement that is a path or URL.
pub(crate) fn direct_dist(line: &RequirementEntry, link: &Link) -> Result<Dist> {
    Ok(Dist {
        editable: line.editable,
        config_settings: line.config_settings.clone(),
        ..Dist::new(link.clone(), line.requirement().map(|it| it.name.clone()))?
    })
}

/// Whether the user's projects are never built, so that their dependencies are all that matters.
fn needs_only_dependencies(database: &DistributionDatabase, problem: &Problem) -> bool {
    problem.scope == DependencyMode::OnlyDependencies || !database.may_build()
}

fn refuse_editable_with_hashes(
    line: &RequirementEntry,
    link: &Link,
    policy: HashPolicy,
) -> Result<()> {
    if !line.editable || policy != HashPolicy::Require {
        return Ok(());
    }
    let message = format!(
        "The editable requirement {link} cannot be installed when requiring hashes, because there \
         is no single file to hash."
    );
    Err(Diagnostic::new(HASHES_REQUIRED, message).hint("Install it in a command of its own."))
}
