//! TOML as people save it.

use pipjet_metadata::{Requirement, SyntaxError};
use serde::de::DeserializeOwned;

use crate::file::lines::{physical, with_plain_spaces};

/// Reads `text`. Where that fails, odd spaces and line endings are mended for a second try.
///
/// The error is one line that ends with the place, as Python's is.
pub(crate) fn parse<T: DeserializeOwned>(text: &str) -> Result<T, String> {
    toml::from_str(text).or_else(|_| {
        let mended = physical(text).map(with_plain_spaces).collect::<Vec<_>>().join("\n");
        toml::from_str(&mended).map_err(|error| describe(&error, &mended))
    })
}

/// A requirement inside a TOML string.
pub(crate) fn requirement(text: &str) -> Result<Requirement, SyntaxError> {
    with_plain_spaces(text).trim().parse()
}

/// The strings of `value`, if it is a list of nothing else.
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
