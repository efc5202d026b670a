//! Errors from finding, probing or installing into a Python.

use std::{io, path::PathBuf};

use pipjet_diagnostics::{Code, Diagnostic, codes, python};

codes! {
    /// No Python interpreter was found through `--python`, `VIRTUAL_ENV` or `PATH`.
    PYTHON_NOT_FOUND = "python-not-found", Input;
    /// No installed Python matches the version in `--python`, `.python-version` or
    /// `requires-python`. pipjet searches `PATH`, pyenv and mise, and does not download Python.
    NO_FITTING_PYTHON = "no-fitting-python", Input;
    /// The interpreter could not be started, or did not behave like Python.
    PYTHON_UNUSABLE = "python-unusable", Machine;
    /// The Python is older than 3.8.
    PYTHON_TOO_OLD = "python-too-old", Machine;
    /// The directory given to `--environment` is not a usable virtual environment, and cannot be
    /// made into one.
    INVALID_ENVIRONMENT = "invalid-environment", Input;
    /// `--user` was combined with an option or a Python that does not allow user installs.
    USER_INSTALL_REFUSED = "user-install-refused", Input;
    /// This Python's packages are managed by the system's package manager (PEP 668). Use a virtual
    /// environment, or pass `--break-system-packages`.
    EXTERNALLY_MANAGED = "externally-managed-environment", Machine;
}

/// Why a Python cannot be found, used or installed into.
#[derive(Debug, thiserror::Error)]
#[expect(missing_docs, reason = "the messages describe the variants")]
pub enum Error {
    #[error("Could not locate Python interpreter {}", .0.display())]
    NotFound(PathBuf),
    #[error("Could not find a Python interpreter on PATH")]
    NoPython,
    #[error("VIRTUAL_ENV is set to {}, which has no Python interpreter", .0.display())]
    StaleVirtualEnv(PathBuf),
    #[error("{program} works on Python {version}, but no Python {version} was found for it")]
    NoPythonForName { program: String, version: String },
    #[error("No installed Python fits {wanted}")]
    NoMatchingPython { wanted: String, found: Vec<String> },
    #[error("{} is Python {version}, which does not fit {wanted}", executable.display())]
    VersionMismatch { executable: PathBuf, version: String, wanted: String },
    #[error("Could not run Python interpreter {}", executable.display())]
    Spawn { executable: PathBuf, source: io::Error },
    #[error("Could not use {} as a Python interpreter: {reason}", executable.display())]
    Probe { executable: PathBuf, reason: String, output: String },
    #[error("{} is Python {version}, and pipjet needs 3.8 or later", executable.display())]
    TooOld { executable: PathBuf, version: String },
    #[error("{} exists, and is neither a virtual environment nor an empty directory", .0.display())]
    NotAVenv(PathBuf),
    #[error("Cannot create a virtual environment in {}, as PATH could not name it", .0.display())]
    SeparatorInVenv(PathBuf),
    #[error("The virtual environment {} has no Python interpreter", dir.display())]
    BrokenVenv { dir: PathBuf, home: Option<String> },
    #[error("The virtual environment {} has {found}, but --python is {requested}", dir.display())]
    PythonMismatch { dir: PathBuf, found: String, requested: String },
    #[error("Could not create a virtual environment in {}", dir.display())]
    CreateVenv { dir: PathBuf, source: io::Error },
    #[error("Can not combine '--user' and '--target'")]
    UserWithTarget,
    #[error(
        "Can not combine '--user' and '--prefix' as they imply different installation locations"
    )]
    UserWithPrefix,
    #[error(
        "Can not perform a '--user' install. User site-packages are not visible in this virtualenv."
    )]
    UserSiteHidden,
    #[error("Can not perform a '--user' install. User site-packages are disabled for this Python.")]
    UserSiteDisabled,
    #[error("This environment is externally managed")]
    ExternallyManaged { prefix: PathBuf, message: Option<String> },
}

impl Error {
    fn code_and_hint(&self) -> (Code, &'static str) {
        let choose = "Give --python an interpreter, a name on PATH, or a virtual environment.";
        match self {
            Self::NotFound(_) => (PYTHON_NOT_FOUND, choose),
            Self::NoPython => (PYTHON_NOT_FOUND, "Install Python, or name one with --python."),
            Self::StaleVirtualEnv(_) => {
                (PYTHON_NOT_FOUND, "Create that environment again, or run `deactivate`.")
            }
            Self::NoPythonForName { .. } => (
                PYTHON_NOT_FOUND,
                "Put that version on PATH, name a Python with --python, or run `pipjet` instead.",
            ),
            Self::NoMatchingPython { .. } => (
                NO_FITTING_PYTHON,
                "Install one, as with pyenv or mise, or give its path to --python.",
            ),
            Self::VersionMismatch { .. } => {
                (NO_FITTING_PYTHON, "Leave out --python to have one chosen that does.")
            }
            Self::Spawn { .. } | Self::Probe { .. } => (PYTHON_UNUSABLE, choose),
            Self::TooOld { .. } => (PYTHON_TOO_OLD, "Choose a newer one with --python."),
            Self::NotAVenv(_) => (INVALID_ENVIRONMENT, "Choose a new or empty directory."),
            Self::SeparatorInVenv(_) => (INVALID_ENVIRONMENT, "Choose a path without a colon."),
            Self::BrokenVenv { .. } | Self::PythonMismatch { .. } => {
                (INVALID_ENVIRONMENT, "Remove the directory to have it created again.")
            }
            Self::CreateVenv { .. } => {
                (INVALID_ENVIRONMENT, "Check that the directory can be written, or choose another.")
            }
            Self::UserWithTarget | Self::UserWithPrefix | Self::UserSiteHidden => (
                USER_INSTALL_REFUSED,
                "Leave out --user, or pass --no-user if it comes from PIP_USER or pip.conf.",
            ),
            Self::UserSiteDisabled => {
                (USER_INSTALL_REFUSED, "Unset PYTHONNOUSERSITE, or leave out --user.")
            }
            Self::ExternallyManaged { .. } => (
                EXTERNALLY_MANAGED,
                "Add `-E .venv` to use a virtual environment, or pass --break-system-packages at \
                 the risk of breaking your Python installation or OS. See PEP 668.",
            ),
        }
    }
}

impl From<Error> for Diagnostic {
    fn from(error: Error) -> Self {
        let (code, hint) = error.code_and_hint();
        let diagnostic = Self::from_error(code, &error);
        match error {
            Error::Probe { output, .. } if !output.is_empty() => diagnostic.text(output),
            Error::NoMatchingPython { found, .. } if !found.is_empty() => {
                diagnostic.cause(format!("These were found: {}.", found.join(", ")))
            }
            Error::BrokenVenv { home: Some(home), .. } => {
                diagnostic.cause(format!("It was made from a Python in {home}, which may be gone."))
            }
            Error::ExternallyManaged { prefix, message } => {
                let context = message.unwrap_or_else(|| {
                    format!(
                        "The Python environment under {} is managed externally, and may not be\n\
                         manipulated by the user. Please use specific tooling from the distributor \
                         of\nthe Python installation to interact with this environment instead.",
                        prefix.display()
                    )
                });
                diagnostic.pip_context(&context).text(context)
            }
            Error::Spawn { executable, source } => {
                let (python, reason) = (executable.display(), python::os_error(&source));
                diagnostic.pip_before(format!(
                    "ERROR: Failed to run pip under {python}: {reason}: '{python}'"
                ))
            }
            _ => diagnostic,
        }
        .hint(hint)
    }
}
