//! The lines that pip prints around an error's message.

use crate::Diagnostic;

/// The rest of pip's output for a failure. Scripts may search for it, so redirected output has it
/// word for word. A terminal does not, since the diagnostic's own parts say the same.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct PipOutput {
    /// Lines before the message, with any prefix such as `ERROR:`.
    pub before: Vec<String>,
    /// The explanation that pip draws under the message of an `error: CODE` block.
    pub context: Option<String>,
    /// Lines directly after the message.
    pub after: Vec<String>,
    /// What pip prints on standard output, after the message.
    pub stdout: Option<String>,
}

impl Diagnostic {
    /// Adds to [`PipOutput::before`].
    pub fn pip_before(mut self, line: impl Into<String>) -> Self {
        self.0.pip_output.before.push(line.into());
        self
    }

    /// Sets [`PipOutput::context`].
    pub fn pip_context(mut self, text: impl Into<String>) -> Self {
        self.0.pip_output.context = Some(text.into());
        self
    }

    /// Adds to [`PipOutput::after`].
    pub fn pip_after(mut self, line: impl Into<String>) -> Self {
        self.0.pip_output.after.push(line.into());
        self
    }

    /// Sets [`PipOutput::stdout`].
    pub fn pip_stdout(mut self, text: impl Into<String>) -> Self {
        self.0.pip_output.stdout = Some(text.into());
        self
    }

    /// The rest of pip's output for this failure.
    pub fn pip_output(&self) -> &PipOutput {
        &self.0.pip_output
    }
}
