//! Keeps the store under a size, without measuring it after every run.
//!
//! Each addition appends its size to the file `added`. [`Store::trim`] folds that file into a
//! running total, and measures the store only when the total is past the cap or a day old.

use std::{
    fs,
    io::Write,
    path::Path,
    time::{Duration, SystemTime},
};

use pipjet_events::{Events, Interrupt};
use serde::{Deserialize, Serialize};

use crate::{Error, Store, WhenBusy, sealed, store::VERSIONED_DIR};

/// The size in bytes that a store may reach, unless the user chooses another.
pub const DEFAULT_MAX_SIZE: u64 = 10_000_000_000;

const ADDED: &str = "added";
const TOTAL: &str = "total";

/// The total misses an addition now and then, as when two processes fold at once.
const MEASURE_EVERY: Duration = Duration::from_secs(24 * 60 * 60);

#[derive(Serialize, Deserialize)]
struct Total {
    size: u64,
    measured: SystemTime,
}

/// How much [`Store::trim`] had to do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TrimOutcome {
    /// Nothing was due, or other processes were using the store.
    Skipped,
    /// The store was measured, and pruned if it was too large.
    Measured,
}

impl Store {
    /// Prunes the store in `cache` if it has grown past `cap` bytes. It waits for no other user of
    /// the store, this process included, and costs one system call if nothing has been added.
    pub fn trim(cache: &Path, cap: u64, interrupt: &Interrupt) -> Result<TrimOutcome, Error> {
        let added = cache.join(VERSIONED_DIR).join(ADDED);
        let Ok(sizes) = fs::read(&added) else { return Ok(TrimOutcome::Skipped) };
        let store = Self::open(cache, &Events::default(), interrupt)?;
        let sizes = sizes.as_chunks().0.iter().map(|size| u64::from_le_bytes(*size));
        let running = sealed::read(&store.root().join(TOTAL))
            .map(|old: Total| Total { size: sizes.fold(old.size, u64::saturating_add), ..old })
            .filter(|total| total.size <= cap)
            .filter(|total| total.measured.elapsed().is_ok_and(|age| age < MEASURE_EVERY));
        let (total, trim) = match running {
            Some(total) => (total, TrimOutcome::Skipped),
            None => match store.measure_and_prune(cap, interrupt)? {
                size if size > cap => return Ok(TrimOutcome::Skipped),
                size => (Total { size, measured: SystemTime::now() }, TrimOutcome::Measured),
            },
        };
        store.replace_file(&store.root().join(TOTAL), &sealed::seal(&total)?)?;
        let _ = fs::remove_file(added);
        Ok(trim)
    }

    /// Returns the size that is left. A tenth of the cap is kept free, so that the next addition
    /// does not bring all this about again.
    fn measure_and_prune(&self, cap: u64, interrupt: &Interrupt) -> Result<u64, Error> {
        let size: u64 = self.entries()?.iter().map(|entry| entry.size).sum();
        if size <= cap {
            return Ok(size);
        }
        Ok(size.saturating_sub(self.prune(cap - cap / 10, WhenBusy::Skip, interrupt)?.size))
    }

    /// A note that cannot be written is made up for when the store is next measured.
    pub(crate) fn note_added(&self, size: u64) {
        if !self.is_temporary() {
            let file = fs::File::options().append(true).create(true).open(self.root().join(ADDED));
            let _ = file.and_then(|mut file| file.write_all(&size.to_le_bytes()));
        }
    }
}
