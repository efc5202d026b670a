//! The rendering for a person: live progress, then a summary, with warnings last.

mod bars;
mod summary;
mod theme;

use std::{collections::BTreeSet, time::Instant};

use pipjet_diagnostics::{Diagnostic, Part};
use pipjet_events::{Change, Event, Phase};

use self::{bars::Bars, summary::Summary, theme::Theme};
use crate::{Settings, line::sanitize, streams::Streams};

pub(crate) struct Terminal {
    theme: Theme,
    bars: Bars,
    /// `--quiet` with `--progress-bar on` keeps the bars and the warnings alone.
    is_quiet: bool,
    phase: Option<(Phase, Instant)>,
    /// What the current phase has dealt with, for its closing line.
    count: usize,
    satisfied: BTreeSet<String>,
    removed: Vec<Change>,
    warnings: Vec<String>,
}

impl Terminal {
    pub(crate) fn new(settings: &Settings) -> Self {
        let theme = Theme::new(settings);
        Self {
            theme,
            bars: Bars::new(theme, settings.progress),
            is_quiet: settings.verbosity < 0,
            phase: None,
            count: 0,
            satisfied: BTreeSet::new(),
            removed: Vec::new(),
            warnings: Vec::new(),
        }
    }

    pub(crate) fn show(&mut self, event: Event, streams: &mut Streams) {
        match event {
            Event::Phase(phase) => self.enter(Some(phase), streams),
            Event::Collecting { requirement: subject, .. }
            | Event::Obtaining { requirement: subject, .. }
            | Event::Processing { path: subject, .. } => self.bars.set_subject(&subject),
            Event::AlreadySatisfied { requirement, comes_from, version, .. } => {
                if comes_from.is_none_or(|chain| chain.starts_with('-') && !chain.contains("->")) {
                    self.satisfied.insert(format!("{requirement} ({version})"));
                }
            }
            Event::Backtracking { package, tried, reason } => {
                self.bars.set_subject(&format!("{package}, {tried} versions tried: {reason}"));
            }
            Event::DownloadStarted { id, file, size, resumed_at } => {
                self.count += 1;
                self.bars.start_download(id, &file, size, resumed_at);
            }
            Event::DownloadProgress { id, position } => self.bars.advance(id, position),
            Event::StepStarted { id, package, title } => self.bars.start_step(id, &package, &title),
            Event::DownloadEnded { id } | Event::StepEnded { id, .. } => self.bars.end(id),
            Event::Installed(changes) => self.summarize("Installed", &changes, streams),
            Event::WouldInstall(changes) => self.summarize("Would install", &changes, streams),
            Event::Uninstalled(changes) => self.removed.extend(changes),
            Event::Notice(text) => self.say(&format!("{}\n", sanitize(&text)), streams),
            Event::Warning(text) | Event::Problem(text) => self.warnings.push(text),
            Event::LookingInIndexes(_)
            | Event::LookingInLinks(_)
            | Event::Ignoring { .. }
            | Event::UsingCached { .. }
            | Event::StepOutput { .. }
            | Event::Installing(_)
            | Event::Uninstalling { .. }
            | Event::Detail(_) => {}
        }
    }

    /// Takes the bars off the screen until the next event.
    pub(crate) fn clear(&mut self) {
        self.bars.clear();
    }

    pub(crate) fn finish(&mut self, failure: Option<&Diagnostic>, streams: &mut Streams) {
        if failure.is_some() {
            self.phase = None;
        }
        self.enter(None, streams);
        let removed = std::mem::take(&mut self.removed);
        if !removed.is_empty() {
            self.summarize("Uninstalled", &removed, streams);
        }
        for warning in self.warnings.drain(..) {
            streams.err(&format!("{} {}\n", self.theme.warning("warning:"), sanitize(&warning)));
        }
        if let Some(diagnostic) = failure {
            streams.err(&self.diagnostic(diagnostic));
        }
    }

    /// Closes the current phase with a line on how long it took, and starts the next.
    fn enter(&mut self, next: Option<Phase>, streams: &mut Streams) {
        let closing = match self.phase.take() {
            Some((Phase::Resolving, start)) => Some(("Resolved".into(), start)),
            Some((Phase::Fetching, start)) if self.count > 0 => {
                Some((format!("Fetched {}", summary::count(self.count, "file")), start))
            }
            Some((Phase::Building, start)) => Some(("Built".into(), start)),
            _ => None,
        };
        if let Some((done, start)) = closing {
            let line = format!("{done} in {}", summary::duration(start.elapsed()));
            self.say(&format!("{}\n", self.theme.dim(&line)), streams);
        }
        self.phase = next.map(|phase| (phase, Instant::now()));
        self.bars.set_phase(next);
    }

    fn summarize(&mut self, verb: &str, changes: &[Change], streams: &mut Streams) {
        let took = self.phase.filter(|(phase, _)| *phase == Phase::Installing);
        self.enter(None, streams);
        let summary = Summary {
            verb,
            changes,
            satisfied: &self.satisfied,
            took: took.map(|(_, start)| start.elapsed()),
        };
        let columns = usize::from(console::Term::stdout().size().1);
        self.say(&summary.render(self.theme, columns), streams);
    }

    fn say(&mut self, text: &str, streams: &mut Streams) {
        if !self.is_quiet {
            self.bars.above(|| streams.out(text));
        }
    }

    fn diagnostic(&self, diagnostic: &Diagnostic) -> String {
        let theme = self.theme;
        let label = theme.error(&format!("error[{}]:", diagnostic.code()));
        let mut text = format!("{label} {}\n", theme.strong(&sanitize(diagnostic.message())));
        for part in diagnostic.parts() {
            text += &match part {
                Part::Error(line) => format!("{}\n", theme.strong(&sanitize(line))),
                Part::Text(block) => format!("{}\n", sanitize(block)),
                Part::Cause(cause) => {
                    format!("  {} {}\n", theme.warning("cause:"), sanitize(cause))
                }
                Part::Hint(hint) => format!("  {} {}\n", theme.accent("hint:"), sanitize(hint)),
            };
        }
        text
    }
}
