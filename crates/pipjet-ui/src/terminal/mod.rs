//! The terminal renderer: live progress, then a summary, and warnings last.

mod bars;
mod diagnostics;
mod download_stats;
mod draw_target;
mod summary;
mod theme;
mod wrap;

use std::{collections::BTreeSet, time::Instant};

use pipjet_diagnostics::Diagnostic;
use pipjet_events::{Event, PackageChange, Phase};

use self::{
    bars::ProgressDisplay, download_stats::DownloadStats, summary::ChangeSummary, theme::Theme,
};
use crate::{UiSettings, message::sanitize, streams::StdStreams};

pub(crate) struct TerminalRenderer {
    theme: Theme,
    bars: ProgressDisplay,
    /// With `--quiet` and `--progress-bar on`, only the bars and the warnings are shown.
    is_quiet: bool,
    /// All reported durations are measured from here, because phases overlap.
    start: Instant,
    phase: Option<Phase>,
    download_stats: DownloadStats,
    satisfied: BTreeSet<String>,
    /// The heading for the package that is being uninstalled. It is printed only if a notice about
    /// the package follows.
    heading: Option<String>,
    removed: Vec<PackageChange>,
    warnings: Vec<String>,
}

impl TerminalRenderer {
    pub(crate) fn new(settings: &UiSettings) -> Self {
        let theme = Theme::new(settings);
        Self {
            theme,
            bars: ProgressDisplay::new(theme, settings.progress),
            is_quiet: settings.verbosity < 0,
            start: Instant::now(),
            phase: None,
            download_stats: DownloadStats::default(),
            satisfied: BTreeSet::new(),
            heading: None,
            removed: Vec::new(),
            warnings: Vec::new(),
        }
    }

    pub(crate) fn show(&mut self, event: Event, streams: &mut StdStreams) {
        match event {
            Event::Phase(phase) => self.enter_phase(phase, streams),
            Event::Collecting { requirement: status, .. }
            | Event::Obtaining { requirement: status, .. }
            | Event::Processing { path: status, .. } => self.bars.set_status(&status),
            Event::AlreadySatisfied { requirement, comes_from, version, .. } => {
                if comes_from.is_none_or(|chain| chain.starts_with('-') && !chain.contains("->")) {
                    self.satisfied.insert(format!("{requirement} ({version})"));
                }
            }
            Event::Backtracking { package, tried, reason } => {
                let tried = summary::pluralize(tried, "version");
                self.bars.set_status(&format!("{package}, {tried} tried: {reason}"));
            }
            // If the retries fail too, the error gives the reason.
            Event::Retrying { reason, .. } => self.bars.set_status(&reason),
            Event::DownloadStarted { id, file, size, resumed_at } => {
                self.download_stats.start(id, size);
                self.bars.start_download(id, &file, size, resumed_at);
                self.show_download_status();
            }
            Event::DownloadProgress { id, position } => {
                self.download_stats.advance(id, position);
                self.bars.advance(id, position);
                self.show_download_status();
            }
            Event::DownloadEnded { id } => {
                self.download_stats.end(id);
                self.bars.end(id);
                self.show_download_status();
            }
            Event::StepStarted { id, package, title } => self.bars.start_step(id, &package, &title),
            Event::StepEnded { id, .. } => self.bars.end(id),
            Event::ProgressSuspended => self.bars.hide(),
            Event::ProgressResumed => self.bars.unhide(),
            Event::Installing(names) => {
                self.bars.set_status(&summary::pluralize(names.len(), "package"));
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
            Event::Warning(text) | Event::BackendWarning(text) | Event::NonFatalError(text) => {
                self.warnings.push(text)
            }
            Event::LookingInIndexes(_)
            | Event::LookingInLinks(_)
            | Event::Ignoring { .. }
            | Event::RepeatedRejection { .. }
            | Event::Replaced { .. }
            | Event::UsingCached { .. }
            | Event::StepOutput { .. }
            | Event::WheelCreated { .. }
            | Event::Detail(_) => {}
        }
    }

    /// Clears the progress bars until the next event.
    pub(crate) fn clear(&mut self) {
        self.bars.clear();
    }

    pub(crate) fn finish(&mut self, failure: Option<&Diagnostic>, streams: &mut StdStreams) {
        self.set_phase(None);
        let removed = std::mem::take(&mut self.removed);
        if !removed.is_empty() {
            self.summarize("Uninstalled", &removed, streams);
        }
        let failure_text = failure.map(ToString::to_string).unwrap_or_default();
        let mut seen = BTreeSet::new();
        self.warnings.retain(|text| !failure_text.contains(text) && seen.insert(text.clone()));
        for warning in self.warnings.drain(..) {
            streams.write_stderr(&diagnostics::warning(&warning, self.theme, columns()));
        }
        if let Some(diagnostic) = failure {
            streams.write_stderr(&diagnostics::diagnostic(diagnostic, self.theme, columns()));
        }
    }

    fn enter_phase(&mut self, phase: Phase, streams: &mut StdStreams) {
        if self.phase == Some(Phase::Resolving) {
            let line = format!("Resolved in {}", summary::duration(self.start.elapsed()));
            self.print_status(&self.theme.dim(&line), streams);
        }
        self.set_phase(Some(phase));
        self.show_download_status();
    }

    fn set_phase(&mut self, phase: Option<Phase>) {
        self.phase = phase;
        self.bars.set_phase(phase);
    }

    fn show_download_status(&self) {
        if self.phase == Some(Phase::Fetching) {
            self.bars.set_status(&self.download_stats.status());
        }
    }

    fn summarize(&mut self, verb: &str, changes: &[PackageChange], streams: &mut StdStreams) {
        let elapsed = (self.phase == Some(Phase::Installing)).then(|| self.start.elapsed());
        self.set_phase(None);
        if let Some(total) = self.download_stats.total() {
            self.print_status(&self.theme.dim(&total), streams);
        }
        let summary = ChangeSummary { verb, changes, satisfied: &self.satisfied, elapsed };
        self.print_status(summary.render(self.theme, columns()).trim_end(), streams);
    }

    fn notice(&mut self, text: &str, streams: &mut StdStreams) {
        if let Some(heading) = self.heading.take() {
            self.print_status(&self.theme.strong(&sanitize(&heading)), streams);
        }
        self.print_status(&sanitize(text), streams);
    }

    fn print_status(&self, line: &str, streams: &mut StdStreams) {
        if !self.is_quiet {
            self.bars.suspend(|| streams.write_status(&format!("{line}\n")));
        }
    }
}

fn columns() -> usize {
    console::Term::stderr().size().1.into()
}
