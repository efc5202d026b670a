//! The rendering for a person: live progress, then a summary, with warnings last.

mod bars;
mod canvas;
mod problems;
mod summary;
mod theme;
mod traffic;
mod wrap;

use std::{collections::BTreeSet, time::Instant};

use pipjet_diagnostics::Diagnostic;
use pipjet_events::{Change, Event, Phase};

use self::{bars::Bars, summary::Summary, theme::Theme, traffic::Traffic};
use crate::{Settings, line::sanitize, streams::Streams};

pub(crate) struct Terminal {
    theme: Theme,
    bars: Bars,
    /// `--quiet` with `--progress-bar on` keeps the bars and the warnings alone.
    is_quiet: bool,
    /// Phases overlap, so every time that is shown counts from here.
    start: Instant,
    phase: Option<Phase>,
    traffic: Traffic,
    satisfied: BTreeSet<String>,
    /// The package that is being uninstalled. It is named only if there is more to say about it.
    heading: Option<String>,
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
            start: Instant::now(),
            phase: None,
            traffic: Traffic::default(),
            satisfied: BTreeSet::new(),
            heading: None,
            removed: Vec::new(),
            warnings: Vec::new(),
        }
    }

    pub(crate) fn show(&mut self, event: Event, streams: &mut Streams) {
        match event {
            Event::Phase(phase) => self.enter(phase, streams),
            Event::Collecting { requirement: subject, .. }
            | Event::Obtaining { requirement: subject, .. }
            | Event::Processing { path: subject, .. } => self.bars.set_subject(&subject),
            Event::AlreadySatisfied { requirement, comes_from, version, .. } => {
                if comes_from.is_none_or(|chain| chain.starts_with('-') && !chain.contains("->")) {
                    self.satisfied.insert(format!("{requirement} ({version})"));
                }
            }
            Event::Backtracking { package, tried, reason } => {
                let tried = summary::count(tried, "version");
                self.bars.set_subject(&format!("{package}, {tried} tried: {reason}"));
            }
            Event::DownloadStarted { id, file, size, resumed_at } => {
                self.traffic.start(id, size);
                self.bars.start_download(id, &file, size, resumed_at);
                self.show_traffic();
            }
            Event::DownloadProgress { id, position } => {
                self.traffic.advance(id, position);
                self.bars.advance(id, position);
                self.show_traffic();
            }
            Event::DownloadEnded { id } => {
                self.traffic.end(id);
                self.bars.end(id);
                self.show_traffic();
            }
            Event::StepStarted { id, package, title } => self.bars.start_step(id, &package, &title),
            Event::StepEnded { id, .. } => self.bars.end(id),
            Event::TerminalLent => self.bars.hide(),
            Event::TerminalReturned => self.bars.reveal(),
            Event::Installing(names) => {
                self.bars.set_subject(&summary::count(names.len(), "package"));
            }
            Event::Installed(changes) => self.summarize("Installed", &changes, streams),
            Event::WouldInstall(changes) => self.summarize("Would install", &changes, streams),
            Event::WouldUninstall(changes) => self.summarize("Would uninstall", &changes, streams),
            Event::Uninstalling { name, version } => {
                self.heading = Some(format!("Uninstalling {name} {version}"));
            }
            Event::Uninstalled(changes) => {
                self.heading = None;
                self.removed.extend(changes);
            }
            Event::Notice(text) => self.notice(&text, streams),
            Event::Warning(text) | Event::Problem(text) => self.warnings.push(text),
            Event::LookingInIndexes(_)
            | Event::LookingInLinks(_)
            | Event::Ignoring { .. }
            | Event::UsingCached { .. }
            | Event::StepOutput { .. }
            | Event::Detail(_) => {}
        }
    }

    /// Takes the bars off the screen until the next event.
    pub(crate) fn clear(&mut self) {
        self.bars.clear();
    }

    pub(crate) fn finish(&mut self, failure: Option<&Diagnostic>, streams: &mut Streams) {
        self.set_phase(None);
        let removed = std::mem::take(&mut self.removed);
        if !removed.is_empty() {
            self.summarize("Uninstalled", &removed, streams);
        }
        for warning in self.warnings.drain(..) {
            streams.err(&problems::warning(&warning, self.theme, columns()));
        }
        if let Some(diagnostic) = failure {
            streams.err(&problems::diagnostic(diagnostic, self.theme, columns()));
        }
    }

    fn enter(&mut self, phase: Phase, streams: &mut Streams) {
        if self.phase == Some(Phase::Resolving) {
            let line = format!("Resolved in {}", summary::duration(self.start.elapsed()));
            self.say(&self.theme.dim(&line), streams);
        }
        self.set_phase(Some(phase));
        self.show_traffic();
    }

    fn set_phase(&mut self, phase: Option<Phase>) {
        self.phase = phase;
        self.bars.set_phase(phase);
    }

    fn show_traffic(&self) {
        if self.phase == Some(Phase::Fetching) {
            self.bars.set_subject(&self.traffic.status());
        }
    }

    fn summarize(&mut self, verb: &str, changes: &[Change], streams: &mut Streams) {
        let took = (self.phase == Some(Phase::Installing)).then(|| self.start.elapsed());
        self.set_phase(None);
        if let Some(total) = self.traffic.total() {
            self.say(&self.theme.dim(&total), streams);
        }
        let summary = Summary { verb, changes, satisfied: &self.satisfied, took };
        self.say(summary.render(self.theme, columns()).trim_end(), streams);
    }

    fn notice(&mut self, text: &str, streams: &mut Streams) {
        if let Some(heading) = self.heading.take() {
            self.say(&self.theme.strong(&sanitize(&heading)), streams);
        }
        self.say(&sanitize(text), streams);
    }

    fn say(&self, line: &str, streams: &mut Streams) {
        if !self.is_quiet {
            self.bars.above(|| streams.narrate(&format!("{line}\n")));
        }
    }
}

fn columns() -> usize {
    console::Term::stderr().size().1.into()
}
