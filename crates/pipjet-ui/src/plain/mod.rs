//! The plain renderer, which formats events and diagnostics as pip does.

mod builds;
mod diagnostics;
mod order;

use std::{
    collections::HashMap,
    time::{Duration, Instant},
};

use pipjet_events::{Event, PackageChange, TaskId};

pub(crate) use self::diagnostics::{Destination, diagnostic};
use self::{builds::BuildSteps, order::DownloadOrdering};
use crate::{
    ProgressBarMode,
    message::{LogLevel, LogMessage},
};

/// The minimum interval between two `--progress-bar raw` lines for one download.
const RAW_INTERVAL: Duration = Duration::from_millis(250);

/// After this many rejected versions of a package, pipjet says again that it is still at work.
const BACKTRACKING_INTERVAL: usize = 100;

pub(crate) struct PlainRenderer {
    progress: ProgressBarMode,
    downloads: HashMap<TaskId, RawProgress>,
    steps: BuildSteps,
    order: DownloadOrdering,
}

struct RawProgress {
    size: u64,
    last_reported: Instant,
}

impl PlainRenderer {
    pub(crate) fn new(progress: ProgressBarMode) -> Self {
        Self {
            progress,
            downloads: HashMap::new(),
            steps: BuildSteps::default(),
            order: DownloadOrdering::default(),
        }
    }

    pub(crate) fn render(&mut self, event: &Event) -> Vec<LogMessage> {
        let lines = self.messages_for(event);
        match self.progress {
            // Raw progress lines must directly follow their `Downloading` line, so nothing is
            // deferred.
            ProgressBarMode::Raw => lines,
            _ => self.order.reorder(event, lines),
        }
    }

    fn messages_for(&mut self, event: &Event) -> Vec<LogMessage> {
        let info = |text: String| vec![LogLevel::Info.message(text)];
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
                info(format!("Collecting {requirement}{}", from_suffix(comes_from)))
            }
            Event::Processing { path, comes_from } => {
                info(format!("Processing {path}{}", from_suffix(comes_from)))
            }
            Event::Obtaining { requirement, comes_from } => {
                info(format!("Obtaining {requirement}{}", from_suffix(comes_from)))
            }
            Event::AlreadySatisfied { requirement, comes_from, location, version } => {
                let (location, from) = (location.display(), from_suffix(comes_from));
                info(format!(
                    "Requirement already satisfied: {requirement} in {location}{from} ({version})"
                ))
            }
            Event::Backtracking { package, tried, reason } => backtracking(package, *tried, reason),
            Event::RepeatedRejection { package, count, reason } => {
                vec![backtracking_notice(package, *count, reason)]
            }
            Event::Retrying { reason, pip_warning } => {
                vec![LogLevel::Warning.message(format!("WARNING: {pip_warning}\n  {reason}"))]
            }
            Event::UsingCached { file, size } => {
                info(format!("  Using cached {}", file_with_size(file, *size)))
            }
            Event::DownloadStarted { id, file, size, resumed_at } => {
                self.start_download(*id, file, *size, *resumed_at)
            }
            Event::DownloadProgress { id, position } => self.advance_download(*id, *position),
            Event::DownloadEnded { id } => {
                self.downloads.remove(id);
                Vec::new()
            }
            Event::StepStarted { id, title, .. } => self.steps.start(*id, title),
            Event::StepOutput { id, line } => self.steps.output(*id, line, Instant::now()),
            Event::StepEnded { id, succeeded } => self.steps.end(*id, *succeeded),
            Event::BackendWarning(text) => vec![builds::backend_warning(text)],
            Event::WheelCreated { package, path, size, sha256 } => {
                vec![builds::wheel_created(package, path, *size, sha256)]
            }
            Event::Installing(names) => {
                info(format!("Installing collected packages: {}", names.join(", ")))
            }
            Event::Replaced { name, old_name, old_version, details } => {
                replacement(name, old_name, old_version, details)
            }
            Event::Installed(changes) => {
                Vec::from_iter(new_versions("Successfully installed", changes))
            }
            Event::WouldInstall(changes) => Vec::from_iter(new_versions("Would install", changes)),
            Event::WouldUninstall(changes) => {
                Vec::from_iter(versions("Would uninstall", changes, |it| it.old.as_ref()))
            }
            Event::Uninstalling { name, version } => info(format!(
                "Found existing installation: {name} {version}\nUninstalling {name}-{version}:"
            )),
            Event::Uninstalled(changes) => changes.iter().filter_map(removal_message).collect(),
            Event::ProgressSuspended | Event::ProgressResumed => Vec::new(),
            Event::Notice(text) => info(text.clone()),
            Event::Detail(text) => vec![LogLevel::Verbose.message(text)],
            Event::Warning(text) => vec![LogLevel::Warning.message(format!("WARNING: {text}"))],
            Event::NonFatalError(text) => {
                vec![LogLevel::Critical.message(format!("ERROR: {text}"))]
            }
        }
    }

    fn start_download(
        &mut self,
        id: TaskId,
        file: &str,
        size: Option<u64>,
        at: u64,
    ) -> Vec<LogMessage> {
        let mut lines = vec![LogLevel::Info.message(match (at, size) {
            (0, _) | (_, None) => format!("  Downloading {}", file_with_size(file, size)),
            (_, Some(size)) => {
                format!("  Resuming download {file} ({}/{})", format_size(at), format_size(size))
            }
        })];
        if self.progress == ProgressBarMode::Raw {
            let size = size.unwrap_or(0);
            self.downloads.insert(id, RawProgress { size, last_reported: Instant::now() });
            lines.push(LogLevel::Progress.message(format!("Progress {at} of {size}")));
        }
        lines
    }

    fn advance_download(&mut self, id: TaskId, position: u64) -> Vec<LogMessage> {
        let Some(download) = self.downloads.get_mut(&id) else { return Vec::new() };
        if position != download.size && download.last_reported.elapsed() < RAW_INTERVAL {
            return Vec::new();
        }
        download.last_reported = Instant::now();
        vec![LogLevel::Progress.message(format!("Progress {position} of {}", download.size))]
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

fn file_with_size(file: &str, size: Option<u64>) -> String {
    size.map_or_else(|| file.into(), |size| format!("{file} ({})", format_size(size)))
}

fn from_suffix(comes_from: &Option<String>) -> String {
    comes_from.as_ref().map(|chain| format!(" (from {chain})")).unwrap_or_default()
}

fn backtracking(package: &str, tried: usize, reason: &str) -> Vec<LogMessage> {
    vec![match tried.is_multiple_of(BACKTRACKING_INTERVAL) {
        true => LogLevel::Info.message(format!("  {tried} versions of {package} tried: {reason}")),
        false => LogLevel::Verbose.message(format!("Giving up a version of {package}: {reason}")),
    }]
}

/// pip's notice after `count` rejections, followed by the reason for the latest.
fn backtracking_notice(package: &str, count: usize, reason: &str) -> LogMessage {
    let looking = format!(
        "looking at multiple versions of {package} to determine which version is compatible with \
         other requirements. This could take a while."
    );
    let notice = match count {
        ..8 => format!("pip is {looking}"),
        8..13 => format!("pip is still {looking}"),
        13.. => "This is taking longer than usual. You might need to provide the dependency \
                 resolver with stricter constraints to reduce runtime. See \
                 https://pip.pypa.io/warnings/backtracking for guidance. If you want to abort this \
                 run, press Ctrl + C."
            .into(),
    };
    LogLevel::Info.message(format!("INFO: {notice}\n  Giving up a version of {package}: {reason}"))
}

fn new_versions(heading: &str, changes: &[PackageChange]) -> Option<LogMessage> {
    versions(heading, changes, |change| change.new.as_ref())
}

fn versions(
    heading: &str,
    changes: &[PackageChange],
    version: fn(&PackageChange) -> Option<&String>,
) -> Option<LogMessage> {
    let mut pairs: Vec<_> =
        changes.iter().filter_map(|change| Some((&change.name, version(change)?))).collect();
    pairs.sort();
    let items: Vec<_> = pairs.iter().map(|(name, version)| format!("{name}-{version}")).collect();
    (!items.is_empty()).then(|| LogLevel::Info.message(format!("{heading} {}", items.join(" "))))
}

fn replacement(name: &str, old_name: &str, version: &str, details: &[String]) -> Vec<LogMessage> {
    let mut lines = vec![LogLevel::Info.message(format!(
        "  Attempting uninstall: {name}\n    Found existing installation: {old_name} \
         {version}\n    Uninstalling {old_name}-{version}:"
    ))];
    lines.extend(details.iter().map(|line| LogLevel::Verbose.message(format!("      {line}"))));
    lines.push(
        LogLevel::Info.message(format!("      Successfully uninstalled {old_name}-{version}")),
    );
    lines
}

fn removal_message(PackageChange { name, old, .. }: &PackageChange) -> Option<LogMessage> {
    Some(LogLevel::Info.message(format!("  Successfully uninstalled {name}-{}", old.as_ref()?)))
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
        let (mut lines, id) = (PlainRenderer::new(ProgressBarMode::Raw), TaskId::unique());
        let file = "a.whl".into();
        let start =
            lines.render(&Event::DownloadStarted { id, file, size: Some(9), resumed_at: 0 });
        assert_eq!(start[1].text, "Progress 0 of 9");
        let end = lines.render(&Event::DownloadProgress { id, position: 9 });
        assert_eq!(end[0].text, "Progress 9 of 9");
    }
}
