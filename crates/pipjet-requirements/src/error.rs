//! The errors of reading requirements, and their diagnostics.

use std::{io, path::PathBuf, sync::Arc};

use pipjet_diagnostics::{Diagnostic, OverBudget, codes};
use pipjet_metadata::{
    FileRole, InvalidLink, InvalidWheelFilename, Link, Origin, SyntaxError, redact,
};

use crate::{
    limits::{MAX_DEPTH, MAX_INCLUDES},
    path_or_url::VCS_SCHEMES,
    python_repr::{os_error, quoted},
    typo_hints,
};

codes! {
    /// An argument, or a line of a file, is not a requirement, a path or a URL that can be
    /// installed. The message says where it is and, where it can, what was probably meant.
    INVALID_REQUIREMENT = "invalid-requirement", Input;
    /// What follows `#egg=` in a URL must be a bare project name. Extras go in the form
    /// `name[extra] @ URL`.
    INVALID_EGG_FRAGMENT = "invalid-egg-fragment", Input;
    /// A constraint must have a name, and can be neither editable nor have extras.
    INVALID_CONSTRAINT = "invalid-constraint", Input;
    /// A file given with `-r` or `-c` could not be opened, or is not text.
    UNREADABLE_REQUIREMENTS = "unreadable-requirements-file", Input;
    /// Requirements files include each other in a circle, or without end.
    INCLUDE_CYCLE = "include-cycle", Input;
    /// The group given with `--group` is missing or malformed.
    INVALID_GROUP = "invalid-dependency-group", Input;
    /// The inline metadata of a script is missing or malformed, or asks for another Python.
    INVALID_SCRIPT = "invalid-script-metadata", Input;
    /// A `pylock.toml` cannot be read, breaks its specification, or does not cover this
    /// environment.
    INVALID_LOCK = "invalid-lock-file", Input;
    /// A project has no `pyproject.toml` or `setup.py`, or its `pyproject.toml` is malformed.
    INVALID_PROJECT = "invalid-project", Package;
    /// A project's `[build-system]` table has no `requires` key.
    MISSING_BUILD_REQUIRES = "missing-pyproject-build-system-requires", Package;
    /// A project's `build-system.requires` is not a list of valid requirements.
    INVALID_BUILD_REQUIRES = "invalid-pyproject-build-system-requires", Package;
}

/// A failure to read requirements. The messages are pip's, where it has one.
#[derive(Debug, thiserror::Error)]
#[expect(missing_docs, reason = "the messages describe the variants")]
pub enum Error {
    #[error("{cause}{}", origin_suffix(cause, origin))]
    Entry { cause: Box<EntryError>, origin: Origin },
    #[error("Could not open {} file: {}", file_kind(*role), os_error(error, file))]
    Unreadable { role: FileRole, file: Arc<str>, error: io::Error, named_at: Origin },
    #[error("{file} is not a text file: line {line} holds a zero byte")]
    NotText { file: Arc<str>, line: usize },
    #[error(transparent)]
    Fetch(Diagnostic),
    #[error(
        "{file} recursively references itself in {}{}",
        cycle.last().unwrap_or(file),
        first_from.as_ref().map(|outer| format!(" and again in {outer}")).unwrap_or_default()
    )]
    Cycle { file: Arc<str>, first_from: Option<Arc<str>>, cycle: Vec<Arc<str>>, origin: Origin },
    #[error("The includes at {0} pass the limit of {MAX_DEPTH} levels or {MAX_INCLUDES} files")]
    TooManyIncludes(Origin),
    #[error("{}", limit.diagnostic(subject).message())]
    OverBudget { subject: String, limit: OverBudget },
    #[error("group paths use local 'pyproject.toml' or 'pylock.toml' files")]
    GroupPath,
    #[error("{0}")]
    Groups(String),
    #[error("[dependency-groups] resolution failed for '{name}' from '{file}': {reason}")]
    Group { name: String, file: String, reason: String, available: Vec<String> },
    #[error("--requirements-from-script can only be given once")]
    SeveralScripts,
    #[error("{message}")]
    Script { message: String, cause: Option<String> },
    #[error(
        "Script {} requires a different Python: {python} not in {}",
        quoted(script),
        quoted(wanted)
    )]
    ScriptPython { script: String, python: String, wanted: String },
    #[error("Error reading pylock file {}: {reason}", quoted(file))]
    LockUnreadable { file: Arc<str>, reason: String },
    #[error("Invalid pylock file {}: {reason}", quoted(file))]
    LockInvalid { file: Arc<str>, reason: String },
    #[error("Cannot select requirements from pylock file {}: {reason}", quoted(file))]
    LockUnusable { file: Arc<str>, reason: String },
    #[error(
        "{0} does not appear to be a Python project: neither 'setup.py' nor 'pyproject.toml' found."
    )]
    NotAProject(String),
    #[error("Cannot read {}: {reason}", path.display())]
    PyProject { path: PathBuf, reason: String },
    #[error("Can not process {0}")]
    NoBuildRequires(String),
    #[error("Can not process {package}")]
    BuildSystem { package: String, key: &'static str, reason: String },
}

/// What is wrong with one argument or line.
#[derive(Debug, thiserror::Error)]
#[expect(missing_docs, reason = "the messages describe the variants")]
pub enum EntryError {
    #[error("Invalid requirement: {}: {error}", quoted(text))]
    Syntax { text: String, error: SyntaxError, fix: Option<String> },
    #[error("Invalid requirement: {}", redact(line))]
    Options { line: String, cause: OptionError, fix: Option<&'static str> },
    #[error("Directory {} is not installable. Neither 'setup.py' nor 'pyproject.toml' found.", quoted(.0))]
    NotInstallable(String),
    #[error(
        "{} is not a valid editable requirement. It should either be a path to a local project \
         or a VCS URL (beginning with {}).",
        redact(.0),
        VCS_SCHEMES.join(", ")
    )]
    NotEditable(String),
    #[error("Could not detect requirement name for '{}', please specify one with your_package_name @ URL", redact(.0))]
    EditableWithoutName(String),
    #[error("Invalid requirement: {}", quoted(.0))]
    SshAddress(String),
    #[error("Invalid requirement: {}", redact(.0))]
    UnencodedPassword(String),
    #[error("The '{fragment}' egg fragment is invalid")]
    Egg { fragment: String, link: Link },
    #[error(transparent)]
    WheelName(InvalidWheelFilename),
    #[error(transparent)]
    Url(InvalidLink),
    #[error("{} is neither a path nor a URL", quoted(.0))]
    Reference(String),
    #[error("Unnamed requirements are not allowed as constraints")]
    UnnamedConstraint,
    #[error("Editable requirements are not allowed as constraints")]
    EditableConstraint,
    #[error("Constraints cannot have extras")]
    ConstraintWithExtras,
    #[error("A file that is fetched by URL may not use --target")]
    RemoteTarget,
    #[error("A constraint cannot have a --target")]
    ConstraintWithTarget,
    #[error("--target needs a folder, and a requirement or -r on the same line")]
    IncompleteTarget,
}

/// Why the options of a line are invalid. The messages are pip's.
#[derive(Debug, thiserror::Error)]
#[expect(missing_docs, reason = "the messages describe the variants")]
pub enum OptionError {
    #[error("Could not split options: {}", redact(.0))]
    OpenQuote(String),
    #[error(transparent)]
    Optparse(#[from] pipjet_optparse::Error),
    #[error("Arguments to --config-settings must be of the form KEY=VAL")]
    SettingForm,
    #[error(
        "Arguments to --hash must be a hash name followed by a value, like --hash=sha256:abcde..."
    )]
    HashForm,
    #[error("Allowed hash algorithms for --hash are sha256, sha384, sha512.")]
    WeakHash,
    #[error("option --use-feature: invalid choice: '{0}'")]
    UnknownFeature(String),
    #[error("{0} option requires 1 argument.")]
    OptionAsValue(String),
}

impl Error {
    pub(crate) fn syntax(text: &str, error: SyntaxError, origin: Origin) -> Self {
        let cause =
            EntryError::Syntax { text: text.to_owned(), error, fix: typo_hints::likely_fix(text) };
        Self::Entry { cause: cause.into(), origin }
    }
}

impl From<Error> for Diagnostic {
    fn from(error: Error) -> Self {
        let start = |code| Diagnostic::new(code, error.to_string());
        match &error {
            Error::Entry { cause, origin } => entry_diagnostic(cause, origin, error.to_string()),
            Error::Fetch(diagnostic) => diagnostic.clone(),
            Error::Unreadable { named_at: Origin::CommandLine, .. } => {
                start(UNREADABLE_REQUIREMENTS)
            }
            Error::Unreadable { named_at, .. } => start(UNREADABLE_REQUIREMENTS)
                .cause(format!("{named_at} includes it"))
                .hint("A relative path in a file starts from that file's directory."),
            Error::NotText { .. } => start(UNREADABLE_REQUIREMENTS)
                .hint("If it is a wheel or an archive, give its path without -r.")
                .hint("If PowerShell's >> added to it, save it again in one encoding."),
            Error::Cycle { file, cycle, origin, .. } => start(INCLUDE_CYCLE)
                .cause(format!("{} -> {file}", cycle.join(" -> ")))
                .hint(format!("Remove one of these includes, such as the one at {origin}.")),
            Error::TooManyIncludes(_) => start(INCLUDE_CYCLE),
            Error::OverBudget { subject, limit } => limit.diagnostic(subject),
            Error::GroupPath | Error::Groups(_) => start(INVALID_GROUP),
            Error::Group { reason, available, .. } if reason.ends_with("not found") => {
                start(INVALID_GROUP)
                    .hint(format!("The file has these groups: {}.", available.join(", ")))
            }
            Error::Group { .. } => start(INVALID_GROUP),
            Error::Script { cause: Some(cause), .. } => start(INVALID_SCRIPT).cause(cause),
            Error::Script { .. } | Error::SeveralScripts => start(INVALID_SCRIPT),
            Error::ScriptPython { .. } => start(INVALID_SCRIPT)
                .hint("Choose another Python with --python, or pass --ignore-requires-python."),
            Error::LockUnreadable { .. } | Error::LockInvalid { .. } => start(INVALID_LOCK),
            Error::LockUnusable { .. } => {
                start(INVALID_LOCK).hint("Lock again for this Python and platform.")
            }
            Error::NotAProject(_) | Error::PyProject { .. } => start(INVALID_PROJECT),
            Error::NoBuildRequires(_) => start(MISSING_BUILD_REQUIRES)
                .cause(
                    "This package has an invalid pyproject.toml file. The [build-system] table \
                     is missing the mandatory `requires` key.",
                )
                .hint("Add one, such as `requires = [\"setuptools\"]`."),
            Error::BuildSystem { key, reason, .. } => start(if *key == "requires" {
                INVALID_BUILD_REQUIRES
            } else {
                INVALID_PROJECT
            })
            .cause(format!(
                "This package has an invalid `build-system.{key}` key in pyproject.toml. {reason}"
            )),
        }
    }
}

fn entry_diagnostic(cause: &EntryError, origin: &Origin, message: String) -> Diagnostic {
    let (code, hint) = match cause {
        EntryError::Syntax { fix, .. } => (INVALID_REQUIREMENT, fix.as_deref()),
        EntryError::Options {
            fix,
            cause: OptionError::Optparse(pipjet_optparse::Error::NoSuchOption(_)),
            ..
        } => (
            INVALID_REQUIREMENT,
            fix.or(Some("Only some options can be in a file. Give others on the command line.")),
        ),
        EntryError::Options { cause: OptionError::OpenQuote(_), fix, .. } => {
            (INVALID_REQUIREMENT, fix.or(Some("A quote is not closed.")))
        }
        EntryError::Options { fix, .. } => (INVALID_REQUIREMENT, *fix),
        EntryError::NotEditable(text) if !text.contains(':') => (
            INVALID_REQUIREMENT,
            Some(
                "There is no such directory. Paths start from the working directory; in a file, put quotes around a value with spaces.",
            ),
        ),
        EntryError::SshAddress(_) => (INVALID_REQUIREMENT, Some(typo_hints::SSH_ADDRESS)),
        EntryError::NotEditable(text) if text.contains("git@") && !text.contains("://") => {
            (INVALID_REQUIREMENT, Some(typo_hints::SSH_ADDRESS))
        }
        EntryError::UnencodedPassword(_) => (
            INVALID_REQUIREMENT,
            Some("In a password, write a space as %20, ; as %3B, / as %2F and # as %23."),
        ),
        EntryError::Egg { .. } => (
            INVALID_EGG_FRAGMENT,
            Some("Leave out any version, and give extras in the form 'name[extra] @ URL'."),
        ),
        EntryError::UnnamedConstraint => (INVALID_CONSTRAINT, Some("Write it as `name @ URL`.")),
        EntryError::EditableConstraint => {
            (INVALID_CONSTRAINT, Some("Make it a requirement instead."))
        }
        EntryError::ConstraintWithExtras => (
            INVALID_CONSTRAINT,
            Some("Take the extras away; pip-compile does so with --strip-extras."),
        ),
        EntryError::RemoteTarget => (
            INVALID_REQUIREMENT,
            Some(
                "It could write anywhere. Save the file, check its directories, and use the copy.",
            ),
        ),
        EntryError::ConstraintWithTarget => {
            (INVALID_CONSTRAINT, Some("Take it away: constraints hold in every directory."))
        }
        EntryError::IncompleteTarget => (
            INVALID_REQUIREMENT,
            Some("Write `NAME --target DIR`, or `-r FILE --target DIR` for a whole file."),
        ),
        _ => (INVALID_REQUIREMENT, None),
    };
    let mut diagnostic = with_pip_output(Diagnostic::new(code, message), cause);
    match cause {
        EntryError::Options { cause, .. } => {
            diagnostic = diagnostic.cause(format!("{}: {cause}", describe_origin(origin)));
        }
        EntryError::Syntax { .. } => {}
        _ if *origin == Origin::CommandLine => {}
        _ => diagnostic = diagnostic.cause(format!("it is on {}", describe_origin(origin))),
    }
    hint.into_iter().fold(diagnostic, Diagnostic::hint)
}

fn with_pip_output(diagnostic: Diagnostic, cause: &EntryError) -> Diagnostic {
    match cause {
        EntryError::Options { cause: cause @ OptionError::OpenQuote(_), .. } => {
            diagnostic.pip_after(cause.to_string())
        }
        EntryError::Options { cause, .. } => diagnostic.pip_after(format!("pip: error: {cause}")),
        EntryError::Egg { link, .. } => diagnostic.pip_context(format!("from '{link}'")),
        EntryError::UnnamedConstraint | EntryError::ConstraintWithExtras => diagnostic.pip_before(
            "DEPRECATION: Constraints are only allowed to take the form of a package name and a \
             version specifier. Other forms were originally permitted as an accident of the \
             implementation, but were undocumented. The new implementation of the resolver no \
             longer supports these forms. A possible replacement is replacing the constraint with \
             a requirement. Discussion can be found at https://github.com/pypa/pip/issues/8210",
        ),
        _ => diagnostic,
    }
}

fn origin_suffix(cause: &EntryError, origin: &Origin) -> String {
    match (cause, origin) {
        (EntryError::Syntax { .. }, Origin::Line { .. } | Origin::Named(_)) => {
            format!(" (from {})", describe_origin(origin))
        }
        _ => String::new(),
    }
}

fn describe_origin(origin: &Origin) -> String {
    match origin {
        Origin::Line { file, line, .. } => format!("line {line} of {file}"),
        other => other.to_string(),
    }
}

fn file_kind(role: FileRole) -> &'static str {
    match role {
        FileRole::Requirements => "requirements",
        FileRole::Constraints => "constraint",
    }
}
