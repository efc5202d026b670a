//! The error for a package that is not there to report on.

pipjet_diagnostics::codes! {
    /// `why`, `tree` or `verify` was given a package that is not installed.
    NOT_INSTALLED = "not-installed", Input;
}
