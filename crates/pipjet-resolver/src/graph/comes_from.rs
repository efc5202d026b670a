//! pip's `(from a->b->-r requirements.txt (line 3))`, shortened where it would be unreadable.
//!
//! Each package's chain repeats its parent's. Without a limit, both the output and the memory
//! would grow with the square of the depth.

use std::{fmt::Display, sync::Arc};

const SEPARATOR: &str = "->";
const ELLIPSIS: &str = "...";
/// Real dependency graphs are less than half as deep.
const MAX_STEPS: usize = 32;
const MAX_BYTES: usize = 4096;
/// At least the first step, the ellipsis and the last step fit in [`MAX_BYTES`].
const MAX_STEP_BYTES: usize = 2000;

/// Puts the requirement `first` before the chain `rest`. A chain that gets too long keeps its
/// nearest steps and its last one, which names the user's input.
pub(super) fn chain(first: impl Display, rest: Option<&str>) -> Arc<str> {
    let mut text = first.to_string();
    if text.len() > MAX_STEP_BYTES {
        text.truncate(text.floor_char_boundary(MAX_STEP_BYTES));
        text += ELLIPSIS;
    }
    let Some(rest) = rest else { return text.into() };
    text.extend([SEPARATOR, rest]);
    if text.len() <= MAX_BYTES && text.matches(SEPARATOR).count() < MAX_STEPS {
        return text.into();
    }
    let (near, last) = text.rsplit_once(SEPARATOR).unwrap_or((&text, ""));
    let mut room = MAX_BYTES.saturating_sub(last.len() + ELLIPSIS.len() + SEPARATOR.len());
    let fits = |step: &&str| {
        room = room.saturating_sub(step.len() + SEPARATOR.len());
        room > 0 && *step != ELLIPSIS
    };
    let near = near.split(SEPARATOR).take(MAX_STEPS - 2).take_while(fits);
    Vec::from_iter(near.chain([ELLIPSIS, last])).join(SEPARATOR).into()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn chain_of(steps: impl Iterator<Item = String>) -> Arc<str> {
        steps.fold("root".into(), |rest, step| chain(step, Some(&rest)))
    }

    #[test]
    fn an_ordinary_chain_is_complete() {
        let text = chain_of((1..MAX_STEPS).map(|number| number.to_string()));
        assert!(text.starts_with("31->30->") && text.ends_with("->2->1->root"), "{text}");
    }

    #[test]
    fn a_long_chain_keeps_both_ends() {
        let text = chain_of((1..=1000).map(|number| number.to_string()));
        assert!(text.starts_with("1000->999->") && text.ends_with("->971->...->root"), "{text}");
        let text = chain_of((0..9).map(|_| "é".repeat(9999)));
        assert!(text.len() <= MAX_BYTES && text.ends_with("é...->...->root"), "{text}");
    }
}
