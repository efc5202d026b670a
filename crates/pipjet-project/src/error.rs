//! Errors from finding or editing a project.

use std::{io, path::PathBuf};

use pipjet_diagnostics::{Diagnostic, codes};

use crate::DependencyList;

codes! {
    /// The command needs a project, and there is no `pyproject.toml` that defines one in the
    /// working directory or its parents. `pipjet init` creates one.
    NO_PROJECT = "no-project", Input;
    /// `init` found an existing project, and changed nothing.
    PROJECT_EXISTS = "project-exists", Input;
    /// `pyproject.toml` is not valid TOML, or does not declare its dependencies as static lists.
    UNUSABLE_PROJECT = "unusable-project", Input;
    /// `remove` was given a package that is not in the dependency list, or `add` an argument that
    /// is not a valid dependency. Nothing was changed.
    NOT_A_DEPENDENCY = "not-a-dependency", Input;
    /// A dependency group refers to the project itself, but the group's lock file pins a package of
    /// that name from an index, which anyone could have published. `lock --project` locks the
    /// project's directory instead.
    NAMESAKE_IN_LOCK = "namesake-in-lock", Input;
}

/// A failure to find or edit a project.
#[derive(Debug, thiserror::Error)]
#[expect(missing_docs, reason = "the messages describe the variants")]
pub enum Error {
    #[error("There is no pyproject.toml in {} or any directory above it", .0.display())]
    NoProject(PathBuf),
    #[error("{} has no [project] table", .0.display())]
    NoProjectTable(PathBuf),
    #[error("{} already holds a project", .0.display())]
    AlreadyExists(PathBuf),
    #[error("{} is not valid: {reason}", file.display())]
    Invalid { file: PathBuf, reason: String },
    #[error("{} leaves its dependencies to its build backend", .0.display())]
    DynamicDependencies(PathBuf),
    #[error("{name} is not in {list}")]
    NotListed { name: String, list: DependencyList, elsewhere: Vec<DependencyList> },
    #[error(transparent)]
    Io(#[from] io::Error),
}

impl From<Error> for Diagnostic {
    fn from(error: Error) -> Self {
        let (code, hint) = match error {
            Error::Io(error) => return error.into(),
            Error::NoProject(_) | Error::NoProjectTable(_) => (
                NO_PROJECT,
                "`pipjet init` starts a project. To change an environment instead, use `pipjet \
                 install` or `pipjet uninstall`."
                    .into(),
            ),
            Error::AlreadyExists(_) => {
                (PROJECT_EXISTS, "`pipjet add` adds dependencies to it.".into())
            }
            Error::Invalid { .. } => (UNUSABLE_PROJECT, "Correct the file, and try again.".into()),
            Error::DynamicDependencies(_) => (
                UNUSABLE_PROJECT,
                "Change them where the backend reads them, or name a group with --group.".into(),
            ),
            Error::NotListed { ref elsewhere, .. } => (
                NOT_A_DEPENDENCY,
                match elsewhere.first() {
                    Some(DependencyList::Group(name)) => {
                        format!("It is in a group: pass --group {name}.")
                    }
                    Some(DependencyList::Dependencies) => {
                        "It is in the project's dependencies: leave out --group.".into()
                    }
                    None => "To remove an installed package, use `pipjet uninstall`.".into(),
                },
            ),
        };
        Self::from_error(code, &error).hint(hint)
    }
}
