//! Limits on the size of an archive. Each is far above real use, and stops a decompression bomb
//! before it fills the disk or the memory.

use std::sync::{Mutex, MutexGuard, PoisonError};

/// The size of all of an archive's files together.
pub const UNPACKED_SIZE: Limit = Limit { quantity: "unpacked size", max: 64 << 30, unit: "bytes" };
/// The number of files, directories and links in an archive.
pub const MEMBER_COUNT: Limit = Limit { quantity: "member count", max: 500_000, unit: "members" };
/// The size of a file that is read into memory, such as METADATA, or of a tar member's headers.
pub const METADATA_SIZE: Limit = Limit { quantity: "metadata size", max: 32 << 20, unit: "bytes" };
/// The size of a zip's central directory.
pub const CENTRAL_DIRECTORY_SIZE: Limit =
    Limit { quantity: "zip directory size", max: 64 << 20, unit: "bytes" };
/// The memory that an LZMA stream may require. The highest preset requires 64 MiB.
pub const LZMA_MEMORY: Limit = Limit { quantity: "LZMA memory", max: 512 << 20, unit: "bytes" };
/// The number of components in the path of a wheel's file.
pub const PATH_DEPTH: Limit = Limit { quantity: "path depth", max: 128, unit: "levels" };

/// Waits until no other LZMA stream is being decoded, so that [`LZMA_MEMORY`] holds for the whole
/// process. Few archives use LZMA, so this rarely waits.
pub(crate) fn lock_lzma() -> MutexGuard<'static, ()> {
    static DECODING: Mutex<()> = Mutex::new(());
    DECODING.lock().unwrap_or_else(PoisonError::into_inner)
}

/// An upper bound on one quantity.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Limit {
    quantity: &'static str,
    max: u64,
    unit: &'static str,
}

/// The [`Limit`] that an archive exceeded.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("it is past the limit on {} ({} {})", .0.quantity, .0.max, .0.unit)]
pub struct LimitExceeded(pub Limit);

impl Limit {
    /// The greatest amount that is allowed.
    pub const fn max(self) -> u64 {
        self.max
    }

    /// Fails if `amount` exceeds the limit.
    pub fn check(self, amount: u64) -> Result<(), LimitExceeded> {
        if amount > self.max { Err(LimitExceeded(self)) } else { Ok(()) }
    }
}
