//! Keeps each `Downloading` line behind its `Collecting` line.
//!
//! pipjet starts a download as soon as it expects to need the file, which can be before the
//! resolver gets to the requirement. Readers of pip's lines count on the other order.

use pipjet_events::{Event, Phase};

use crate::line::Line;

#[derive(Default)]
pub(super) struct Order {
    is_resolving: bool,
    /// The requirements that have had their line.
    collected: Vec<Subject>,
    /// The lines that wait for one, each with the name of its file.
    held: Vec<(String, Vec<Line>)>,
}

struct Subject {
    text: String,
    /// How the names of its project's files start, once normalized.
    prefix: String,
}

impl Order {
    /// What to print now, given that `event` translates to `lines`.
    pub(super) fn arrange(&mut self, event: &Event, mut lines: Vec<Line>) -> Vec<Line> {
        match event {
            Event::DownloadStarted { file, .. } | Event::UsingCached { file, .. }
                if self.is_resolving && !self.collected.iter().any(|it| it.owns(file)) =>
            {
                self.held.push((file.clone(), lines));
                Vec::new()
            }
            Event::Collecting { requirement, .. } => {
                let subject = Subject::new(requirement);
                let released = self.held.extract_if(.., |(file, _)| subject.owns(file));
                lines.extend(released.flat_map(|(_, lines)| lines));
                self.collected.push(subject);
                lines
            }
            Event::Phase(_) | Event::Installed(_) | Event::WouldInstall(_) => {
                self.is_resolving = *event == Event::Phase(Phase::Resolving);
                self.held.drain(..).flat_map(|(_, lines)| lines).chain(lines).collect()
            }
            _ => lines,
        }
    }
}

impl Subject {
    fn new(requirement: &str) -> Self {
        let in_name = |character: char| character.is_alphanumeric() || "-_.".contains(character);
        let name = requirement.split(|character| !in_name(character)).next().unwrap_or_default();
        Self { text: requirement.into(), prefix: normalize(name) + "-" }
    }

    fn owns(&self, file: &str) -> bool {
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
    use crate::{ProgressBars, pip_lines::PipLines};

    #[test]
    fn an_early_download_waits_for_its_requirement() {
        let download = |file: &str| Event::DownloadStarted {
            id: TaskId::unique(),
            file: file.into(),
            size: None,
            resumed_at: 0,
        };
        let collect = |text: &str| Event::Collecting { requirement: text.into(), comes_from: None };
        let events = [
            Event::Phase(Phase::Resolving),
            download("guess-1.zip"),
            download("a_b-1.zip"),
            collect("a"),
            download("a-1.zip"),
            collect("A.B[c]>=1"),
            collect("d @ https://example.org/main.zip"),
            download("main.zip"),
            Event::Phase(Phase::Fetching),
        ];
        let mut lines = PipLines::new(ProgressBars::Auto);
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
                "  Downloading guess-1.zip",
            ]
        );
    }
}
