//! The progress bars: one line for the phase, and one for each download or build step.

use std::{collections::HashMap, fmt, time::Duration};

use indicatif::{
    MultiProgress, ProgressBar, ProgressDrawTarget, ProgressState, ProgressStyle,
    style::ProgressTracker,
};
use pipjet_events::{Phase, TaskId};

use super::{draw_target, theme::Theme};
use crate::{ColorChoice, ProgressBarMode, format_size, message::sanitize};

/// More bars than this would scroll a small terminal.
const MAX_BARS: usize = 8;

/// A smaller download finishes too quickly for its bar to be read.
const MIN_BAR_BYTES: u64 = 200_000;

/// On a narrower terminal, a bar omits its byte counts.
const WIDE_COLUMNS: u16 = 90;

const TICK: Duration = Duration::from_millis(100);

pub(super) struct ProgressDisplay {
    theme: Theme,
    multi: MultiProgress,
    phase: Option<ProgressBar>,
    tasks: HashMap<TaskId, ProgressBar>,
    /// Running tasks whose bars are not shown, because [`MAX_BARS`] are already visible.
    waiting: Vec<TaskId>,
    /// Nothing is drawn while this is above zero. Calls to [`Self::hide`] can nest.
    hide_count: usize,
}

impl ProgressDisplay {
    pub(super) fn new(theme: Theme, progress: ProgressBarMode) -> Self {
        let target = match progress {
            ProgressBarMode::Off => ProgressDrawTarget::hidden(),
            _ => draw_target::target(),
        };
        let multi = MultiProgress::with_draw_target(target);
        Self {
            theme,
            multi,
            phase: None,
            tasks: HashMap::new(),
            waiting: Vec::new(),
            hide_count: usize::from(matches!(progress, ProgressBarMode::Off)),
        }
    }

    pub(super) fn set_phase(&mut self, phase: Option<Phase>) {
        if let Some(bar) = self.phase.take() {
            self.remove_bar(&bar);
        }
        let Some(phase) = phase else { return self.clear() };
        let bar = self.multi.insert(0, ProgressBar::no_length());
        bar.set_style(self.style("{spinner:.cyan} {prefix:.bold} {wide_msg:.dim}"));
        bar.set_prefix(match phase {
            Phase::Resolving => "Resolving",
            Phase::Fetching => "Fetching",
            Phase::Building => "Building",
            Phase::Installing => "Installing",
        });
        bar.enable_steady_tick(TICK);
        self.phase = Some(bar);
    }

    pub(super) fn set_status(&self, status: &str) {
        if let Some(bar) = &self.phase {
            bar.enable_steady_tick(TICK);
            bar.set_message(one_line(status));
        }
    }

    pub(super) fn start_download(&mut self, id: TaskId, file: &str, size: Option<u64>, at: u64) {
        let is_wide = console::Term::stderr().size().1 >= WIDE_COLUMNS;
        let template = match size {
            Some(..MIN_BAR_BYTES) => return,
            None => "  {msg:22!} {done:>9} {speed:>9.dim}",
            Some(_) if is_wide => {
                "  {msg:28!} {wide_bar:.cyan/black.bright} {done:>8} of {size:8} {speed:>9.dim} \
                 {eta:>3.dim} "
            }
            Some(_) => "  {msg:22!} {wide_bar:.cyan/black.bright} {speed:>9.dim} {eta:>3.dim} ",
        };
        let bar = ProgressBar::with_draw_target(size, ProgressDrawTarget::hidden())
            .with_style(self.style(template))
            .with_message(one_line(&short_name(file)))
            .with_position(at);
        bar.reset_eta();
        self.add(id, bar);
    }

    pub(super) fn start_step(&mut self, id: TaskId, package: &str, title: &str) {
        let bar = ProgressBar::hidden()
            .with_style(self.style("  {prefix:22!} {wide_msg:.dim} {elapsed:>3.dim} "))
            .with_prefix(one_line(package))
            .with_message(one_line(title));
        bar.enable_steady_tick(TICK);
        self.add(id, bar);
    }

    pub(super) fn advance(&self, id: TaskId, position: u64) {
        if let Some(bar) = self.tasks.get(&id) {
            bar.set_position(position);
        }
    }

    pub(super) fn end(&mut self, id: TaskId) {
        self.waiting.retain(|waiting| *waiting != id);
        if let Some(bar) = self.tasks.remove(&id) {
            self.remove_bar(&bar);
            self.show_waiting();
        }
    }

    /// Draws nothing until a matching [`Self::unhide`].
    pub(super) fn hide(&mut self) {
        self.hide_count += 1;
        _ = self.multi.clear();
        self.multi.set_draw_target(ProgressDrawTarget::hidden());
    }

    pub(super) fn unhide(&mut self) {
        self.hide_count -= 1;
        if self.hide_count == 0 {
            self.multi.set_draw_target(draw_target::target());
        }
    }

    /// Clears the bars, runs `print`, and redraws them below its output.
    pub(super) fn suspend(&self, print: impl FnOnce()) {
        self.multi.suspend(print);
    }

    /// Clears all bars. Those of running tasks reappear when another task starts or ends.
    pub(super) fn clear(&mut self) {
        self.phase.iter().for_each(ProgressBar::disable_steady_tick);
        self.tasks.values().for_each(|bar| self.multi.remove(bar));
        self.waiting = self.tasks.keys().copied().collect();
        _ = self.multi.clear();
    }

    fn add(&mut self, id: TaskId, bar: ProgressBar) {
        self.tasks.insert(id, bar);
        self.waiting.push(id);
        self.show_waiting();
    }

    fn show_waiting(&mut self) {
        while self.phase.is_some()
            && !self.waiting.is_empty()
            && self.tasks.len() - self.waiting.len() < MAX_BARS
        {
            let id = self.waiting.remove(0);
            self.multi.add(self.tasks[&id].clone()).tick();
        }
    }

    fn remove_bar(&self, bar: &ProgressBar) {
        bar.finish_and_clear();
        self.multi.remove(bar);
    }

    fn style(&self, template: &str) -> ProgressStyle {
        console::set_colors_enabled_stderr(self.theme.color == ColorChoice::Auto);
        console::set_colors_enabled(self.theme.color == ColorChoice::Auto);
        let bar_chars = match self.theme.color {
            ColorChoice::Auto => self.theme.glyph("━╸━", "=>-"),
            ColorChoice::Never => self.theme.glyph("━╸ ", "=> "),
        };
        ProgressStyle::with_template(template)
            .expect("the templates in this file are valid")
            .tick_chars(self.theme.glyph("⠋⠙⠹⠸⠼⠴⠦⠧⠇⠏ ", "|/-\\ "))
            .progress_chars(bar_chars)
            .with_key("done", size_key(ProgressState::pos, ""))
            .with_key("size", size_key(|state| state.len().unwrap_or(0), ""))
            .with_key("speed", size_key(|state| state.per_sec() as u64, "/s"))
    }
}

/// A template key that formats a byte count with [`format_size`].
fn size_key(bytes: fn(&ProgressState) -> u64, unit: &'static str) -> impl ProgressTracker {
    move |state: &ProgressState, out: &mut dyn fmt::Write| match bytes(state) {
        0 => {}
        bytes => _ = write!(out, "{}{unit}", format_size(bytes.max(1001))),
    }
}

fn one_line(text: &str) -> String {
    sanitize(text).replace(['\n', '\t'], " ")
}

/// Shortens a wheel's filename to its name and version, as in `numpy 2.1.0`. Other filenames are
/// unchanged.
fn short_name(file: &str) -> String {
    match file.strip_suffix(".whl") {
        Some(stem) => stem.split('-').take(2).collect::<Vec<_>>().join(" "),
        None => file.into(),
    }
}
