//! A message with pip's logging level.

use std::borrow::Cow;

/// pip's logging levels. `Warning` and above are written to standard error.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum LogLevel {
    Verbose,
    /// The output of a subprocess, which `--verbose` shows on standard error.
    Subprocess,
    Info,
    Warning,
    Error,
    Critical,
    /// Output of `--progress-bar raw`, which is printed at any verbosity and left out of the log
    /// file.
    Progress,
}

/// One message, which may span several lines.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct LogMessage {
    pub(crate) level: LogLevel,
    pub(crate) text: String,
}

impl LogLevel {
    pub(crate) fn message(self, text: impl Into<String>) -> LogMessage {
        LogMessage { level: self, text: text.into() }
    }
}

/// Makes untrusted text from packages and indexes safe to print on a terminal. ANSI colour codes
/// are removed, and other control characters are escaped, except for newlines and tabs.
pub fn sanitize(text: &str) -> Cow<'_, str> {
    let is_unsafe = |character: char| character.is_control() && !matches!(character, '\n' | '\t');
    if !text.contains(is_unsafe) {
        return text.into();
    }
    let mut safe = String::with_capacity(text.len());
    for character in console::strip_ansi_codes(&text.replace("\r\n", "\n")).chars() {
        if is_unsafe(character) {
            safe.extend(character.escape_default());
        } else {
            safe.push(character);
        }
    }
    safe.into()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn control_characters_are_escaped() {
        assert_eq!(sanitize("\x1b[31mred\x1b[0m\r\n\tok"), "red\n\tok");
        let hostile = sanitize("a\x1b]0;title\x07b\rc\u{9b}2J");
        assert!(!hostile.contains(char::is_control), "{hostile:?}");
    }
}
