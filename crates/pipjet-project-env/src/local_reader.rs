//! Reads requirements before a Python has been chosen.

use pipjet_diagnostics::{Diagnostic, INTERNAL_ERROR, Result};
use pipjet_events::Events;
use pipjet_requirements::{ParsedRequirements, RequirementsReader};

/// The inline metadata of the script at `path` (PEP 723), if it has any.
pub fn script_requirements(path: &str) -> Result<Option<ParsedRequirements>> {
    with_local_reader(|reader| reader.script(path))
}

/// Calls `read` with a reader that has no network, for text that cannot include another file.
pub(crate) fn with_local_reader<T>(
    read: impl FnOnce(RequirementsReader<'_>) -> Result<T, pipjet_requirements::Error>,
) -> Result<T> {
    Ok(read(RequirementsReader {
        working_dir: &std::env::current_dir()?,
        fetch: &|link, _| Err(Diagnostic::new(INTERNAL_ERROR, format!("{link} was not expected"))),
        env_var: &|_| None,
        events: &Events::default(),
        budget: &Default::default(),
    })?)
}
