//! Finds a project, and edits its `pyproject.toml` without disturbing it.

pipjet_diagnostics::codes! {
    /// No `pyproject.toml` was found.
    NO_PROJECT = "no-project", Input;
}
