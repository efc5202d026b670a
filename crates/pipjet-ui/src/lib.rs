//! All of pipjet's output and prompts.
//!
//! The event stream has two renderers. The terminal renderer shows phases, progress bars and a
//! summary. The plain renderer prints the same lines as pip on the same streams, because scripts
//! parse them. This crate knows nothing of packages beyond the text in an event.

mod log;
mod message;
mod plain;
mod prompt;
mod settings;
mod streams;
mod terminal;

use std::{
    io::{self, IsTerminal},
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

use pipjet_diagnostics::Diagnostic;
use pipjet_events::{Event, EventSink, Events};
use pipjet_platform::{os_text, terminal::stdout_and_stderr_are_merged};

use crate::{
    log::LogFile,
    message::{LogLevel, LogMessage},
    plain::{Destination, PlainRenderer},
    streams::StdStreams,
    terminal::TerminalRenderer,
};
pub use crate::{
    message::sanitize,
    plain::format_size,
    prompt::CODES,
    settings::{Charset, ColorChoice, ProgressBarMode, Prompting, StatusStream, UiSettings},
};

/// The user interface of a command. Clones share the same output state.
#[derive(Clone)]
pub struct Ui(Arc<UiInner>);

struct UiInner {
    settings: UiSettings,
    state: Mutex<UiState>,
}

struct UiState {
    streams: StdStreams,
    plain: PlainRenderer,
    terminal: Option<TerminalRenderer>,
    log: Option<LogFile>,
    forward_to: Option<Events>,
}

impl Ui {
    /// Uses the terminal renderer, unless output is redirected or `--verbose` or `--progress-bar
    /// raw` requires the plain one.
    pub fn new(settings: UiSettings) -> Self {
        let levels = if settings.progress == ProgressBarMode::On { -3..=0 } else { 0..=0 };
        let is_interactive = (settings.status_stream == StatusStream::Stderr
            || io::stdout().is_terminal())
            && io::stderr().is_terminal()
            && levels.contains(&settings.verbosity)
            && settings.progress != ProgressBarMode::Raw;
        let state = UiState {
            streams: StdStreams::new(settings.status_stream),
            plain: PlainRenderer::new(settings.progress),
            terminal: is_interactive.then(|| TerminalRenderer::new(&settings)),
            log: None,
            forward_to: None,
        };
        Self(Arc::new(UiInner { settings, state: Mutex::new(state) }))
    }

    /// From now on, also appends every line to the file at `path`, whatever the verbosity.
    pub fn log_to(&self, path: &std::path::Path) -> io::Result<()> {
        self.0.state().log = Some(LogFile::open(path)?);
        Ok(())
    }

    /// From now on, also forwards every event to `events`.
    pub fn forward_events_to(&self, events: Events) {
        self.0.state().forward_to = Some(events);
    }

    /// The event stream that this interface renders.
    pub fn events(&self) -> Events {
        Events::new(self.0.clone())
    }

    /// Writes a command's result to standard output, whatever the verbosity. The text is
    /// [sanitized](sanitize) for a terminal, and unchanged otherwise.
    pub fn print(&self, text: &str) {
        let UiState { streams, terminal, .. } = &mut *self.0.state();
        terminal.iter_mut().for_each(TerminalRenderer::clear);
        streams.write_stdout(&if io::stdout().is_terminal() {
            sanitize(text)
        } else {
            text.into()
        });
    }

    /// Like [`Self::print`], for lines with paths that [`os_text::escape`] made. A pipe or a file
    /// gets the original bytes of those, so that a script can open them.
    pub fn print_with_paths(&self, text: &str) {
        if !os_text::has_escapes(text) || io::stdout().is_terminal() {
            return self.print(text);
        }
        self.0.state().streams.write_stdout_bytes(os_text::unescape(text).as_encoded_bytes());
    }

    /// Writes `text` to standard error, [sanitized](sanitize), whatever the verbosity.
    pub fn eprint(&self, text: &str) {
        self.0.state().streams.write_stderr(&sanitize(text));
    }

    /// Ends the output: clears the progress bars, prints the deferred summary and warnings, and
    /// then the error, if any.
    pub fn finish(&self, failure: Option<&Diagnostic>) {
        let state = &mut *self.0.state();
        let lines = failure.map(|failure| self.0.settings.plain_lines(failure)).unwrap_or_default();
        state.append_to_log(&lines);
        match &mut state.terminal {
            Some(terminal) => terminal.finish(failure, &mut state.streams),
            None => state.streams.show(&lines, self.0.settings.threshold()),
        }
    }

    /// The lines that report `failure` when output is redirected.
    pub fn plain_text(&self, failure: &Diagnostic) -> String {
        let lines = plain::diagnostic(failure, self.0.settings.charset, Destination::Separate);
        lines.into_iter().map(|line| line.text + "\n").collect()
    }

    /// Whether standard output was a pipe that its reader closed, as `head` does.
    pub fn output_was_closed(&self) -> bool {
        self.0.state().streams.is_closed()
    }

    /// Takes the error from writing to standard output, unless it was a broken pipe.
    pub fn take_output_error(&self) -> Option<io::Error> {
        self.0.state().streams.take_error()
    }
}

impl UiInner {
    fn state(&self) -> MutexGuard<'_, UiState> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl UiState {
    fn append_to_log(&mut self, lines: &[LogMessage]) {
        self.log.iter_mut().for_each(|log| log.append(lines));
    }
}

impl EventSink for UiInner {
    fn handle(&self, event: Event) {
        let state = &mut *self.state();
        state.forward_to.iter().for_each(|events| events.emit(event.clone()));
        let lines = state.plain.render(&event);
        state.append_to_log(&lines);
        match &mut state.terminal {
            Some(terminal) => terminal.show(event, &mut state.streams),
            None => state.streams.show(&lines, self.settings.threshold()),
        }
    }
}

impl UiSettings {
    fn plain_lines(&self, failure: &Diagnostic) -> Vec<LogMessage> {
        // Python writes UTF-8 even in the C locale, and so only a terminal may need ASCII.
        let charset = if io::stderr().is_terminal() { self.charset } else { Charset::Unicode };
        let is_merged = self.verbosity >= 0
            && (self.status_stream == StatusStream::Stderr || stdout_and_stderr_are_merged());
        let destination = if is_merged { Destination::Merged } else { Destination::Separate };
        plain::diagnostic(failure, charset, destination)
    }

    fn threshold(&self) -> LogLevel {
        match self.verbosity {
            1.. => LogLevel::Verbose,
            0 => LogLevel::Info,
            -1 => LogLevel::Warning,
            -2 => LogLevel::Error,
            _ => LogLevel::Critical,
        }
    }
}
