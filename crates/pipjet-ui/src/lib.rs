//! Everything that pipjet prints or asks.
//!
//! One stream of events has two renderings. People at a terminal get phases, progress bars and a
//! summary. Everywhere else gets pip's lines on pip's streams, because scripts parse them. This
//! crate knows nothing of packages beyond the text in an event.

mod line;
mod log;
mod pip_lines;
mod prompt;
mod settings;
mod streams;
mod sys;
mod terminal;

use std::{
    io::{self, IsTerminal},
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

use pipjet_diagnostics::Diagnostic;
use pipjet_events::{Event, Events, Sink};

pub use crate::{
    line::sanitize,
    pip_lines::format_size,
    prompt::CODES,
    settings::{Color, Glyphs, Input, Narration, ProgressBars, Settings},
};
use crate::{
    line::{Level, Line},
    log::Log,
    pip_lines::PipLines,
    streams::Streams,
    terminal::Terminal,
};

/// The user's end of a run. Clones share one screen.
#[derive(Clone)]
pub struct Ui(Arc<Shared>);

struct Shared {
    settings: Settings,
    state: Mutex<State>,
}

struct State {
    streams: Streams,
    lines: PipLines,
    terminal: Option<Terminal>,
    log: Option<Log>,
    copies: Option<Events>,
}

impl Ui {
    /// Chooses the rendering: the terminal's, unless output is redirected or pip's lines are
    /// asked for with `--verbose` or `--progress-bar raw`.
    pub fn new(settings: Settings) -> Self {
        let levels = if settings.progress == ProgressBars::On { -3..=0 } else { 0..=0 };
        let is_watched = (settings.narration == Narration::Stderr || io::stdout().is_terminal())
            && io::stderr().is_terminal()
            && levels.contains(&settings.verbosity)
            && settings.progress != ProgressBars::Raw;
        let state = State {
            streams: Streams::new(settings.narration),
            lines: PipLines::new(settings.progress),
            terminal: is_watched.then(|| Terminal::new(&settings)),
            log: None,
            copies: None,
        };
        Self(Arc::new(Shared { settings, state: Mutex::new(state) }))
    }

    /// From now on, also appends every line to the file at `path`, whatever the verbosity.
    pub fn log_to(&self, path: &std::path::Path) -> Result<(), Diagnostic> {
        self.0.state().log = Some(Log::open(path)?);
        Ok(())
    }

    /// From now on, also passes every event on to `events`.
    pub fn copy_to(&self, events: Events) {
        self.0.state().copies = Some(events);
    }

    /// The stream that this shows.
    pub fn events(&self) -> Events {
        Events::new(self.0.clone())
    }

    /// Writes a command's result to standard output, whatever the verbosity. A terminal gets it
    /// [sanitized](sanitize), and a program gets it as it stands.
    pub fn print(&self, text: &str) {
        let State { streams, terminal, .. } = &mut *self.0.state();
        terminal.iter_mut().for_each(Terminal::clear);
        streams.out(&if io::stdout().is_terminal() { sanitize(text) } else { text.into() });
    }

    /// Writes `text` to standard error, [sanitized](sanitize), whatever the verbosity.
    pub fn eprint(&self, text: &str) {
        self.0.state().streams.err(&sanitize(text));
    }

    /// Ends the run: clears the bars, and shows what was held back, then the failure if any.
    pub fn finish(&self, failure: Option<&Diagnostic>) {
        let state = &mut *self.0.state();
        let lines = failure.map(|failure| pip_lines::diagnostic(failure, self.0.settings.glyphs));
        state.record(lines.as_slice());
        match &mut state.terminal {
            Some(terminal) => terminal.finish(failure, &mut state.streams),
            None => {
                // An error stays whole on its own stream, so one log for both would say this twice.
                let echo = failure.and_then(pip_lines::on_standard_output);
                let is_apart = self.0.settings.narration == Narration::Stdout;
                let echo = echo.filter(|_| is_apart && !sys::streams_are_one());
                state.streams.show(
                    &Vec::from_iter(echo.into_iter().chain(lines)),
                    self.0.settings.threshold(),
                );
            }
        }
    }

    /// Whether the reader of standard output went away, as `head` does.
    pub fn output_was_closed(&self) -> bool {
        self.0.state().streams.is_closed()
    }

    /// Why standard output could not be written, other than by being closed.
    pub fn take_output_error(&self) -> Option<io::Error> {
        self.0.state().streams.take_error()
    }
}

impl Shared {
    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl State {
    fn record(&mut self, lines: &[Line]) {
        self.log.iter_mut().for_each(|log| log.append(lines));
    }
}

impl Sink for Shared {
    fn handle(&self, event: Event) {
        let state = &mut *self.state();
        state.copies.iter().for_each(|copies| copies.emit(event.clone()));
        let lines = state.lines.render(&event);
        state.record(&lines);
        match &mut state.terminal {
            Some(terminal) => terminal.show(event, &mut state.streams),
            None => state.streams.show(&lines, self.settings.threshold()),
        }
    }
}

impl Settings {
    fn threshold(&self) -> Level {
        match self.verbosity {
            1.. => Level::Verbose,
            0 => Level::Info,
            -1 => Level::Warning,
            -2 => Level::Error,
            _ => Level::Critical,
        }
    }
}
