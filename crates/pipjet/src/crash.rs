//! What a panic looks like to the user.

use std::{backtrace::Backtrace, env::consts};

use pipjet_diagnostics::{Diagnostic, INTERNAL_ERROR};
use pipjet_ui::{Settings, Ui};

/// pip's exit status for a failure that it did not foresee.
pub(crate) const STATUS: u8 = 2;

/// Replaces Rust's panic message with a report that can be pasted into a bug tracker.
pub(crate) fn install_hook() {
    std::panic::set_hook(Box::new(|panic| {
        let version = env!("CARGO_PKG_VERSION");
        let report = Diagnostic::new(INTERNAL_ERROR, "pipjet crashed. This is a bug in pipjet.")
            .text(pipjet_metadata::redact(&panic.to_string()))
            .text(format!("pipjet {version} on {} {}", consts::OS, consts::ARCH))
            .text(Backtrace::capture().to_string())
            .hint("Please report this text, with the command that you ran.");
        // The run's own `Ui` may be locked by the thread that panicked.
        Ui::new(Settings::default()).finish(Some(&report));
    }));
}
