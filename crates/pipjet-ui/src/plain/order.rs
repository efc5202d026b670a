//! Prints each `Downloading` line after its `Collecting` line.
//!
//! pipjet prefetches files, so a download can start before the resolver reaches its requirement.
//! Scripts that parse pip's output rely on `Collecting` coming first.

use std::collections::{BTreeMap, HashMap, HashSet};

use pipjet_events::{Event, Phase};

use crate::message::LogMessage;

/// A requirement and a file belong together if they share a key: a project's name, or a file's.
#[derive(Default)]
pub(super) struct DownloadOrdering {
    is_resolving: bool,
    /// The keys of the requirements whose `Collecting` line has been printed.
    collected: HashSet<String>,
    /// Download lines whose `Collecting` line is still to come, numbered in order of arrival.
    deferred: BTreeMap<usize, Vec<LogMessage>>,
    /// The numbers of the deferred lines for each key.
    waiting_for: HashMap<String, Vec<usize>>,
    deferred_count: usize,
}

impl DownloadOrdering {
    /// Returns the lines to print now, given that `event` renders as `lines`.
    pub(super) fn reorder(&mut self, event: &Event, mut lines: Vec<LogMessage>) -> Vec<LogMessage> {
        match event {
            Event::DownloadStarted { file, .. } | Event::UsingCached { file, .. }
                if self.is_resolving && !file_keys(file).any(|it| self.collected.contains(&it)) =>
            {
                self.deferred_count += 1;
                self.deferred.insert(self.deferred_count, lines);
                for key in file_keys(file) {
                    self.waiting_for.entry(key).or_default().push(self.deferred_count);
                }
                Vec::new()
            }
            Event::Collecting { requirement, .. } => {
                for key in requirement_keys(requirement) {
                    let numbers = self.waiting_for.remove(&key).unwrap_or_default();
                    lines
                        .extend(numbers.iter().filter_map(|it| self.deferred.remove(it)).flatten());
                    self.collected.insert(key);
                }
                lines
            }
            Event::Phase(_) | Event::Installed(_) | Event::WouldInstall(_) => {
                self.is_resolving = *event == Event::Phase(Phase::Resolving);
                self.waiting_for.clear();
                std::mem::take(&mut self.deferred).into_values().flatten().chain(lines).collect()
            }
            _ => lines,
        }
    }
}

/// The project's normalized name, and each segment of a URL.
fn requirement_keys(requirement: &str) -> impl Iterator<Item = String> {
    let in_name = |character: char| character.is_alphanumeric() || "-_.".contains(character);
    let name = requirement.split(|character| !in_name(character)).next().unwrap_or_default();
    let segments = requirement.split(['/', '?', '#']).skip(1).map(String::from);
    [normalize(name)].into_iter().chain(segments)
}

/// The file's name, and each normalized start of it that is followed by a version.
fn file_keys(file: &str) -> impl Iterator<Item = String> {
    let starts_a_version = |at: &usize| file[at + 1..].starts_with(|it: char| it.is_ascii_digit());
    let ends = file.match_indices(['-', '_', '.']).map(|(at, _)| at).filter(starts_a_version);
    ends.map(|end| normalize(&file[..end])).chain([file.into()])
}

fn normalize(name: &str) -> String {
    name.to_ascii_lowercase().replace(['_', '.'], "-")
}

#[cfg(test)]
mod tests {
    use pipjet_events::TaskId;

    use super::*;
    use crate::{ProgressBarMode, plain::PlainRenderer};

    #[test]
    fn a_prefetched_download_is_printed_after_its_requirement() {
        let download = |file: &str| Event::DownloadStarted {
            id: TaskId::unique(),
            file: file.into(),
            size: None,
            resumed_at: 0,
        };
        let collect = |text: &str| Event::Collecting { requirement: text.into(), comes_from: None };
        let events = [
            Event::Phase(Phase::Resolving),
            download("unused-1.zip"),
            download("a_b-1.zip"),
            collect("a"),
            download("a-1.zip"),
            collect("A.B[c]>=1"),
            collect("d @ https://example.org/main.zip"),
            download("main.zip"),
            Event::Phase(Phase::Fetching),
        ];
        let mut lines = PlainRenderer::new(ProgressBarMode::Auto);
        let printed = events.iter().flat_map(|event| lines.render(event)).map(|line| line.text);
        assert_eq!(
            printed.collect::<Vec<_>>(),
            [
                "Collecting a",
                "  Downloading a-1.zip",
                "Collecting A.B[c]>=1",
                "  Downloading a_b-1.zip",
                "Collecting d @ https://example.org/main.zip",
                "  Downloading main.zip",
                "  Downloading unused-1.zip",
            ]
        );
    }
}
