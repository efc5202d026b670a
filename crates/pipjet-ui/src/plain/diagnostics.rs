//! Formats a diagnostic as pip formats the same error.

use pipjet_diagnostics::{Diagnostic, DiagnosticPart};

use crate::{
    Charset,
    message::{LogLevel, LogMessage},
};

/// The errors that pip introduces with `error: CODE` rather than `ERROR:`.
const BLOCK_CODES: [&str; 17] = [
    "backend-unavailable",
    "connection-failed",
    "connection-timeout",
    "externally-managed-environment",
    "failed-build-dependency-install",
    "failed-wheel-build-for-install",
    "incomplete-download",
    "invalid-egg-fragment",
    "invalid-installed-package",
    "invalid-pyproject-build-system-requires",
    "metadata-generation-failed",
    "missing-pyproject-build-system-requires",
    "proxy-connection-failed",
    "ssl-verification-failed",
    "subprocess-exited-with-error",
    "uninstall-distutils-installed-package",
    "uninstall-no-record-file",
];

const NO_MATCH_PREFIX: &str = "No matching distribution";
const CONFLICT_HEADING: &str = "The conflict is caused by:";

/// Formats pip's error lines, which scripts search for, together with pipjet's causes, hints and
/// code.
pub(crate) fn diagnostic(diagnostic: &Diagnostic, charset: Charset) -> LogMessage {
    let code = diagnostic.code();
    // A "No matching distribution" error can carry the code of the connection failure behind it,
    // but pip always prints it as plain `ERROR:` lines.
    let is_no_match = |part: &DiagnosticPart| matches!(part, DiagnosticPart::Error(it) if it.starts_with(NO_MATCH_PREFIX));
    let mut text = if diagnostic.parts().iter().any(is_no_match) {
        format!("ERROR: {}", diagnostic.message())
    } else {
        headline(code.name(), diagnostic.message(), charset)
    };
    for part in diagnostic.parts() {
        text.push('\n');
        text += &match part {
            DiagnosticPart::Error(line) => match line.split_once(": ") {
                Some((code, message)) if BLOCK_CODES.contains(&code) => {
                    headline(code, message, charset)
                }
                _ => format!("ERROR: {line}"),
            },
            DiagnosticPart::Text(block) => block.clone(),
            DiagnosticPart::Cause(cause) => format!("cause: {cause}"),
            DiagnosticPart::Hint(hint) => format!("hint: {hint}"),
        };
    }
    LogLevel::Critical
        .message(format!("{text}\ncode: {code} (likely fault: {})", code.likely_fault()))
}

/// The explanation of a dependency conflict, which pip prints on standard output, where scripts may
/// look for it.
pub(crate) fn conflict_explanation(diagnostic: &Diagnostic) -> Option<LogMessage> {
    diagnostic.parts().iter().find_map(|part| match part {
        DiagnosticPart::Text(block) if block.trim_start().starts_with(CONFLICT_HEADING) => {
            Some(LogLevel::Info.message(block))
        }
        _ => None,
    })
}

fn headline(code: &str, message: &str, charset: Charset) -> String {
    match (BLOCK_CODES.contains(&code), charset) {
        (false, _) => format!("ERROR: {message}"),
        (true, Charset::Unicode) => format!("error: {code}\n\n× {message}"),
        (true, Charset::Ascii) => format!("error: {code}\n\n{message}"),
    }
}
