//! [`Diagnostic`], the common form in which every error is reported to the user.
//!
//! Each crate keeps its own typed errors, declares its codes with [`codes!`], and implements
//! `From<Error> for Diagnostic`. This crate knows nothing of packaging, and prints nothing.

mod budget;
mod code;
mod pip_output;
pub mod python;

use std::{error::Error, fmt, io};

pub use budget::{Budget, OverBudget, Reservation};
pub use code::{Code, LikelyFault};
pub use pip_output::PipOutput;

codes! {
    /// A file or directory could not be read or written. The message gives its path and the
    /// operating system's error.
    OS_ERROR = "os-error", Machine;
    /// The run was stopped by Ctrl-C or a signal. The environment is unchanged.
    INTERRUPTED = "interrupted", Input;
    /// pipjet has a bug. Please report it.
    INTERNAL_ERROR = "internal-error", Pipjet;
    /// The command's inputs together are larger than one of its limits, which the message names.
    LIMIT_EXCEEDED = "limit-exceeded", Input;
    /// The system refused pipjet more memory. The next command completes or undoes any change that
    /// was under way.
    OUT_OF_MEMORY = "out-of-memory", Machine;
}

/// The hint for an [`OS_ERROR`] that is due to permissions.
pub const PERMISSIONS_HINT: &str = "Check the permissions of that path.";

/// The result of code that combines several crates, whose errors are already diagnostics.
pub type Result<T, E = Diagnostic> = std::result::Result<T, E>;

/// A failure, ready to be shown: what went wrong, why, and what to do about it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Diagnostic(Box<DiagnosticData>);

#[derive(Clone, Debug, PartialEq, Eq)]
struct DiagnosticData {
    code: Code,
    message: String,
    summary: Option<String>,
    parts: Vec<DiagnosticPart>,
    pip_output: PipOutput,
    exit_status: u8,
}

/// What follows the message of a [`Diagnostic`], in the order that it was added.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum DiagnosticPart {
    /// A further `ERROR:` line, where pip prints several and scripts search for them.
    Error(String),
    /// Why it happened, in one sentence.
    Cause(String),
    /// Preformatted text, such as a build log or a table.
    Text(String),
    /// What to try next.
    Hint(String),
}

impl Diagnostic {
    /// Creates a diagnostic. If pip reports the same failure, `message` must be pip's message.
    pub fn new(code: Code, message: impl Into<String>) -> Self {
        Self(Box::new(DiagnosticData {
            code,
            message: message.into(),
            summary: None,
            parts: Vec::new(),
            pip_output: PipOutput::default(),
            exit_status: 1,
        }))
    }

    /// Creates a diagnostic from `error`, with each error in its source chain as a cause.
    pub fn from_error(code: Code, error: &dyn Error) -> Self {
        let sources = std::iter::successors(error.source(), |&source| source.source());
        sources.fold(Self::new(code, error.to_string()), |diagnostic, source| {
            diagnostic.cause(source.to_string())
        })
    }

    /// The diagnostic for a run that the user interrupted.
    pub fn interrupted() -> Self {
        Self::new(INTERRUPTED, "Operation cancelled by user")
    }

    /// Adds a further `ERROR:` line.
    pub fn error(self, line: impl Into<String>) -> Self {
        self.with(DiagnosticPart::Error(line.into()))
    }

    /// Adds a cause.
    pub fn cause(self, cause: impl Into<String>) -> Self {
        self.with(DiagnosticPart::Cause(cause.into()))
    }

    /// Adds preformatted text.
    pub fn text(self, text: impl Into<String>) -> Self {
        self.with(DiagnosticPart::Text(text.into()))
    }

    /// Adds a hint about what to try next.
    pub fn hint(self, hint: impl Into<String>) -> Self {
        self.with(DiagnosticPart::Hint(hint.into()))
    }

    /// Adds a part of any kind, such as one taken from another diagnostic.
    pub fn with(mut self, part: DiagnosticPart) -> Self {
        self.0.parts.push(part);
        self
    }

    /// Sets what a terminal shows in place of the message and the further `ERROR:` lines. Use it
    /// where pip's lines do not start with the real cause, or repeat it.
    pub fn with_summary(mut self, summary: impl Into<String>) -> Self {
        self.0.summary = Some(summary.into());
        self
    }

    /// Replaces the main message.
    pub fn with_message(mut self, message: String) -> Self {
        self.0.message = message;
        self
    }

    /// Sets the exit status, for the few failures where pip's is not 1.
    pub fn with_exit_status(mut self, status: u8) -> Self {
        self.0.exit_status = status;
        self
    }

    /// The stable code of this kind of failure.
    pub fn code(&self) -> Code {
        self.0.code
    }

    /// The main message.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// What a terminal shows in place of pip's lines, if anything.
    pub fn summary(&self) -> Option<&str> {
        self.0.summary.as_deref()
    }

    /// The parts that follow the main message.
    pub fn parts(&self) -> &[DiagnosticPart] {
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
            DiagnosticPart::Error(text) | DiagnosticPart::Text(text) => write!(f, "\n{text}"),
            DiagnosticPart::Cause(text) => write!(f, "\ncause: {text}"),
            DiagnosticPart::Hint(text) => write!(f, "\nhint: {text}"),
        })
    }
}

impl Error for Diagnostic {}

/// The error should already include its path, as those of `fs_err` do.
impl From<io::Error> for Diagnostic {
    fn from(error: io::Error) -> Self {
        let diagnostic = Self::from_error(OS_ERROR, &error);
        match error.kind() {
            io::ErrorKind::PermissionDenied | io::ErrorKind::ReadOnlyFilesystem => {
                diagnostic.hint(PERMISSIONS_HINT)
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
    fn a_full_disk_error_has_a_hint() {
        let diagnostic = Diagnostic::from(io::Error::from(io::ErrorKind::StorageFull));
        assert!(
            matches!(diagnostic.parts(), [DiagnosticPart::Hint(hint)] if hint.contains("space"))
        );
    }

    #[test]
    fn a_code_is_explained_by_its_doc_comment() {
        assert_eq!(CODES[1], INTERRUPTED);
        assert!(INTERRUPTED.explanation().starts_with("The run was stopped by Ctrl-C"));
    }
}
