//! Restores a file's original line endings after an edit.

/// Converts `edited`, which uses LF, to the line endings of `original`. An unchanged line keeps its
/// own ending, and a new line takes that of the line before it.
pub(crate) fn restore(original: &str, edited: &str) -> String {
    let old: Vec<_> = original.split_inclusive('\n').collect();
    let new: Vec<_> = edited.lines().collect();
    let is_same = |(old, new): &(&&str, &&str)| old.trim_end_matches(['\r', '\n']) == **new;
    let head = old.iter().zip(&new).take_while(is_same).count();
    let tail = old[head..].iter().rev().zip(new[head..].iter().rev()).take_while(is_same).count();

    let end_of = |line: &&str| ["\r\n", "\n"].into_iter().find(|end| line.ends_with(end));
    let mut end = old.first().and_then(end_of).unwrap_or("\n");
    let mut text = String::new();
    for (position, line) in new.iter().enumerate() {
        let from_end = new.len() - position;
        let kept = if from_end <= tail { old.len() - from_end } else { position };
        if position < head || from_end <= tail {
            end = end_of(&old[kept]).unwrap_or(end);
        }
        text.extend([line, end]);
    }
    if !original.is_empty() && !original.ends_with('\n') {
        text.truncate(text.trim_end_matches(['\r', '\n']).len());
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn mixed_endings_and_a_missing_final_newline_are_preserved() {
        assert_eq!(restore("a\nb\r\nc\nd", "a\nb\nnew\nc\nd\n"), "a\nb\r\nnew\r\nc\nd");
        assert_eq!(restore("a\r\nb\r\n", "b\n"), "b\r\n");
        assert_eq!(restore("", "a\n"), "a\n");
    }
}
