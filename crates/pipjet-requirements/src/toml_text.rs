//! Parses TOML, and tolerates the unusual whitespace of pasted text.

use pipjet_metadata::{Requirement, SyntaxError};
use serde::de::DeserializeOwned;

use crate::lines::{normalize_whitespace, physical};

/// Parses `text`. If that fails, it normalises spaces and line endings and tries again.
///
/// The error is one line that ends with the line and column, like that of Python's `tomllib`.
pub(crate) fn parse<T: DeserializeOwned>(text: &str) -> Result<T, String> {
    toml::from_str(text).or_else(|_| {
        let normalized = physical(text).map(normalize_whitespace).collect::<Vec<_>>().join("\n");
        toml::from_str(&normalized).map_err(|error| describe(&error, &normalized))
    })
}

/// Parses a requirement from a TOML string.
pub(crate) fn requirement(text: &str) -> Result<Requirement, SyntaxError> {
    normalize_whitespace(text).trim().parse()
}

/// The items of `value`, if it is an array of only strings.
pub(crate) fn strings(value: &toml::Value) -> Option<Vec<&str>> {
    value.as_array()?.iter().map(toml::Value::as_str).collect()
}

fn describe(error: &toml::de::Error, text: &str) -> String {
    let message = error.message().trim();
    let Some(before) = error.span().and_then(|span| text.get(..span.start)) else {
        return message.to_owned();
    };
    let line = before.matches('\n').count() + 1;
    let column = before.chars().rev().take_while(|&c| c != '\n').count() + 1;
    let is_fence = text.lines().nth(line - 1).is_some_and(|it| it.starts_with("```"));
    let message = if is_fence { "the fence of a Markdown block is not TOML" } else { message };
    format!("{message} (at line {line}, column {column})")
}
