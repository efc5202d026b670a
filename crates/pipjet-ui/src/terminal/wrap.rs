//! Breaks long lines between words, so that the terminal does not break them within one.

use console::measure_text_width;

use crate::message::sanitize;

/// Prose is hard to read in longer lines than this.
const MAX_COLUMNS: usize = 100;

/// Wraps `text`, which follows a label that is `start` columns wide. Later lines are indented by
/// `indent` plus their own indentation. A word that is too long, such as a URL, is not split.
pub(super) fn wrap(text: &str, start: usize, indent: usize, columns: usize) -> String {
    let columns = columns.min(MAX_COLUMNS);
    let (mut wrapped, mut column) = (String::new(), start);
    for (number, line) in sanitize(text).lines().enumerate() {
        if number > 0 {
            wrapped += &format!("\n{:1$}", "", if line.is_empty() { 0 } else { indent });
            column = indent;
        }
        let own_indent = line.len() - line.trim_start_matches(' ').len();
        let hanging = indent + if own_indent > 0 { own_indent + 2 } else { 0 };
        for word in line.split_inclusive(' ') {
            if column > hanging && column + measure_text_width(word.trim_end()) > columns {
                wrapped.truncate(wrapped.trim_end_matches(' ').len());
                wrapped += &format!("\n{:hanging$}", "");
                column = hanging;
            }
            wrapped += word;
            column += measure_text_width(word);
        }
    }
    wrapped
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lines_break_between_words_and_keep_their_indentation() {
        assert_eq!(wrap("aa bb cc dd", 6, 2, 11), "aa bb\n  cc dd");
        assert_eq!(wrap("a\n\n  bb cc dd", 0, 1, 8), "a\n\n   bb cc\n     dd");
    }

    #[test]
    fn a_long_word_is_not_split() {
        assert_eq!(wrap("https://example.org/a b", 2, 2, 10), "https://example.org/a\n  b");
    }
}
