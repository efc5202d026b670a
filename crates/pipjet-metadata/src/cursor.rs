//! The scanner that the requirement and marker grammars share.

use std::fmt;

/// A syntax error in a requirement or marker. It displays as in pip, with a caret under the error.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SyntaxError {
    message: String,
    text: String,
    start: usize,
    end: usize,
}

impl SyntaxError {
    /// The message alone, without the input text and the caret.
    pub fn message(&self) -> &str {
        &self.message
    }
}

impl fmt::Display for SyntaxError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let shown = crate::redact(&self.text);
        write!(f, "{}\n    {shown}", self.message)?;
        // Omit the caret if a password was redacted: its column would be wrong, and would reveal
        // the password's length.
        if shown == self.text {
            let indent = " ".repeat(self.text[..self.start].chars().count());
            let span = "~".repeat(self.text[self.start..self.end].chars().count());
            write!(f, "\n    {indent}{span}^")?;
        }
        Ok(())
    }
}

impl std::error::Error for SyntaxError {}

pub(crate) struct Cursor<'a> {
    text: &'a str,
    position: usize,
}

impl<'a> Cursor<'a> {
    pub(crate) fn new(text: &'a str) -> Self {
        Self { text, position: 0 }
    }

    pub(crate) fn position(&self) -> usize {
        self.position
    }

    pub(crate) fn rest(&self) -> &'a str {
        &self.text[self.position..]
    }

    pub(crate) fn at_end(&self) -> bool {
        self.rest().is_empty()
    }

    pub(crate) fn take(&mut self, length: usize) -> &'a str {
        let taken = &self.rest()[..length];
        self.position += length;
        taken
    }

    pub(crate) fn take_while(&mut self, keep: impl Fn(char) -> bool) -> &'a str {
        self.take(self.rest().find(|character| !keep(character)).unwrap_or(self.rest().len()))
    }

    /// Skips spaces and tabs, and returns whether there were any.
    pub(crate) fn skip_blanks(&mut self) -> bool {
        let rest = self.text.as_bytes()[self.position..].iter();
        let blanks = rest.take_while(|byte| matches!(byte, b' ' | b'\t')).count();
        self.position += blanks;
        blanks > 0
    }

    pub(crate) fn eat(&mut self, token: &str) -> bool {
        let found = self.rest().starts_with(token);
        if found {
            self.position += token.len();
        }
        found
    }

    /// Consumes `word`, unless it is only part of a longer identifier.
    pub(crate) fn eat_word(&mut self, word: &str) -> bool {
        let is_word = |character: char| character.is_alphanumeric() || character == '_';
        self.rest().strip_prefix(word).is_some_and(|after| !after.starts_with(is_word))
            && !self.text[..self.position].ends_with(is_word)
            && self.eat(word)
    }

    pub(crate) fn error(&self, message: impl Into<String>) -> SyntaxError {
        self.error_from(self.position, message)
    }

    pub(crate) fn error_from(&self, start: usize, message: impl Into<String>) -> SyntaxError {
        SyntaxError { message: message.into(), text: self.text.into(), start, end: self.position }
    }
}
