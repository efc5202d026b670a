//! Changes that are refused because they would remove too much.

pipjet_diagnostics::codes! {
    /// `uninstall --autoremove` never breaks a package that remains installed. The message says
    /// which would break.
    STILL_NEEDED = "still-needed", Input;
    /// `sync` would empty the environment, or the Python is not in a virtual environment. Each has
    /// an option that allows it.
    SYNC_REFUSED = "sync-refused", Input;
}
