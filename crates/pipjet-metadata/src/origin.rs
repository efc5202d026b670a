//! Where the user asked for something.

use std::{fmt, sync::Arc};

/// The place that a requirement or constraint was read from.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Origin {
    /// An argument.
    CommandLine,
    /// A line of a requirements or constraints file.
    Line {
        /// The option that named the file.
        role: FileRole,
        /// Its path or URL, as it is shown.
        file: Arc<str>,
        /// The line, counted from 1.
        line: usize,
    },
    /// A place without a line number, such as a dependency group or a lock file.
    Named(Arc<str>),
}

/// What a file in the requirements format is being read as.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum FileRole {
    /// `-r`
    Requirements,
    /// `-c`
    Constraints,
}

impl Origin {
    /// What pip puts in `(from ...)`, such as `-r requirements.txt (line 3)`.
    pub fn comes_from(&self) -> Option<String> {
        match self {
            Self::CommandLine => None,
            Self::Line { role: FileRole::Requirements, file, line } => {
                Some(format!("-r {file} (line {line})"))
            }
            Self::Line { role: FileRole::Constraints, file, line } => {
                Some(format!("-c {file} (line {line})"))
            }
            Self::Named(place) => Some(place.to_string()),
        }
    }
}

/// The place in a form that editors can jump to, such as `requirements.txt:3`.
impl fmt::Display for Origin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::CommandLine => f.write_str("the command line"),
            Self::Line { file, line, .. } => write!(f, "{file}:{line}"),
            Self::Named(place) => f.write_str(place),
        }
    }
}
