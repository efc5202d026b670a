//! The failures that belong to no single lower crate.

use pipjet_diagnostics::Diagnostic;
use pipjet_requirements::RequirementEntry;

pipjet_diagnostics::codes! {
    /// Two options were given that cannot be used together. The message names both.
    CONFLICTING_OPTIONS = "conflicting-options", Input;
    /// The value of an option is not valid. The message names the option.
    INVALID_OPTION = "invalid-option", Input;
    /// The command needs at least one requirement, and was given none.
    NO_REQUIREMENTS = "no-requirements", Input;
    /// The place to install or save to cannot take the packages.
    UNUSABLE_DESTINATION = "unusable-destination", Input;
    /// A wheel that was named by its path or URL is for another Python or platform.
    /// `pipjet debug --verbose` lists the tags that would do.
    UNSUPPORTED_WHEEL = "incompatible-wheel", Input;
    /// `--only-binary`, `--no-binary` or `--uploaded-prior-to` rules out the file that a lock file
    /// names.
    LOCKED_FILE_EXCLUDED = "locked-file-excluded", Input;
    /// A file's hash is not the one that the requirement or the index gave. Either the file was
    /// damaged or replaced, or the hash is out of date.
    HASH_MISMATCH = "hash-mismatch", Index;
    /// In hash-checking mode every requirement needs an exact version and a hash, dependencies
    /// included. One `--hash` turns the mode on, unless `--no-require-hashes` is given.
    HASHES_REQUIRED = "hashes-required", Input;
    /// A package's metadata cannot be read, or contradicts its file name, the requirement, or what
    /// the index said about it.
    INVALID_METADATA = "invalid-metadata", Package;
    /// A package from the public index depends on a URL, which pip refuses too.
    URL_DEPENDENCY = "url-dependency", Package;
    /// `index versions` found no release that fits this Python and the options.
    NO_RELEASES = "no-releases", Input;
    /// The index refused a search, or has no XML-RPC service at that address. The public index has
    /// turned its own off.
    SEARCH_FAILED = "search-failed", Index;
    /// `why`, `tree` or `verify` was asked about a package that is not installed.
    NOT_INSTALLED = "not-installed", Input;
    /// `uninstall --autoremove` never breaks a package that stays. The message says which would
    /// break.
    STILL_NEEDED = "still-needed", Input;
    /// `sync` would empty the environment, or is pointed at a Python that is not a venv. Each has
    /// an option that allows it.
    SYNC_REFUSED = "sync-refused", Input;
}

/// The failure for options that cannot be used together.
pub fn conflicting_options(message: impl Into<String>) -> Diagnostic {
    Diagnostic::new(CONFLICTING_OPTIONS, message)
}

/// Only `install` can fill the directories that lines name.
pub(crate) fn refuse_dirs(entries: &[RequirementEntry], command: &str) -> crate::Result<()> {
    let Some(entry) = entries.iter().find(|it| it.target_dir.is_some()) else { return Ok(()) };
    let message = format!("{command} cannot use a requirement that has a --target");
    Err(conflicting_options(message).cause(format!("There is one at {}.", entry.origin)).hint(
        "Only `pipjet install` fills such directories. Move these lines to a file of their own.",
    ))
}

pub(crate) fn no_requirements(command: &str, links: &[&str]) -> Diagnostic {
    let advice = match links {
        [] => format!("see \"pipjet help {command}\""),
        _ => format!("maybe you meant \"pipjet {command} {}\"?", links.join(" ")),
    };
    let message = format!("You must give at least one requirement to {command} ({advice})");
    Diagnostic::new(NO_REQUIREMENTS, pipjet_metadata::redact(&message))
}
