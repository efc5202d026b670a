//! Prints each `Downloading` line after its `Collecting` line.
//!
//! pipjet prefetches files, so a download can start before the resolver reaches its requirement.
//! Scripts that parse pip's output rely on `Collecting` coming first.

use pipjet_events::{Event, Phase};

use crate::message::LogMessage;

#[derive(Default)]
pub(super) struct DownloadOrdering {
    is_resolving: bool,
    /// The requirements whose `Collecting` line has been printed.
    collected: Vec<CollectedRequirement>,
    /// Download lines whose `Collecting` line is still to come, each with its filename.
    deferred: Vec<(String, Vec<LogMessage>)>,
}

struct CollectedRequirement {
    text: String,
    /// The normalized prefix of the project's filenames, such as `a-b-`.
    prefix: String,
}

impl DownloadOrdering {
    /// Returns the lines to print now, given that `event` renders as `lines`.
    pub(super) fn reorder(&mut self, event: &Event, mut lines: Vec<LogMessage>) -> Vec<LogMessage> {
        match event {
            Event::DownloadStarted { file, .. } | Event::UsingCached { file, .. }
                if self.is_resolving && !self.collected.iter().any(|it| it.matches_file(file)) =>
            {
                self.deferred.push((file.clone(), lines));
                Vec::new()
            }
            Event::Collecting { requirement, .. } => {
                let collected = CollectedRequirement::new(requirement);
                let released =
                    self.deferred.extract_if(.., |(file, _)| collected.matches_file(file));
                lines.extend(released.flat_map(|(_, lines)| lines));
                self.collected.push(collected);
                lines
            }
            Event::Phase(_) | Event::Installed(_) | Event::WouldInstall(_) => {
                self.is_resolving = *event == Event::Phase(Phase::Resolving);
                self.deferred.drain(..).flat_map(|(_, lines)| lines).chain(lines).collect()
            }
            _ => lines,
        }
    }
}

impl CollectedRequirement {
    fn new(requirement: &str) -> Self {
        let in_name = |character: char| character.is_alphanumeric() || "-_.".contains(character);
        let name = requirement.split(|character| !in_name(character)).next().unwrap_or_default();
        Self { text: requirement.into(), prefix: normalize(name) + "-" }
    }

    fn matches_file(&self, file: &str) -> bool {
        let starts_a_version = |rest: &str| rest.starts_with(|it: char| it.is_ascii_digit());
        let is_named = self.prefix.len() < file.len()
            && file.get(..self.prefix.len()).is_some_and(|start| normalize(start) == self.prefix)
            && starts_a_version(&file[self.prefix.len()..]);
        is_named || self.text.contains(file)
    }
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
