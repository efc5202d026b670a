//! Warnings and diagnostics, laid out for the width of the terminal.

use pipjet_diagnostics::{Diagnostic, DiagnosticPart};

use super::{theme::Theme, wrap::wrap};

const INDENT: usize = 2;

pub(super) fn warning(text: &str, theme: Theme, columns: usize) -> String {
    format!("{} {}\n", theme.warning("warning:"), wrap(text, "warning: ".len(), INDENT, columns))
}

/// Hints are printed last, nearest to the shell prompt where the user will act on them.
pub(super) fn diagnostic(diagnostic: &Diagnostic, theme: Theme, columns: usize) -> String {
    let label = format!("error[{}]:", diagnostic.code());
    let headline = diagnostic.summary().unwrap_or(diagnostic.message());
    let message = wrap(headline, INDENT, INDENT, columns);
    let fits = !message.contains('\n') && label.len() + message.len() < columns;
    let gap = if fits { " ".into() } else { format!("\n{:INDENT$}", "") };
    let mut text = format!("{}{gap}{}\n", theme.error(&label), theme.strong(&message));
    let mut parts: Vec<_> = Vec::new();
    for part in diagnostic.parts() {
        let is_repetition = match part {
            DiagnosticPart::Error(_) => diagnostic.summary().is_some(),
            DiagnosticPart::Cause(cause) => cause == headline || parts.contains(&part),
            DiagnosticPart::Hint(_) => parts.contains(&part),
            DiagnosticPart::Text(_) => false,
        };
        parts.extend((!is_repetition).then_some(part));
    }
    parts.sort_by_key(|part| matches!(part, DiagnosticPart::Hint(_)));
    let after = |label: &str, text| wrap(text, INDENT + label.len(), INDENT + label.len(), columns);
    for part in parts {
        let part = match part {
            DiagnosticPart::Error(line) => theme.strong(&after("", line)),
            DiagnosticPart::Text(block) => after("", block),
            DiagnosticPart::Cause(cause) => theme.warning("cause: ") + &after("cause: ", cause),
            DiagnosticPart::Hint(hint) => theme.accent("hint: ") + &after("hint: ", hint),
        };
        text += &format!("{:INDENT$}{part}\n", "");
    }
    text
}
