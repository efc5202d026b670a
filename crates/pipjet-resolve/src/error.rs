//! Errors in a command's requirements.

use pipjet_context::conflicting_options;
use pipjet_diagnostics::{Diagnostic, Result};
use pipjet_requirements::RequirementEntry;

pipjet_diagnostics::codes! {
    /// The command needs at least one requirement, and was given none.
    NO_REQUIREMENTS = "no-requirements", Input;
    /// `--only-binary`, `--no-binary` or `--uploaded-prior-to` excludes the file that a lock file
    /// names.
    LOCKED_FILE_EXCLUDED = "locked-file-excluded", Input;
    /// In hash-checking mode every requirement needs an exact version and a hash, dependencies
    /// included. One `--hash` turns the mode on, unless `--no-require-hashes` is given.
    HASHES_REQUIRED = "hashes-required", Input;
    /// A package from the public index depends on a URL, which pip refuses too.
    URL_DEPENDENCY = "url-dependency", Package;
}

/// Fails if a requirement has a `--target` of its own, which only `install` supports.
pub fn refuse_targets(requirements: &[RequirementEntry], command: &str) -> Result<()> {
    let Some(line) = requirements.iter().find(|it| it.target_dir.is_some()) else { return Ok(()) };
    let message = format!("{command} cannot use a requirement that has a --target");
    Err(conflicting_options(message).cause(format!("There is one at {}.", line.origin)).hint(
        "Only `pipjet install` fills such directories. Move these lines to a file of their own.",
    ))
}

/// pip's error for a `command` without requirements. `find_links` may have been meant as some.
pub fn no_requirements(command: &str, find_links: &[String]) -> Diagnostic {
    let advice = match find_links {
        [] => format!("see \"pipjet help {command}\""),
        _ => format!("maybe you meant \"pipjet {command} {}\"?", find_links.join(" ")),
    };
    let message = format!("You must give at least one requirement to {command} ({advice})");
    Diagnostic::new(NO_REQUIREMENTS, pipjet_metadata::redact(&message))
}
