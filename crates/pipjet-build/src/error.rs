//! Errors from building a source tree.

use std::{io, path::PathBuf};

use pipjet_diagnostics::{Diagnostic, OS_ERROR, codes};
use pipjet_events::Interrupted;

use crate::{BuildCycle, BuildIsolation, BuildKind, hints, hook::Hook};

codes! {
    /// A package had to be built from source, and its build backend failed. The backend's output is
    /// shown. Often the package needs a compiler or a system library, or is too old for this
    /// Python.
    SUBPROCESS_FAILED = "subprocess-exited-with-error", Package;
    /// A project's build backend cannot be imported, or does not support editable installs.
    BACKEND_UNAVAILABLE = "backend-unavailable", Package;
    /// A build backend reported success, but its output is missing, malformed or for another
    /// project.
    INVALID_BUILD_RESULT = "invalid-build-result", Package;
    /// The environment lacks a project's build requirements, or has the wrong versions of them.
    UNMET_BUILD_REQUIREMENTS = "unmet-build-requirements", Input;
    /// A package is a build requirement of itself, directly or through other packages.
    BUILD_CYCLE = "build-cycle", Package;
}

/// A failure to build. The messages are pip's, where it has one.
#[derive(Debug, thiserror::Error)]
#[expect(missing_docs, reason = "the messages describe the variants")]
pub enum Error {
    #[error("{} did not run successfully.", .0.title())]
    HookFailed(Box<HookFailure>),
    #[error("Cannot import build backend '{backend}'.")]
    BackendUnavailable {
        package: String,
        backend: String,
        hook: String,
        traceback: String,
        isolation: BuildIsolation,
    },
    #[error(
        "Project {0} uses a build backend that is missing the 'build_editable' hook, so it \
         cannot be installed in editable mode. Consider using a build backend that supports \
         PEP 660."
    )]
    NotEditable(String),
    #[error("The backend-path '{entry}' of {package} is not inside its source tree")]
    BackendPath { package: String, entry: String },
    #[error("Failed to build '{package}': the result of its {hook} hook is invalid")]
    InvalidHookResult { package: String, hook: String, reason: String },
    #[error("Some build dependencies for {package} conflict with {description}: {conflicts}.")]
    ConflictingRequirements { package: String, description: &'static str, conflicts: String },
    #[error("Some build dependencies for {package} are missing: {missing}.")]
    MissingRequirements { package: String, missing: String },
    #[error(transparent)]
    Cycle(#[from] BuildCycle),
    #[error("Failed to build '{package}' when {}", step.to_lowercase())]
    InstallRequirements { package: String, step: String, cause: Diagnostic },
    #[error(transparent)]
    Environment(Diagnostic),
    #[error(transparent)]
    Project(#[from] pipjet_requirements::Error),
    #[error("Could not start {}", python.display())]
    Spawn { python: PathBuf, source: io::Error },
    #[error(transparent)]
    Io(#[from] io::Error),
    #[error("interrupted")]
    Interrupted,
}

/// A hook that raised an exception or exited.
#[derive(Debug)]
pub struct HookFailure {
    pub(crate) package: String,
    pub(crate) name_or_link: String,
    pub(crate) hook: Hook,
    pub(crate) kind: BuildKind,
    pub(crate) isolation: BuildIsolation,
    /// The exit code, or the negated signal number.
    pub(crate) code: i32,
    pub(crate) lines: Vec<String>,
    pub(crate) dropped_lines: usize,
    pub(crate) was_shown: bool,
}

impl HookFailure {
    fn title(&self) -> String {
        self.hook.title(self.kind, &self.package)
    }

    fn explain(&self, diagnostic: Diagnostic) -> Diagnostic {
        let Self { package, name_or_link, kind, code, .. } = self;
        let diagnostic = diagnostic
            .text(format!("exit code: {code}\n{}", self.output()))
            .cause("This error originates from a subprocess, and is likely not a problem with pip.")
            .cause(format!("It is the build code of {package} that failed."));
        let when = format!("Failed to build '{name_or_link}' when {}", self.title().to_lowercase());
        let diagnostic = match self.hook {
            Hook::Requires => diagnostic.error(when),
            Hook::Metadata => diagnostic.error(
                "metadata-generation-failed: Encountered error while generating package metadata.",
            )
            .text(if name_or_link == package { package.clone() } else { format!("from {name_or_link}") })
            .cause("This is an issue with the package mentioned above, not pip.")
            .error(when),
            Hook::Build => diagnostic.error(format!("Failed building {kind} for {package}")),
        };
        let hint = match code {
            0 => Some("The build ended its process without giving a result.".to_owned()),
            -9 => Some("The build was killed, which often means that memory ran out.".to_owned()),
            _ => hints::for_output(&self.lines, self.isolation),
        };
        hint.into_iter().fold(diagnostic, Diagnostic::hint)
    }

    fn output(&self) -> String {
        let count = match (self.lines.len(), self.dropped_lines) {
            (0, _) => return "No available output.".into(),
            _ if self.was_shown => return "See above for output.".into(),
            (kept, 0) => kept.to_string(),
            (kept, dropped) => format!("the last {kept} of {}", kept + dropped),
        };
        format!("[{count} lines of output]\n{}\n[end of output]", self.lines.join("\n"))
    }
}

impl From<Interrupted> for Error {
    fn from(_: Interrupted) -> Self {
        Self::Interrupted
    }
}

impl From<BuildCycle> for Diagnostic {
    fn from(cycle: BuildCycle) -> Self {
        Error::Cycle(cycle).into()
    }
}

impl From<Error> for Diagnostic {
    fn from(error: Error) -> Self {
        let message = error.to_string();
        let start = |code| Diagnostic::new(code, &message);
        let install_them =
            "Install the build requirements first, with `install --only-build-deps`.";
        match error {
            Error::HookFailed(failure) => failure.explain(start(SUBPROCESS_FAILED)),
            Error::BackendUnavailable { package, hook, traceback, isolation, .. } => {
                start(BACKEND_UNAVAILABLE)
                    .pip_context(traceback.trim_end().lines().next_back().unwrap_or_default())
                    .pip_after("\nnote: This is likely not a problem with pip.")
                    .text(traceback.trim_end())
                    .error(format!(
                        "Failed to build '{package}' when calling build backend hook {hook}"
                    ))
                    .hint(match isolation {
                        BuildIsolation::Isolated => {
                            "The project's `build-system.requires` must bring in its backend."
                        }
                        BuildIsolation::Off | BuildIsolation::OffChecked => install_them,
                    })
            }
            Error::NotEditable(_) => start(BACKEND_UNAVAILABLE).hint("Install it without -e."),
            Error::BackendPath { .. } => start(BACKEND_UNAVAILABLE),
            Error::InvalidHookResult { reason, .. } => start(INVALID_BUILD_RESULT).cause(reason),
            Error::ConflictingRequirements { .. } => start(UNMET_BUILD_REQUIREMENTS),
            Error::MissingRequirements { .. } => start(UNMET_BUILD_REQUIREMENTS).hint(install_them),
            Error::Cycle(BuildCycle { cycle, .. }) => start(BUILD_CYCLE)
                .cause(format!("each of these needs the next in order to be built: {cycle}"))
                .hint(
                    "Allow a wheel for one of them, or install it and pass --no-build-isolation.",
                ),
            Error::InstallRequirements { step, cause, .. } => cause
                .error(format!("{SUBPROCESS_FAILED}: {step} did not run successfully."))
                .error(message),
            Error::Environment(diagnostic) => diagnostic,
            Error::Project(error) => error.into(),
            Error::Spawn { source, .. } => start(OS_ERROR).cause(source.to_string()),
            Error::Io(error) => error.into(),
            Error::Interrupted => Self::interrupted(),
        }
    }
}
