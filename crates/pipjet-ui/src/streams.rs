//! Standard output and standard error, written without panicking when they fail.

use std::io::{self, Write};

use crate::line::{Level, Line, sanitize};

#[derive(Default)]
pub(crate) struct Streams {
    /// The first failure of standard output. Nothing more is written after one.
    failure: Option<io::Error>,
}

impl Streams {
    /// Writes each line of at least `threshold` to the stream that pip uses for its level.
    pub(crate) fn show(&mut self, lines: &[Line], threshold: Level) {
        for line in lines.iter().filter(|line| line.level >= threshold) {
            let text = format!("{}\n", sanitize(&line.text));
            match line.level {
                Level::Verbose | Level::Info | Level::Progress => self.out(&text),
                Level::Warning | Level::Error | Level::Critical => self.err(&text),
            }
        }
    }

    pub(crate) fn out(&mut self, text: &str) {
        if self.failure.is_none() {
            let mut stdout = io::stdout().lock();
            self.failure = stdout.write_all(text.as_bytes()).and_then(|()| stdout.flush()).err();
        }
    }

    pub(crate) fn err(&mut self, text: &str) {
        // There is nowhere left to report a failure to.
        _ = io::stderr().write_all(text.as_bytes());
    }

    pub(crate) fn is_closed(&self) -> bool {
        self.failure.as_ref().is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe)
    }

    pub(crate) fn take_error(&mut self) -> Option<io::Error> {
        self.failure.take_if(|error| error.kind() != io::ErrorKind::BrokenPipe)
    }
}
