//! Running totals of a command's downloads. They are kept apart from the phase, because downloads
//! overlap every phase.

use std::collections::HashMap;

use pipjet_events::TaskId;

use super::summary::pluralize;
use crate::format_size;

#[derive(Default)]
pub(super) struct DownloadStats {
    running: HashMap<TaskId, ActiveDownload>,
    ended_files: usize,
    ended_bytes: u64,
}

struct ActiveDownload {
    size: Option<u64>,
    position: u64,
}

impl DownloadStats {
    pub(super) fn start(&mut self, id: TaskId, size: Option<u64>) {
        self.running.insert(id, ActiveDownload { size, position: 0 });
    }

    pub(super) fn advance(&mut self, id: TaskId, position: u64) {
        self.running.entry(id).and_modify(|download| download.position = position);
    }

    pub(super) fn end(&mut self, id: TaskId) {
        if let Some(ActiveDownload { size, position }) = self.running.remove(&id) {
            self.ended_files += 1;
            self.ended_bytes += size.unwrap_or(position);
        }
    }

    /// The status line of the fetching phase. It shows no total, because queued downloads have not
    /// been reported yet.
    pub(super) fn status(&self) -> String {
        if self.running.is_empty() {
            return "(preparing the wheels)".into();
        }
        let bytes = self.ended_bytes + self.running.values().map(|it| it.position).sum::<u64>();
        format!("{} so far, {} done", format_size(bytes), pluralize(self.ended_files, "file"))
    }

    pub(super) fn total(&self) -> Option<String> {
        let (files, size) = (pluralize(self.ended_files, "file"), format_size(self.ended_bytes));
        (self.ended_files > 0).then(|| format!("Downloaded {files} ({size})"))
    }
}
