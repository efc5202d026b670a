//! `remove`: removes dependencies from a project.

use std::collections::BTreeSet;

use pipjet_diagnostics::{Diagnostic, Result};
use pipjet_events::Events;
use pipjet_metadata::{Requirement, redact};
use pipjet_project::{DependencyList, NOT_A_DEPENDENCY, Project};
use pipjet_project_env::warn_locks_now_stale;

/// Removes every requirement on each of `names` from `list`, or changes nothing.
pub fn remove(
    project: &Project,
    list: &DependencyList,
    names: &[String],
    events: &Events,
) -> Result<()> {
    let parse = |text: &String| match text.trim().parse::<Requirement>() {
        Ok(requirement) => Ok(requirement.name),
        Err(_) => {
            let message = format!("'{}' is not the name of a package", redact(text));
            Err(Diagnostic::new(NOT_A_DEPENDENCY, message))
        }
    };
    let names: BTreeSet<_> = names.iter().map(parse).collect::<Result<_>>()?;
    let removed: Vec<_> = project
        .edit(|pyproject| names.iter().map(|name| pyproject.remove(list, name)).collect())?;
    events.notice(format!("Removed {} from {list}", redact(&removed.concat().join(", "))));
    warn_locks_now_stale(project, list, events);
    Ok(())
}
