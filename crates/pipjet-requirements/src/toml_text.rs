//! Parses TOML, and tolerates the unusual whitespace of pasted text.

use pipjet_metadata::{Requirement, SyntaxError};
use serde::de::DeserializeOwned;
use toml_parser::{Source, lexer::TokenKind};

use crate::lines::{normalize_whitespace, physical};

/// Parsing takes up to about 200 bytes for each token, and 2 kB for each table. A lock file with
/// 50,000 wheels has half as many of each.
const MAX_TOKENS: usize = 4_000_000;
const MAX_TABLES: usize = 250_000;
/// The same limit as for requirements files, since a string may be a requirement.
const MAX_COMMAS: usize = 1_000_000;

/// Parses `text`. If that fails, it normalises spaces and line endings and tries again.
///
/// The error is one line that ends with the line and column, like that of Python's `tomllib`.
pub(crate) fn parse<T: DeserializeOwned>(text: &str) -> Result<T, String> {
    check_size(text)?;
    toml::from_str(text).or_else(|_| {
        let mut normalized = String::from_iter(
            physical(text).flat_map(|it| [normalize_whitespace(it), "\n".into()]),
        );
        normalized.pop();
        check_size(&normalized)?;
        toml::from_str(&normalized).map_err(|error| describe(&error, &normalized))
    })
}

/// Refuses a text whose parsed form would take too much memory.
fn check_size(text: &str) -> Result<(), String> {
    use TokenKind::{Dot, LeftCurlyBracket, LeftSquareBracket};
    // A shorter text cannot reach any limit, and need not be scanned twice.
    if text.len() <= MAX_TABLES {
        return Ok(());
    }
    let mut tables = 0;
    for (position, token) in Source::new(text).lex().enumerate() {
        tables += usize::from(matches!(token.kind(), Dot | LeftCurlyBracket | LeftSquareBracket));
        if position > MAX_TOKENS || tables > MAX_TABLES {
            return Err("it is over the limit of 4,000,000 tokens or 250,000 tables".into());
        }
    }
    match text.matches(',').nth(MAX_COMMAS) {
        Some(_) => Err("it is over the limit of 1,000,000 commas".into()),
        None => Ok(()),
    }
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
