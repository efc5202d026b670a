//! Events and diagnostics in pip's words.

mod failure;
mod order;

use std::{
    collections::HashMap,
    time::{Duration, Instant},
};

use pipjet_events::{Change, Event, TaskId};

pub(crate) use self::failure::{diagnostic, on_standard_output};
use self::order::Order;
use crate::{
    ProgressBars,
    line::{Level, Line},
};

/// The least time between two raw progress lines of one download.
const RAW_INTERVAL: Duration = Duration::from_millis(250);

/// The counts of rejected versions at which pip speaks up about backtracking.
const BACKTRACKING_MILESTONES: [usize; 3] = [1, 8, 13];

pub(crate) struct PipLines {
    progress: ProgressBars,
    downloads: HashMap<TaskId, Download>,
    steps: HashMap<TaskId, String>,
    order: Order,
}

struct Download {
    size: u64,
    reported: Instant,
}

impl PipLines {
    pub(crate) fn new(progress: ProgressBars) -> Self {
        Self { progress, downloads: HashMap::new(), steps: HashMap::new(), order: Order::default() }
    }

    pub(crate) fn render(&mut self, event: &Event) -> Vec<Line> {
        let lines = self.translate(event);
        match self.progress {
            // Its reader follows each download as it happens.
            ProgressBars::Raw => lines,
            _ => self.order.arrange(event, lines),
        }
    }

    fn translate(&mut self, event: &Event) -> Vec<Line> {
        let info = |text: String| vec![Level::Info.line(text)];
        match event {
            Event::Phase(_) => Vec::new(),
            Event::LookingInIndexes(urls) => {
                info(format!("Looking in indexes: {}", urls.join(", ")))
            }
            Event::LookingInLinks(urls) => info(format!("Looking in links: {}", urls.join(", "))),
            Event::Ignoring { name, marker } => {
                info(format!("Ignoring {name}: markers '{marker}' don't match your environment"))
            }
            Event::Collecting { requirement, comes_from } => {
                info(format!("Collecting {requirement}{}", from(comes_from)))
            }
            Event::Processing { path, comes_from } => {
                info(format!("Processing {path}{}", from(comes_from)))
            }
            Event::Obtaining { requirement, comes_from } => {
                info(format!("Obtaining {requirement}{}", from(comes_from)))
            }
            Event::AlreadySatisfied { requirement, comes_from, location, version } => {
                let (location, from) = (location.display(), from(comes_from));
                info(format!(
                    "Requirement already satisfied: {requirement} in {location}{from} ({version})"
                ))
            }
            Event::Backtracking { package, tried, reason } => backtracking(package, *tried, reason),
            Event::UsingCached { file, size } => {
                info(format!("  Using cached {}", sized(file, *size)))
            }
            Event::DownloadStarted { id, file, size, resumed_at } => {
                self.start_download(*id, file, *size, *resumed_at)
            }
            Event::DownloadProgress { id, position } => self.advance_download(*id, *position),
            Event::DownloadEnded { id } => {
                self.downloads.remove(id);
                Vec::new()
            }
            Event::StepStarted { id, title, .. } => {
                self.steps.insert(*id, title.clone());
                info(format!("  {title}: started"))
            }
            Event::StepOutput { line, .. } => vec![Level::Verbose.line(format!("  {line}"))],
            Event::StepEnded { id, succeeded } => {
                let title = self.steps.remove(id).unwrap_or_default();
                let status = if *succeeded { "done" } else { "error" };
                info(format!("  {title}: finished with status '{status}'"))
            }
            Event::Installing(names) => {
                info(format!("Installing collected packages: {}", names.join(", ")))
            }
            Event::Installed(changes) => {
                let replaced = changes.iter().filter_map(replacement);
                replaced.chain(new_versions("Successfully installed", changes)).collect()
            }
            Event::WouldInstall(changes) => Vec::from_iter(new_versions("Would install", changes)),
            Event::WouldUninstall(changes) => {
                Vec::from_iter(versions("Would uninstall", changes, |it| it.old.as_ref()))
            }
            Event::Uninstalling { name, version } => info(format!(
                "Found existing installation: {name} {version}\nUninstalling {name}-{version}:"
            )),
            Event::Uninstalled(changes) => changes.iter().filter_map(removal).collect(),
            Event::TerminalLent | Event::TerminalReturned => Vec::new(),
            Event::Notice(text) => info(text.clone()),
            Event::Detail(text) => vec![Level::Verbose.line(text)],
            Event::Warning(text) => vec![Level::Warning.line(format!("WARNING: {text}"))],
            Event::Problem(text) => vec![Level::Critical.line(format!("ERROR: {text}"))],
        }
    }

    fn start_download(&mut self, id: TaskId, file: &str, size: Option<u64>, at: u64) -> Vec<Line> {
        let mut lines = vec![Level::Info.line(match (at, size) {
            (0, _) | (_, None) => format!("  Downloading {}", sized(file, size)),
            (_, Some(size)) => {
                format!("  Resuming download {file} ({}/{})", format_size(at), format_size(size))
            }
        })];
        if self.progress == ProgressBars::Raw {
            let size = size.unwrap_or(0);
            self.downloads.insert(id, Download { size, reported: Instant::now() });
            lines.push(Level::Progress.line(format!("Progress {at} of {size}")));
        }
        lines
    }

    fn advance_download(&mut self, id: TaskId, position: u64) -> Vec<Line> {
        let Some(download) = self.downloads.get_mut(&id) else { return Vec::new() };
        if position != download.size && download.reported.elapsed() < RAW_INTERVAL {
            return Vec::new();
        }
        download.reported = Instant::now();
        vec![Level::Progress.line(format!("Progress {position} of {}", download.size))]
    }
}

/// A size as pip prints it, in powers of 1000.
pub fn format_size(bytes: u64) -> String {
    let exact = bytes as f64;
    match bytes {
        1_000_001.. => format!("{:.1} MB", exact / 1e6),
        10_001.. => format!("{} kB", bytes / 1000),
        1_001.. => format!("{:.1} kB", exact / 1e3),
        _ => format!("{bytes} bytes"),
    }
}

fn sized(file: &str, size: Option<u64>) -> String {
    size.map_or_else(|| file.into(), |size| format!("{file} ({})", format_size(size)))
}

fn from(comes_from: &Option<String>) -> String {
    comes_from.as_ref().map(|chain| format!(" (from {chain})")).unwrap_or_default()
}

fn backtracking(package: &str, tried: usize, reason: &str) -> Vec<Line> {
    let detail = format!("Giving up a version of {package}: {reason}");
    if !BACKTRACKING_MILESTONES.contains(&tried) && !tried.is_multiple_of(100) {
        return vec![Level::Verbose.line(detail)];
    }
    let still = if tried == 1 { "" } else { "still " };
    vec![Level::Info.line(format!(
        "INFO: pip is {still}looking at multiple versions of {package} to determine which version \
         is compatible with other requirements. This could take a while.\n  {detail}"
    ))]
}

fn new_versions(heading: &str, changes: &[Change]) -> Option<Line> {
    versions(heading, changes, |change| change.new.as_ref())
}

fn versions(
    heading: &str,
    changes: &[Change],
    version: fn(&Change) -> Option<&String>,
) -> Option<Line> {
    let mut pairs: Vec<_> =
        changes.iter().filter_map(|change| Some((&change.name, version(change)?))).collect();
    pairs.sort();
    let items: Vec<_> = pairs.iter().map(|(name, version)| format!("{name}-{version}")).collect();
    (!items.is_empty()).then(|| Level::Info.line(format!("{heading} {}", items.join(" "))))
}

fn replacement(Change { name, old, .. }: &Change) -> Option<Line> {
    let old = old.as_ref()?;
    Some(Level::Info.line(format!(
        "  Attempting uninstall: {name}\n    Found existing installation: {name} {old}\n    \
         Uninstalling {name}-{old}:\n      Successfully uninstalled {name}-{old}"
    )))
}

fn removal(Change { name, old, .. }: &Change) -> Option<Line> {
    Some(Level::Info.line(format!("  Successfully uninstalled {name}-{}", old.as_ref()?)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_round_as_in_pip() {
        let sizes = [1000, 1050, 11_950, 4_560_000].map(format_size);
        assert_eq!(sizes, ["1000 bytes", "1.1 kB", "11 kB", "4.6 MB"]);
    }

    #[test]
    fn raw_progress_always_reports_the_start_and_the_end() {
        let (mut lines, id) = (PipLines::new(ProgressBars::Raw), TaskId::unique());
        let file = "a.whl".into();
        let start =
            lines.render(&Event::DownloadStarted { id, file, size: Some(9), resumed_at: 0 });
        assert_eq!(start[1].text, "Progress 0 of 9");
        let end = lines.render(&Event::DownloadProgress { id, position: 9 });
        assert_eq!(end[0].text, "Progress 9 of 9");
    }
}
