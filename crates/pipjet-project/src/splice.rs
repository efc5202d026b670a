//! Replaces one value in TOML text, and leaves every other byte unchanged.
//!
//! `toml_edit` keeps comments when it prints a document, but regroups dotted keys and reformats
//! headers. It is therefore used only to find byte offsets here.

use toml_edit::{Array, Document, Item, Key, TableLike, Value};

/// The text of `document` with `key` in the top-level `table` set to `array`. The table and the key
/// are added if they are missing.
pub(crate) fn set_array(
    document: &Document<String>,
    table: &str,
    key: &str,
    mut array: Array,
) -> String {
    array.decor_mut().clear();
    let (mut text, pair) = (document.raw().to_owned(), format!("{} = {array}", Key::new(key)));
    let item = document.get(table);
    if let Some(old) = item.and_then(|it| it.get(key)?.span()) {
        text.replace_range(old, &array.to_string());
        return text;
    }
    let line_end = |from: usize| from + text[from..].find('\n').unwrap_or(text.len() - from);
    let last_value = item.and_then(Item::as_table_like).and_then(end_of_values);
    let (position, new) = match (item, last_value, item.and_then(Item::span)) {
        (Some(Item::Value(_)), Some(end), _) => (end, format!(", {pair}")),
        (Some(Item::Value(_)), None, Some(braces)) => (braces.start + 1, pair),
        (Some(Item::Table(it)), Some(end), _) if it.is_dotted() => {
            (line_end(end), format!("\n{table}.{pair}"))
        }
        (Some(Item::Table(it)), end, Some(header)) if !it.is_implicit() => {
            (line_end(end.unwrap_or(header.end)), format!("\n{pair}"))
        }
        _ => return with_table(&text, table, &format!("{pair}\n")),
    };
    text.insert_str(position, &new);
    text
}

/// Appends a table to `text`, after any trailing comments.
pub(crate) fn with_table(text: &str, name: &str, lines: &str) -> String {
    let line_ends = text.len() - text.trim_end_matches('\n').len();
    let gap = if text.is_empty() { 0 } else { 2_usize.saturating_sub(line_ends) };
    format!("{text}{}[{name}]\n{lines}", "\n".repeat(gap))
}

fn end_of_values(table: &dyn TableLike) -> Option<usize> {
    let values = table.get_values().into_iter().map(|(_, value)| value);
    values.filter_map(Value::span).map(|span| span.end).max()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_array_can_be_set_in_every_table_syntax() {
        for (before, expected) in [
            ("[t]\nk = [ ] # c\n", "[t]\nk = [1] # c\n"),
            ("[t] # c\n[u]\n", "[t] # c\nk = [1]\n[u]\n"),
            ("[t]\na.x = 1\nb = 2\na.y = 3 # c", "[t]\na.x = 1\nb = 2\na.y = 3 # c\nk = [1]"),
            ("[t]\na = 1\n\n[t.'u']\nb = 2\n", "[t]\na = 1\nk = [1]\n\n[t.'u']\nb = 2\n"),
            ("t.a = 1\nu = 2\n", "t.a = 1\nt.k = [1]\nu = 2\n"),
            ("t = { a = 1 }\n", "t = { a = 1, k = [1] }\n"),
            ("t = {}\n", "t = {k = [1]}\n"),
            ("[t.u]\n# end", "[t.u]\n# end\n\n[t]\nk = [1]\n"),
            ("", "[t]\nk = [1]\n"),
        ] {
            let document = Document::parse(before.to_owned()).unwrap();
            assert_eq!(set_array(&document, "t", "k", Array::from_iter([1])), expected);
        }
    }
}
