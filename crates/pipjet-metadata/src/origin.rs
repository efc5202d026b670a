//! Where a requirement was written.

use std::{fmt, sync::Arc};

/// The argument or file that a requirement or constraint was read from.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Origin {
    /// An argument.
    CommandLine,
    /// A line of a requirements or constraints file.
    Line {
        /// The option that named the file.
        role: FileRole,
        /// The file's path or URL, as messages show it.
        file: Arc<str>,
        /// The line, counted from 1.
        line: usize,
    },
    /// An origin without a line number, such as a dependency group or a lock file.
    Named(Arc<str>),
}

/// Whether a file in the requirements format holds requirements or constraints.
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

/// Formats the origin so that editors can jump to it, such as `requirements.txt:3`.
impl fmt::Display for Origin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::CommandLine => f.write_str("the command line"),
            Self::Line { file, line, .. } => write!(f, "{file}:{line}"),
            Self::Named(place) => f.write_str(place),
        }
    }
}
