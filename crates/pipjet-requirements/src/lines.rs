//! Preprocesses the text of a requirements file: line continuations, comments, unusual whitespace
//! and `${VAR}` references.

use std::borrow::Cow;

/// A line with its continuations joined and its comment removed.
pub(crate) struct LogicalLine {
    /// The number of the first physical line, counted from 1.
    pub(crate) number: usize,
    pub(crate) text: String,
}

/// The logical lines of `text` that are not empty.
pub(crate) fn logical(text: &str) -> impl Iterator<Item = LogicalLine> {
    let mut lines = physical(text).zip(1..);
    std::iter::from_fn(move || {
        let (first, number) = lines.next()?;
        Some(LogicalLine { number, text: join(first, || lines.next().map(|(line, _)| line)) })
    })
    .filter(|line| !line.text.is_empty())
}

/// Builds the logical line that begins with `first`, and calls `more` for each continuation line.
pub(crate) fn join<'a>(first: &'a str, mut more: impl FnMut() -> Option<&'a str>) -> String {
    let (mut text, mut next) = (String::new(), Some(first));
    while let Some(line) = next.take().map(normalize_whitespace) {
        if let Some(start) = continued(&line) {
            text += start;
            next = more();
        } else if !is_comment(&line) {
            text += &line;
        }
    }
    without_comment(&text).to_owned()
}

/// Splits wherever Python's `splitlines` does.
pub(crate) fn physical(text: &str) -> impl Iterator<Item = &str> {
    let is_break = |c| {
        matches!(c, '\r' | '\x0b' | '\x0c' | '\x1c'..='\x1e' | '\u{85}' | '\u{2028}' | '\u{2029}')
    };
    text.lines().flat_map(move |line| line.trim_end_matches('\r').split(is_break))
}

/// Returns the line without its final backslash, if it continues on the next line.
fn continued(line: &str) -> Option<&str> {
    // Spaces after the backslash are invisible in an editor, so they are ignored, except in a
    // comment.
    let visible = if comment_start(line).is_some() { line } else { line.trim_end() };
    (visible.ends_with('\\') && !is_comment(line)).then(|| visible.trim_matches('\\'))
}

fn is_comment(line: &str) -> bool {
    line.trim_start().starts_with('#')
}

pub(crate) fn without_comment(line: &str) -> &str {
    line[..comment_start(line).unwrap_or(line.len())].trim()
}

/// Finds the `#` that starts a comment. A `#` inside a word, as in a URL, does not.
fn comment_start(line: &str) -> Option<usize> {
    let opens = |&at: &usize| line[..at].chars().next_back().is_none_or(char::is_whitespace);
    line.match_indices('#').map(|(at, _)| at).find(opens)
}

/// Replaces tabs and Unicode spaces, as pasted from web pages and word processors, with ASCII
/// spaces, and removes zero-width characters. Such a space inside a path is kept, since it is part
/// of a file name.
pub(crate) fn normalize_whitespace(line: &str) -> Cow<'_, str> {
    if line.bytes().all(|byte| (b' '..=b'~').contains(&byte)) {
        return Cow::Borrowed(line);
    }
    let is_invisible = |c| {
        matches!(
            c,
            '\x1a' | '\u{ad}' | '\u{200b}' | '\u{200e}' | '\u{200f}' | '\u{2060}' | '\u{feff}'
        )
    };
    let line = strip_ansi_colours(line);
    let mut chars = line.chars().filter(|&c| !is_invisible(c)).peekable();
    let (mut plain, mut in_path) = (String::new(), false);
    while let Some(c) = chars.next() {
        let in_name = in_path && c != ' ' && chars.peek().is_some_and(|c| c.is_alphanumeric());
        if c.is_whitespace() && !in_name {
            plain.push(' ');
            in_path = false;
        } else {
            plain.push(c);
            in_path |= c == '/';
        }
    }
    Cow::Owned(plain)
}

/// Removes the ANSI colour codes that are in output captured from a terminal.
fn strip_ansi_colours(line: &str) -> String {
    let mut pieces = line.split("\x1b[");
    let start = pieces.next().unwrap_or_default().to_owned();
    pieces.fold(start, |plain, piece| {
        match piece.trim_start_matches(|c: char| c.is_ascii_digit() || c == ';').strip_prefix('m') {
            Some(rest) => plain + rest,
            None => plain + "\x1b[" + piece,
        }
    })
}

/// Expands each `${NAME}` whose environment variable is set and not empty. Other references are
/// left unchanged.
pub(crate) fn expand<'a>(line: &'a str, env_var: &dyn Fn(&str) -> Option<String>) -> Cow<'a, str> {
    let Some((start, rest)) = line.split_once("${") else { return Cow::Borrowed(line) };
    let is_name =
        |name: &str| name.bytes().all(|byte| matches!(byte, b'A'..=b'Z' | b'0'..=b'9' | b'_'));
    let mut expanded = start.to_owned();
    for piece in rest.split("${") {
        let reference = piece.split_once('}').filter(|(name, _)| is_name(name));
        match reference.and_then(|(name, after)| Some((env_var(name)?, after))) {
            Some((value, after)) if !value.is_empty() => expanded.extend([&value, after]),
            _ => expanded.extend(["${", piece]),
        }
    }
    Cow::Owned(expanded)
}
