//! Errors in a command's options, which any stage may find.

use pipjet_diagnostics::Diagnostic;

pipjet_diagnostics::codes! {
    /// Two options were given that cannot be used together. The message names both.
    CONFLICTING_OPTIONS = "conflicting-options", Input;
    /// The value of an option is not valid. The message names the option.
    INVALID_OPTION = "invalid-option", Input;
    /// Packages cannot be installed or saved in the directory that was given.
    UNUSABLE_DESTINATION = "unusable-destination", Input;
}

/// The error for options that cannot be used together.
pub fn conflicting_options(message: impl Into<String>) -> Diagnostic {
    Diagnostic::new(CONFLICTING_OPTIONS, message)
}

/// The error for an option whose value is not valid.
pub fn invalid_option(message: impl ToString) -> Diagnostic {
    Diagnostic::new(INVALID_OPTION, message.to_string())
}
