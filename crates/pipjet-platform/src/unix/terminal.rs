//! Terminal modes, and where the standard streams lead.

use std::io;

use rustix::termios::{LocalModes, OptionalActions, Termios, tcgetattr, tcsetattr};

use super::file::stamp_from;

/// While this value lives, the terminal echoes only the newline of what is typed.
#[derive(Debug)]
pub struct HiddenInput(Termios);

impl HiddenInput {
    /// Turns the echo off. Returns `None` if standard input is not a terminal.
    pub fn start() -> Option<Self> {
        let original = tcgetattr(io::stdin()).ok()?;
        let mut hidden = original.clone();
        hidden.local_modes.remove(LocalModes::ECHO);
        hidden.local_modes.insert(LocalModes::ECHONL);
        tcsetattr(io::stdin(), OptionalActions::Now, &hidden).ok()?;
        Some(Self(original))
    }
}

impl Drop for HiddenInput {
    fn drop(&mut self) {
        // A failure means that the terminal was closed, and then there is nothing to restore.
        _ = tcsetattr(io::stdin(), OptionalActions::Now, &self.0);
    }
}

/// Whether standard output and standard error are the same file or pipe, as after `2>&1`.
pub fn stdout_and_stderr_are_merged() -> bool {
    let streams = [rustix::fs::fstat(io::stdout()), rustix::fs::fstat(io::stderr())];
    matches!(streams, [Ok(out), Ok(err)] if stamp_from(&out).id == stamp_from(&err).id)
}
