//! A message with pip's logging level.

use std::borrow::Cow;

/// pip's levels. `Warning` and above go to standard error.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Level {
    Verbose,
    Info,
    Warning,
    Error,
    Critical,
    /// `--progress-bar raw`: on standard output at any verbosity, and not in the log.
    Progress,
}

/// One message, which may span several lines.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Line {
    pub(crate) level: Level,
    pub(crate) text: String,
}

impl Level {
    pub(crate) fn line(self, text: impl Into<String>) -> Line {
        Line { level: self, text: text.into() }
    }
}

/// Makes text from packages and indexes safe for a terminal: colours are dropped, and other
/// control characters are shown as escapes. Line breaks and tabs stay.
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
    fn no_control_character_gets_through() {
        assert_eq!(sanitize("\x1b[31mred\x1b[0m\r\n\tok"), "red\n\tok");
        let hostile = sanitize("a\x1b]0;title\x07b\rc\u{9b}2J");
        assert!(!hostile.contains(char::is_control), "{hostile:?}");
    }
}
