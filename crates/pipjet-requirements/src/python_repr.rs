//! Formats strings and errors as Python does, so that messages match pip's.

use std::io;

use pipjet_metadata::redact;

/// Quotes `text` as Python's `repr` does, with any credentials redacted.
pub(crate) fn quoted(text: &str) -> String {
    let quote = if text.contains('\'') && !text.contains('"') { '"' } else { '\'' };
    format!("{quote}{}{quote}", redact(text).replace('\\', "\\\\"))
}

/// Formats an error about `path` as Python does: `[Errno 2] No such file or directory: 'path'`.
pub(crate) fn os_error(error: &io::Error, path: &str) -> String {
    format!("{}: {}", pipjet_diagnostics::python::os_error(error), quoted(path))
}
