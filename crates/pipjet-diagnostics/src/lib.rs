//! The one shape that every failure takes on its way to the user.
//!
//! Each crate keeps its own typed errors, declares its codes with [`codes!`], and implements
//! `From<Error> for Diagnostic`. This crate knows nothing of packaging, and prints nothing.

mod code;

use std::{error::Error, fmt, io};

pub use code::{Code, Fault};

codes! {
    /// A file or directory could not be read or written. The message names it and gives the
    /// system's reason.
    OS_ERROR = "os-error", Machine;
    /// The run was stopped by Ctrl-C or a signal. The environment is as it was before.
    INTERRUPTED = "interrupted", Input;
    /// pipjet reached a state that it should never reach. Please report it.
    INTERNAL_ERROR = "internal-error", Pipjet;
}

/// A failure, ready to be shown: what went wrong, why, and what to do about it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Diagnostic(Box<Inner>);

#[derive(Clone, Debug, PartialEq, Eq)]
struct Inner {
    code: Code,
    message: String,
    parts: Vec<Part>,
    exit_status: u8,
}

/// What follows the message of a [`Diagnostic`], in the order that it was added.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Part {
    /// A further `ERROR:` line, where pip prints several and scripts search for them.
    Error(String),
    /// Why it happened, in one sentence.
    Cause(String),
    /// A block that is shown as it stands, such as a build log or a table.
    Text(String),
    /// What to try next.
    Hint(String),
}

impl Diagnostic {
    /// Starts a diagnostic. Where pip has a message for the same failure, `message` is pip's.
    pub fn new(code: Code, message: impl Into<String>) -> Self {
        Self(Box::new(Inner { code, message: message.into(), parts: Vec::new(), exit_status: 1 }))
    }

    /// Starts a diagnostic from `error`, with each of its sources as a cause.
    pub fn from_error(code: Code, error: &dyn Error) -> Self {
        let sources = std::iter::successors(error.source(), |&source| source.source());
        sources.fold(Self::new(code, error.to_string()), |diagnostic, source| {
            diagnostic.cause(source.to_string())
        })
    }

    /// The failure of a run that the user stopped.
    pub fn interrupted() -> Self {
        Self::new(INTERRUPTED, "Operation cancelled by user")
    }

    /// Adds a further `ERROR:` line.
    pub fn error(self, line: impl Into<String>) -> Self {
        self.with(Part::Error(line.into()))
    }

    /// Adds a reason.
    pub fn cause(self, cause: impl Into<String>) -> Self {
        self.with(Part::Cause(cause.into()))
    }

    /// Adds a block of text that is shown as it stands.
    pub fn text(self, text: impl Into<String>) -> Self {
        self.with(Part::Text(text.into()))
    }

    /// Adds something to try.
    pub fn hint(self, hint: impl Into<String>) -> Self {
        self.with(Part::Hint(hint.into()))
    }

    /// Adds a part of any kind, such as one taken from another diagnostic.
    pub fn with(mut self, part: Part) -> Self {
        self.0.parts.push(part);
        self
    }

    /// Sets the exit status, for the few failures where pip's is not 1.
    pub fn exiting_with(mut self, status: u8) -> Self {
        self.0.exit_status = status;
        self
    }

    /// The stable code of this kind of failure.
    pub fn code(&self) -> Code {
        self.0.code
    }

    /// The headline.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// Everything after the headline.
    pub fn parts(&self) -> &[Part] {
        &self.0.parts
    }

    /// The status that the process exits with.
    pub fn exit_status(&self) -> u8 {
        self.0.exit_status
    }
}

/// The whole diagnostic as undecorated lines, for logs and tests.
impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.message())?;
        self.parts().iter().try_for_each(|part| match part {
            Part::Error(text) | Part::Text(text) => write!(f, "\n{text}"),
            Part::Cause(text) => write!(f, "\ncause: {text}"),
            Part::Hint(text) => write!(f, "\nhint: {text}"),
        })
    }
}

impl Error for Diagnostic {}

/// For errors that already name their path, as those of `fs_err` do.
impl From<io::Error> for Diagnostic {
    fn from(error: io::Error) -> Self {
        let diagnostic = Self::from_error(OS_ERROR, &error);
        match error.kind() {
            io::ErrorKind::PermissionDenied | io::ErrorKind::ReadOnlyFilesystem => {
                diagnostic.hint("Check the permissions of that path.")
            }
            io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded => {
                diagnostic.hint("Free some space on that disk, then run the command again.")
            }
            _ => diagnostic,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn parts_keep_their_order() {
        let diagnostic = Diagnostic::new(OS_ERROR, "a").cause("b").error("c").hint("d");
        assert_eq!(diagnostic.to_string(), "a\ncause: b\nc\nhint: d");
    }

    #[test]
    fn a_full_disk_says_what_to_do() {
        let diagnostic = Diagnostic::from(io::Error::from(io::ErrorKind::StorageFull));
        assert!(matches!(diagnostic.parts(), [Part::Hint(hint)] if hint.contains("space")));
    }

    #[test]
    fn a_code_is_explained_by_its_doc_comment() {
        assert_eq!(CODES[1], INTERRUPTED);
        assert!(INTERRUPTED.explanation().starts_with("The run was stopped by Ctrl-C"));
    }
}
