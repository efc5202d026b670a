//! A diagnostic in the shape that pip gives the same failure.

use pipjet_diagnostics::{Diagnostic, Part};

use crate::{
    Glyphs,
    line::{Level, Line},
};

/// The failures that pip opens with `error: CODE` rather than `ERROR:`.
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

const UNMATCHED: &str = "No matching distribution";
const CAUSES: &str = "The conflict is caused by:";

/// pip's lines, which scripts look for, with what pipjet adds among and after them.
pub(crate) fn diagnostic(diagnostic: &Diagnostic, glyphs: Glyphs) -> Line {
    let code = diagnostic.code();
    // An unreachable index lends its code to a failure that pip reports in plain lines.
    let is_unmatched = |part: &Part| matches!(part, Part::Error(it) if it.starts_with(UNMATCHED));
    let mut text = if diagnostic.parts().iter().any(is_unmatched) {
        format!("ERROR: {}", diagnostic.message())
    } else {
        headline(code.name(), diagnostic.message(), glyphs)
    };
    for part in diagnostic.parts() {
        text.push('\n');
        text += &match part {
            Part::Error(line) => match line.split_once(": ") {
                Some((code, message)) if BLOCK_CODES.contains(&code) => {
                    headline(code, message, glyphs)
                }
                _ => format!("ERROR: {line}"),
            },
            Part::Text(block) => block.clone(),
            Part::Cause(cause) => format!("cause: {cause}"),
            Part::Hint(hint) => format!("hint: {hint}"),
        };
    }
    Level::Critical.line(format!("{text}\ncode: {code} (likely fault: {})", code.fault()))
}

/// The part of a diagnostic that pip prints on standard output, where scripts may look for it.
pub(crate) fn on_standard_output(diagnostic: &Diagnostic) -> Option<Line> {
    diagnostic.parts().iter().find_map(|part| match part {
        Part::Text(block) if block.trim_start().starts_with(CAUSES) => {
            Some(Level::Info.line(block))
        }
        _ => None,
    })
}

fn headline(code: &str, message: &str, glyphs: Glyphs) -> String {
    match (BLOCK_CODES.contains(&code), glyphs) {
        (false, _) => format!("ERROR: {message}"),
        (true, Glyphs::Unicode) => format!("error: {code}\n\n× {message}"),
        (true, Glyphs::Ascii) => format!("error: {code}\n\n{message}"),
    }
}
