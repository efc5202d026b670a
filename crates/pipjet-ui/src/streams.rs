//! Standard output and standard error, written without panicking when they fail.

use std::io::{self, Write};

use crate::{
    Narration,
    line::{Level, Line, sanitize},
};

pub(crate) struct Streams {
    narration: Narration,
    /// The first failure of standard output. Nothing more is written after one.
    failure: Option<io::Error>,
}

impl Streams {
    pub(crate) fn new(narration: Narration) -> Self {
        Self { narration, failure: None }
    }

    /// Writes each line of at least `threshold` to the stream that pip uses for its level.
    pub(crate) fn show(&mut self, lines: &[Line], threshold: Level) {
        for line in lines.iter().filter(|line| line.level >= threshold) {
            let text = format!("{}\n", sanitize(&line.text));
            match line.level {
                Level::Verbose | Level::Info | Level::Progress => self.narrate(&text),
                Level::Warning | Level::Error | Level::Critical => self.err(&text),
            }
        }
    }

    pub(crate) fn narrate(&mut self, text: &str) {
        match self.narration {
            Narration::Stdout => self.out(text),
            Narration::Stderr => self.err(text),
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
