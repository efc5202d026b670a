//! Edits a TOML array while preserving its layout and comments.
//!
//! `toml_edit` attaches a comment that follows an item to the prefix of the next item. These
//! functions therefore work on gaps: the whitespace and comments before each item, and before the
//! closing bracket.

use toml_edit::{Array, RawString, Value};

const INDENT: &str = "    ";

/// Adds `text` at the end.
pub(crate) fn push(array: &mut Array, text: &str) {
    let value = quoted_like(array.iter().last(), text);
    let mut gaps = take_gaps(array);
    let closing = gaps.pop().unwrap_or_default();
    let indent = gaps.iter().rev().find_map(|gap| Some(gap.rsplit_once('\n')?.1));
    let indent = indent.or(array.is_empty().then_some(INDENT));
    gaps.extend(match (indent, closing.rsplit_once('\n')) {
        (Some(indent), Some((comments, outer))) => {
            [format!("{comments}\n{indent}"), format!("\n{outer}")]
        }
        (Some(indent), None) if array.is_empty() => [format!("\n{indent}"), "\n".into()],
        (Some(indent), None) => [format!("\n{indent}"), closing],
        (None, _) => [" ".into(), closing],
    });
    array.set_trailing_comma(array.trailing_comma() || array.is_empty());
    array.push_formatted(value);
    put_gaps(array, gaps);
}

/// Replaces the item at `position` with `text`, and keeps its comments.
pub(crate) fn replace(array: &mut Array, position: usize, text: &str) {
    let value = quoted_like(array.get(position), text);
    array.replace(position, value);
}

/// Removes an item. If it is alone on its line, the comment on that line is removed too.
pub(crate) fn remove(array: &mut Array, position: usize) {
    let mut gaps = take_gaps(array);
    array.remove(position);
    let before = gaps.remove(position);
    let after = &mut gaps[position];
    match (before.rsplit_once('\n'), after.split_once('\n')) {
        (Some((above, _)), Some((_, below))) => *after = format!("{above}\n{below}"),
        (_, None) if position < array.len() || before.contains('#') => *after = before,
        _ => {}
    }
    if array.is_empty() && gaps.concat().trim().is_empty() {
        gaps.clear();
    }
    put_gaps(array, gaps);
}

/// `text` as a TOML string, in the same quoting style as `example` if that style can represent it.
fn quoted_like(example: Option<&Value>, text: &str) -> Value {
    let is_literal =
        |it: &Value| matches!(it, Value::String(it) if it.display_repr().starts_with('\''));
    let literal = example.filter(|it| is_literal(it) && !text.contains('\''));
    literal.and_then(|_| format!("'{text}'").parse().ok()).unwrap_or_else(|| text.into())
}

fn take_gaps(array: &mut Array) -> Vec<String> {
    let text = |raw: Option<&RawString>| raw.and_then(RawString::as_str).unwrap_or("").to_owned();
    let mut closing = text(Some(array.trailing()));
    if !array.trailing_comma()
        && let Some(last) = array.iter_mut().last()
    {
        closing.insert_str(0, &text(last.decor().suffix()));
        last.decor_mut().set_suffix("");
    }
    array.iter().map(|item| text(item.decor().prefix())).chain([closing]).collect()
}

fn put_gaps(array: &mut Array, mut gaps: Vec<String>) {
    array.set_trailing(gaps.pop().unwrap_or_default());
    array.iter_mut().zip(gaps).for_each(|(item, gap)| item.decor_mut().set_prefix(gap));
}

#[cfg(test)]
mod tests {
    use super::*;

    fn after(text: &str, change: impl FnOnce(&mut Array)) -> String {
        let mut value: Value = text.parse().unwrap();
        change(value.as_array_mut().unwrap());
        value.to_string()
    }

    #[test]
    fn a_new_item_follows_the_existing_layout() {
        for (before, expected) in [
            ("[]", "[\n    \"z\",\n]"),
            ("[ 'a' ]", "[ 'a', 'z' ]"),
            ("[\n\t'a', # why\n]", "[\n\t'a', # why\n\t'z',\n]"),
            ("[\n  'a' # why\n  # more\n ]", "[\n  'a', # why\n  # more\n  'z'\n ]"),
            ("['a',\n 'b']", "['a',\n 'b',\n 'z']"),
            ("[ # none\n]", "[ # none\n    \"z\",\n]"),
        ] {
            assert_eq!(after(before, |array| push(array, "z")), expected);
        }
    }

    #[test]
    fn removing_an_item_keeps_the_other_items_comments() {
        let commented = "[\n  'a', # A\n  # section\n  'b', # B\n  'c' # C\n]";
        for (before, position, expected) in [
            (commented, 0, "[\n  # section\n  'b', # B\n  'c' # C\n]"),
            (commented, 1, "[\n  'a', # A\n  # section\n  'c' # C\n]"),
            (commented, 2, "[\n  'a', # A\n  # section\n  'b' # B\n]"),
            ("['a', 'b']", 0, "['b']"),
            ("['a', 'b']", 1, "['a']"),
            ("['a', # A\n 'b']", 1, "['a' # A\n ]"),
            ("[\n  'a',\n]", 0, "[]"),
        ] {
            assert_eq!(after(before, |array| remove(array, position)), expected);
        }
    }
}
