//! Formats a diagnostic as pip formats the same error.

use pipjet_diagnostics::{Diagnostic, DiagnosticPart, PipOutput};

use crate::{
    Charset,
    message::{LogLevel, LogMessage},
};

/// The errors that pip introduces with `error: CODE` rather than `ERROR:`.
const BLOCK_CODES: [&str; 16] = [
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

/// Where the two streams go.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Destination {
    /// Standard error may be read without standard output.
    Separate,
    /// One reader sees both.
    Merged,
}

/// Formats pip's lines for an error, which scripts search for, followed by pipjet's causes, hints
/// and code.
pub(crate) fn diagnostic(
    diagnostic: &Diagnostic,
    charset: Charset,
    destination: Destination,
) -> Vec<LogMessage> {
    let PipOutput { before, context, after, stdout } = diagnostic.pip_output();
    let mut first = before.clone();
    first.push(message(diagnostic, charset));
    first.extend_from_slice(after);

    let is_repeated = stdout.is_some() && destination == Destination::Merged;
    let format_part = |part: &DiagnosticPart| match part {
        DiagnosticPart::Error(line) => Some(match line.split_once(": ") {
            Some((code, message)) if BLOCK_CODES.contains(&code) => {
                block(code, message, None, charset)
            }
            _ => format!("ERROR: {line}"),
        }),
        DiagnosticPart::Text(text) | DiagnosticPart::Cause(text)
            if context.as_ref() == Some(text) =>
        {
            None
        }
        // A script that looks for this heading should find only pip's list under it.
        DiagnosticPart::Text(text) if is_repeated => {
            Some(text.replacen(CONFLICT_HEADING, "How your requirements lead to it:", 1))
        }
        DiagnosticPart::Text(text) => Some(text.clone()),
        DiagnosticPart::Cause(cause) => Some(format!("cause: {cause}")),
        DiagnosticPart::Hint(hint) => Some(format!("hint: {hint}")),
    };
    let mut rest: Vec<_> = diagnostic.parts().iter().filter_map(format_part).collect();
    let code = diagnostic.code();
    rest.push(format!("code: {code} (likely fault: {})", code.likely_fault()));

    let [first, rest] = [first, rest].map(|lines| LogLevel::Critical.message(lines.join("\n")));
    let stdout = stdout.iter().map(|text| LogLevel::Info.message(text));
    [first].into_iter().chain(stdout).chain([rest]).collect()
}

fn message(diagnostic: &Diagnostic, charset: Charset) -> String {
    let (code, message) = (diagnostic.code().name(), diagnostic.message());
    // A "No matching distribution" error can carry the code of the connection failure behind it,
    // but pip always prints it as plain `ERROR:` lines.
    let is_no_match = |part: &DiagnosticPart| match part {
        DiagnosticPart::Error(line) => line.starts_with(NO_MATCH_PREFIX),
        _ => false,
    };
    match diagnostic.pip_output().context.as_deref() {
        None if !BLOCK_CODES.contains(&code) || diagnostic.parts().iter().any(is_no_match) => {
            format!("ERROR: {message}")
        }
        context => block(pip_code(code), message, context, charset),
    }
}

/// pip's code for a failure that has a more specific one in pipjet.
fn pip_code(code: &str) -> &str {
    match code {
        "name-resolution-failed" => "connection-failed",
        "vcs-command-failed" => "subprocess-exited-with-error",
        _ => code,
    }
}

fn block(code: &str, message: &str, context: Option<&str>, charset: Charset) -> String {
    let body = match (charset, context) {
        (Charset::Unicode, Some(context)) => {
            let (message, context) =
                (message.replace('\n', "\n│ "), context.replace('\n', "\n    "));
            format!("× {message}\n╰─> {context}")
        }
        (Charset::Unicode, None) => format!("× {message}"),
        (Charset::Ascii, Some(context)) => format!("{message}\n\n{context}"),
        (Charset::Ascii, None) => message.into(),
    };
    format!("error: {code}\n\n{body}")
}
