//! The downloads of a run, added up. They overlap every other phase, so they keep their own count.

use std::collections::HashMap;

use pipjet_events::TaskId;

use super::summary::count;
use crate::format_size;

#[derive(Default)]
pub(super) struct Traffic {
    running: HashMap<TaskId, Download>,
    ended_files: usize,
    ended_bytes: u64,
}

struct Download {
    size: Option<u64>,
    position: u64,
}

impl Traffic {
    pub(super) fn start(&mut self, id: TaskId, size: Option<u64>) {
        self.running.insert(id, Download { size, position: 0 });
    }

    pub(super) fn advance(&mut self, id: TaskId, position: u64) {
        self.running.entry(id).and_modify(|download| download.position = position);
    }

    pub(super) fn end(&mut self, id: TaskId) {
        if let Some(Download { size, position }) = self.running.remove(&id) {
            self.ended_files += 1;
            self.ended_bytes += size.unwrap_or(position);
        }
    }

    /// What the run is waiting for, while it fetches. Queued downloads are unknown, so there is no
    /// total to count up to.
    pub(super) fn status(&self) -> String {
        if self.running.is_empty() {
            return "(preparing the wheels)".into();
        }
        let bytes = self.ended_bytes + self.running.values().map(|it| it.position).sum::<u64>();
        format!("{} so far, {} done", format_size(bytes), count(self.ended_files, "file"))
    }

    pub(super) fn total(&self) -> Option<String> {
        let (files, size) = (count(self.ended_files, "file"), format_size(self.ended_bytes));
        (self.ended_files > 0).then(|| format!("Downloaded {files} ({size})"))
    }
}
