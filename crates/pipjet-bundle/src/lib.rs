//! The format of bundles.

pipjet_diagnostics::codes! {
    /// A bundle is damaged.
    INVALID_BUNDLE = "invalid-bundle", Input;
}
