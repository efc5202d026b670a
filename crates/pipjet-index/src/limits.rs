//! The limits on index pages. The largest real pages have a tenth as many links as one page may.

use std::{
    fs::File,
    io::{self, Read},
    path::Path,
};

use pipjet_diagnostics::{Budget, OverBudget, Reservation};

/// The most links on one page.
pub(crate) const MAX_LINKS: usize = 500_000;

/// A run keeps every page that it has read, in case the resolver returns to that project.
static BYTES: Budget = Budget::new(768 << 20, "768 MiB of links on index pages");
static FILES: Budget = Budget::new(5_000_000, "5,000,000 files on index pages");

/// One page's part of the limits on all pages together.
pub(crate) type PageReservation = [Reservation; 2];

/// Counts a page of this many bytes and files, until the result is dropped.
pub(crate) fn reserve(bytes: usize, files: usize) -> Result<PageReservation, OverBudget> {
    Ok([BYTES.reserve(bytes)?, FILES.reserve(files)?])
}

/// Reads a local page or metadata file, which has the same size limit as a remote one.
pub(crate) fn read_file(path: &Path, max_bytes: u64) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    if File::open(path)?.take(max_bytes + 1).read_to_end(&mut bytes)? as u64 > max_bytes {
        return Err(io::Error::other(format!("it is over the limit of {} MiB", max_bytes >> 20)));
    }
    Ok(bytes)
}
