//! The terminal's modes on Unix.

use std::io;

use rustix::termios::{LocalModes, OptionalActions, Termios, tcgetattr, tcsetattr};

/// While this lives, the terminal shows nothing that is typed but the end of the line.
pub(crate) struct HiddenTyping(Termios);

impl HiddenTyping {
    /// Gives `None` if standard input is not a terminal.
    pub(crate) fn start() -> Option<Self> {
        let before = tcgetattr(io::stdin()).ok()?;
        let mut hidden = before.clone();
        hidden.local_modes.remove(LocalModes::ECHO);
        hidden.local_modes.insert(LocalModes::ECHONL);
        tcsetattr(io::stdin(), OptionalActions::Now, &hidden).ok()?;
        Some(Self(before))
    }
}

impl Drop for HiddenTyping {
    fn drop(&mut self) {
        // A terminal that has gone away needs no restoring.
        _ = tcsetattr(io::stdin(), OptionalActions::Now, &self.0);
    }
}

/// Whether standard output and standard error lead to one file or pipe, as after `2>&1`.
pub(crate) fn streams_are_one() -> bool {
    let streams = [rustix::fs::fstat(std::io::stdout()), rustix::fs::fstat(std::io::stderr())];
    matches!(streams, [Ok(a), Ok(b)] if (a.st_dev, a.st_ino) == (b.st_dev, b.st_ino))
}
