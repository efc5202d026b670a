//! The downloads of a run, added up. They overlap every other phase, so they keep their own count.

use std::collections::HashMap;

use pipjet_events::TaskId;

use super::summary::count;
use crate::format_size;

#[derive(Default)]
pub(super) struct Traffic {
    /// The size of each download, or its position if that is all that is known.
    sizes: HashMap<TaskId, u64>,
    ended: usize,
}

impl Traffic {
    pub(super) fn note(&mut self, id: TaskId, bytes: u64) {
        let size = self.sizes.entry(id).or_default();
        *size = bytes.max(*size);
    }

    pub(super) fn end(&mut self) {
        self.ended += 1;
    }

    /// What the run is waiting for, while it fetches.
    pub(super) fn status(&self) -> String {
        match self.sizes.len() {
            all if self.ended < all => format!("{} of {}", self.ended, count(all, "file")),
            _ => "unpacking and compiling".into(),
        }
    }

    pub(super) fn total(&self) -> Option<String> {
        let (files, bytes) = (count(self.sizes.len(), "file"), self.sizes.values().sum());
        (!self.sizes.is_empty()).then(|| format!("Downloaded {files} ({})", format_size(bytes)))
    }
}
