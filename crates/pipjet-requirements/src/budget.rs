//! Counts all of a command's inputs against the limits on them together.

use std::fmt::Display;

use pipjet_diagnostics::{Budget, OverBudget};

use crate::{
    Error,
    limits::{MAX_BYTES, MAX_INCLUDES},
};

/// What a command has read so far, counted against its limits.
#[derive(Debug)]
pub struct InputBudget {
    bytes: Budget,
    /// A comma starts a version specifier or an extra, which takes far more memory than its text.
    commas: Budget,
    lines: Budget,
    includes: Budget,
}

impl Default for InputBudget {
    fn default() -> Self {
        Self {
            bytes: Budget::new(MAX_BYTES, "32 MiB of requirements files"),
            commas: Budget::new(1_000_000, "1,000,000 commas in requirements files"),
            lines: Budget::new(100_000, "100,000 requirements and option lines"),
            includes: Budget::new(MAX_INCLUDES as u64, "10,000 includes"),
        }
    }
}

impl InputBudget {
    /// Counts the `text` of `file`, before it is parsed.
    pub(crate) fn add_text(&self, text: &str, file: impl Display) -> Result<(), Error> {
        let spent = self.bytes.spend(text.len());
        spent.and_then(|()| self.commas.spend(text.matches(',').count())).map_err(error_for(file))
    }

    /// Counts requirements, constraints or option lines that were found at `origin`.
    pub(crate) fn add_lines(&self, count: usize, origin: impl Display) -> Result<(), Error> {
        self.lines.spend(count).map_err(error_for(origin))
    }

    /// Counts an include, and returns whether it is within the limit.
    pub(crate) fn add_include(&self) -> bool {
        self.includes.spend(1).is_ok()
    }
}

fn error_for(subject: impl Display) -> impl FnOnce(OverBudget) -> Error {
    move |limit| Error::OverBudget { subject: subject.to_string(), limit }
}
