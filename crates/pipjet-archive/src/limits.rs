//! Limits on the size of an archive. Each is far above real use, and stops a decompression bomb
//! before it fills the disk or the memory.

/// The size of all of an archive's files together.
pub const UNPACKED_SIZE: Limit = Limit { quantity: "unpacked size", max: 64 << 30, unit: "bytes" };
/// The number of files, directories and links in an archive.
pub const MEMBER_COUNT: Limit = Limit { quantity: "member count", max: 2_000_000, unit: "members" };
/// The size of a file that is read into memory, such as METADATA, or of a tar member's headers.
pub const METADATA_SIZE: Limit = Limit { quantity: "metadata size", max: 64 << 20, unit: "bytes" };
/// The size of a zip's central directory.
pub const CENTRAL_DIRECTORY_SIZE: Limit =
    Limit { quantity: "zip directory size", max: 512 << 20, unit: "bytes" };
/// The memory that an LZMA stream may require. The highest preset requires 64 MiB.
pub const LZMA_MEMORY: Limit = Limit { quantity: "LZMA memory", max: 512 << 20, unit: "bytes" };
/// The number of components in the path of a wheel's file.
pub const PATH_DEPTH: Limit = Limit { quantity: "path depth", max: 128, unit: "levels" };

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
