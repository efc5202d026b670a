//! Standard output and standard error, written without panicking when they fail.

use std::io::{self, Write};

use crate::{
    StatusStream,
    message::{LogLevel, LogMessage, sanitize},
};

pub(crate) struct StdStreams {
    status_stream: StatusStream,
    /// The first error from writing to standard output. Nothing more is written there after it.
    stdout_error: Option<io::Error>,
}

impl StdStreams {
    pub(crate) fn new(status_stream: StatusStream) -> Self {
        Self { status_stream, stdout_error: None }
    }

    /// Writes each line of at least `threshold` to the stream that pip uses for its level.
    pub(crate) fn show(&mut self, lines: &[LogMessage], threshold: LogLevel) {
        for line in lines.iter().filter(|line| line.level >= threshold) {
            let text = format!("{}\n", sanitize(&line.text));
            match line.level {
                LogLevel::Verbose | LogLevel::Info | LogLevel::Progress => self.write_status(&text),
                LogLevel::Subprocess | LogLevel::Warning | LogLevel::Error | LogLevel::Critical => {
                    self.write_stderr(&text)
                }
            }
        }
    }

    pub(crate) fn write_status(&mut self, text: &str) {
        match self.status_stream {
            StatusStream::Stdout => self.write_stdout(text),
            StatusStream::Stderr => self.write_stderr(text),
        }
    }

    pub(crate) fn write_stdout(&mut self, text: &str) {
        self.write_stdout_bytes(text.as_bytes());
    }

    pub(crate) fn write_stdout_bytes(&mut self, bytes: &[u8]) {
        if self.stdout_error.is_none() {
            let mut stdout = io::stdout().lock();
            self.stdout_error = stdout.write_all(bytes).and_then(|()| stdout.flush()).err();
        }
    }

    pub(crate) fn write_stderr(&mut self, text: &str) {
        // If standard error fails, there is nowhere left to report that.
        _ = io::stderr().write_all(text.as_bytes());
    }

    pub(crate) fn is_closed(&self) -> bool {
        self.stdout_error.as_ref().is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe)
    }

    pub(crate) fn take_error(&mut self) -> Option<io::Error> {
        self.stdout_error.take_if(|error| error.kind() != io::ErrorKind::BrokenPipe)
    }
}
