//! The lists in `pyproject.toml` that requirements can be added to and removed from.

use std::fmt;

/// Identifies a list of requirements in `pyproject.toml`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum DependencyList {
    /// `project.dependencies`.
    Dependencies,
    /// One of the `[dependency-groups]`.
    Group(String),
}

impl fmt::Display for DependencyList {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Dependencies => f.write_str("the project's dependencies"),
            Self::Group(name) => write!(f, "the group {name}"),
        }
    }
}
