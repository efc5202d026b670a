//! pip's lines about the steps of a build.

use std::{
    collections::HashMap,
    path::Path,
    time::{Duration, Instant},
};

use pipjet_events::TaskId;

use crate::message::{LogLevel, LogMessage};

/// How often a step that keeps writing output is reported, since CI services stop a silent job.
const KEEP_ALIVE_INTERVAL: Duration = Duration::from_secs(60);

/// The steps in progress, each with its title and the time of its last line.
#[derive(Default)]
pub(super) struct BuildSteps(HashMap<TaskId, (String, Instant)>);

impl BuildSteps {
    pub(super) fn start(&mut self, id: TaskId, title: &str) -> Vec<LogMessage> {
        self.0.insert(id, (title.into(), Instant::now()));
        vec![
            LogLevel::Info.message(format!("  {title}: started")),
            LogLevel::Subprocess.message(format!("  Running command {title}")),
        ]
    }

    pub(super) fn output(&mut self, id: TaskId, line: &str, now: Instant) -> Vec<LogMessage> {
        let mut lines = vec![LogLevel::Subprocess.message(format!("  {line}"))];
        if let Some((title, reported)) = self.0.get_mut(&id)
            && now.duration_since(*reported) >= KEEP_ALIVE_INTERVAL
        {
            *reported = now;
            lines.push(LogLevel::Info.message(format!("  {title}: still running...")));
        }
        lines
    }

    pub(super) fn end(&mut self, id: TaskId, succeeded: bool) -> Vec<LogMessage> {
        let title = self.0.remove(&id).map(|(title, _)| title).unwrap_or_default();
        let status = if succeeded { "done" } else { "error" };
        vec![LogLevel::Info.message(format!("  {title}: finished with status '{status}'"))]
    }
}

/// pip indents a backend's warning, and puts no `WARNING:` before it.
pub(super) fn backend_warning(text: &str) -> LogMessage {
    LogLevel::Warning.message(format!("  {}", text.replace('\n', "\n  ")))
}

pub(super) fn wheel_created(package: &str, path: &Path, size: u64, sha256: &str) -> LogMessage {
    let (name, dir) = (path.file_name().unwrap_or_default(), path.parent().unwrap_or(path));
    LogLevel::Info.message(format!(
        "  Created wheel for {package}: filename={} size={size} sha256={sha256}\n  \
         Stored in directory: {}",
        name.display(),
        dir.display()
    ))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_step_is_reported_once_a_minute() {
        let (mut steps, id) = (BuildSteps::default(), TaskId::unique());
        steps.start(id, "Building");
        let later = Instant::now() + KEEP_ALIVE_INTERVAL;
        assert_eq!(steps.output(id, "a", later)[1].text, "  Building: still running...");
        assert_eq!(steps.output(id, "b", later).len(), 1);
    }
}
