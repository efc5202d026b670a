//! Keeps the store below a size limit, without measuring it after every run.
//!
//! Each new entry appends its size to the file `added`. [`Store::trim`] adds those sizes to a
//! running total, and measures the store only when the total exceeds the limit or is a day old.

use std::{
    fs,
    io::Write,
    path::Path,
    time::{Duration, SystemTime},
};

use pipjet_events::{Events, Interrupt};
use serde::{Deserialize, Serialize};

use crate::{Error, Store, WhenBusy, checksummed, store::CACHE_DIR};

/// The size in bytes that a store may reach, unless the user chooses another.
pub const DEFAULT_MAX_SIZE: u64 = 10_000_000_000;

const ADDED: &str = "added";
const TOTAL: &str = "total";

/// The running total can miss an entry, for example when two processes update it at once, so it is
/// recomputed this often.
const MEASURE_INTERVAL: Duration = Duration::from_secs(24 * 60 * 60);

#[derive(Serialize, Deserialize)]
struct TotalSize {
    size: u64,
    measured: SystemTime,
}

/// How much [`Store::trim`] had to do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TrimOutcome {
    /// No measurement was needed, or other processes were using the store.
    Skipped,
    /// The store was measured, and pruned if it was too large.
    Measured,
}

impl Store {
    /// Prunes the store in `cache` if it is larger than `max_size` bytes. Pruning is skipped if the
    /// store is in use, even by this process. If nothing has been added, this makes one system
    /// call.
    pub fn trim(cache: &Path, max_size: u64, interrupt: &Interrupt) -> Result<TrimOutcome, Error> {
        let added = cache.join(CACHE_DIR).join(ADDED);
        let Ok(sizes) = fs::read(&added) else { return Ok(TrimOutcome::Skipped) };
        let store = Self::open(cache, &Events::default(), interrupt)?;
        let sizes = sizes.as_chunks().0.iter().map(|size| u64::from_le_bytes(*size));
        let running = checksummed::read(&store.root().join(TOTAL))
            .map(|old: TotalSize| TotalSize {
                size: sizes.fold(old.size, u64::saturating_add),
                ..old
            })
            .filter(|total| total.size <= max_size)
            .filter(|total| total.measured.elapsed().is_ok_and(|age| age < MEASURE_INTERVAL));
        let (total, trim) = match running {
            Some(total) => (total, TrimOutcome::Skipped),
            None => match store.measure_and_prune(max_size, interrupt)? {
                size if size > max_size => return Ok(TrimOutcome::Skipped),
                size => (TotalSize { size, measured: SystemTime::now() }, TrimOutcome::Measured),
            },
        };
        store.replace_file(&store.root().join(TOTAL), &checksummed::encode(&total)?)?;
        let _ = fs::remove_file(added);
        Ok(trim)
    }

    /// Makes the next [`Self::trim`] compare the store in `cache` with its limit, although nothing
    /// has been added to it.
    pub fn request_trim(cache: &Path) {
        let _ =
            fs::File::options().append(true).create(true).open(cache.join(CACHE_DIR).join(ADDED));
    }

    /// Returns the size after pruning. Pruning frees an extra tenth of the limit, so that the next
    /// new entry does not trigger it again.
    fn measure_and_prune(&self, max_size: u64, interrupt: &Interrupt) -> Result<u64, Error> {
        let size: u64 = self.entries()?.iter().map(|entry| entry.size).sum();
        if size <= max_size {
            return Ok(size);
        }
        Ok(size
            .saturating_sub(self.prune(max_size - max_size / 10, WhenBusy::Skip, interrupt)?.size))
    }

    /// Appends `size` to the file `added`. Errors are ignored, because the next measurement
    /// corrects the total.
    pub(crate) fn record_added_size(&self, size: u64) {
        if !self.is_temporary() {
            let file = fs::File::options().append(true).create(true).open(self.root().join(ADDED));
            let _ = file.and_then(|mut file| file.write_all(&size.to_le_bytes()));
        }
    }
}
