//! The ways in which a project cannot be found or changed.

use std::{io, path::PathBuf};

use pipjet_diagnostics::{Diagnostic, codes};

use crate::Section;

codes! {
    /// The command needs a project, and no `pyproject.toml` with one is in the working directory or
    /// above it. `pipjet init` starts one.
    NO_PROJECT = "no-project", Input;
    /// `init` found a project there already, and changed nothing.
    PROJECT_EXISTS = "project-exists", Input;
    /// `pyproject.toml` is not valid TOML, or does not hold its requirements as plain lists.
    UNUSABLE_PROJECT = "unusable-project", Input;
    /// `remove` was given a package that the list does not hold, or `add` something that a list
    /// cannot hold. Nothing was changed.
    NOT_A_DEPENDENCY = "not-a-dependency", Input;
    /// A group names the project itself, and its lock file has a package of that name from an
    /// index, which may be anyone's. `lock --project` takes the project's directory.
    NAMESAKE_IN_LOCK = "namesake-in-lock", Input;
}

/// Why a project cannot be found or changed.
#[derive(Debug, thiserror::Error)]
#[expect(missing_docs, reason = "each message says what its variant means")]
pub enum Error {
    #[error("There is no pyproject.toml in {} or any directory above it", .0.display())]
    NoProject(PathBuf),
    #[error("{} has no [project] table", .0.display())]
    NoTable(PathBuf),
    #[error("{} already holds a project", .0.display())]
    Exists(PathBuf),
    #[error("{} is not valid: {reason}", file.display())]
    Invalid { file: PathBuf, reason: String },
    #[error("{} leaves its dependencies to its build backend", .0.display())]
    Dynamic(PathBuf),
    #[error("{name} is not in {section}")]
    Absent { name: String, section: Section, elsewhere: Vec<Section> },
    #[error(transparent)]
    Io(#[from] io::Error),
}

impl From<Error> for Diagnostic {
    fn from(error: Error) -> Self {
        let (code, hint) = match error {
            Error::Io(error) => return error.into(),
            Error::NoProject(_) | Error::NoTable(_) => (
                NO_PROJECT,
                "`pipjet init` starts a project. To change an environment instead, use `pipjet \
                 install` or `pipjet uninstall`."
                    .into(),
            ),
            Error::Exists(_) => (PROJECT_EXISTS, "`pipjet add` adds dependencies to it.".into()),
            Error::Invalid { .. } => (UNUSABLE_PROJECT, "Correct the file, and try again.".into()),
            Error::Dynamic(_) => (
                UNUSABLE_PROJECT,
                "Change them where the backend reads them, or name a group with --group.".into(),
            ),
            Error::Absent { ref elsewhere, .. } => (
                NOT_A_DEPENDENCY,
                match elsewhere.first() {
                    Some(Section::Group(name)) => format!("It is in a group: pass --group {name}."),
                    Some(Section::Dependencies) => {
                        "It is in the project's dependencies: leave out --group.".into()
                    }
                    None => "To remove an installed package, use `pipjet uninstall`.".into(),
                },
            ),
        };
        Self::from_error(code, &error).hint(hint)
    }
}
