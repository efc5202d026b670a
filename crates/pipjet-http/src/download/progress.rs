//! Reports the progress of one download, to the user and to the scheduler.

use pipjet_events::{Event, Events, TaskId};
use pipjet_scheduler::DownloadSlot;

/// Progress is reported in steps of at least this many bytes.
const STEP: u64 = 64 << 10;

/// `DownloadEnded` is emitted on drop, so also after a failure or cancellation.
pub(super) struct Progress<'a> {
    events: &'a Events,
    slot: Option<DownloadSlot<'a>>,
    /// Set once the download has started.
    id: Option<TaskId>,
    reported: u64,
}

impl<'a> Progress<'a> {
    pub(super) fn new(events: &'a Events, slot: Option<DownloadSlot<'a>>) -> Self {
        Self { events, slot, id: None, reported: 0 }
    }

    pub(super) fn has_started(&self) -> bool {
        self.id.is_some()
    }

    pub(super) fn start(&mut self, file: String, size: Option<u64>, resumed_at: u64) {
        let id = *self.id.insert(TaskId::unique());
        self.reported = resumed_at;
        self.events.emit(Event::DownloadStarted { id, file, size, resumed_at });
    }

    pub(super) fn advance(&mut self, position: u64) {
        self.slot.iter().for_each(|slot| slot.set_position(position));
        if position.abs_diff(self.reported) >= STEP {
            self.report(position);
        }
    }

    pub(super) fn report(&mut self, position: u64) {
        self.reported = position;
        self.id.iter().for_each(|&id| self.events.emit(Event::DownloadProgress { id, position }));
    }
}

impl Drop for Progress<'_> {
    fn drop(&mut self) {
        self.id.iter().for_each(|&id| self.events.emit(Event::DownloadEnded { id }));
    }
}
