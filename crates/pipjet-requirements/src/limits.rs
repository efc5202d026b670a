//! The limits on a command's inputs, which keep them from using unbounded time, stack or memory.

/// The deepest that requirements files, or dependency groups, may include each other.
pub(crate) const MAX_DEPTH: usize = 100;

/// The most includes in all. A depth limit is not enough: if each file includes the next twice, the
/// work is exponential.
pub(crate) const MAX_INCLUDES: usize = 10_000;

/// The size of one file, and of all of a command's requirements files and lock files together.
pub(crate) const MAX_BYTES: u64 = 32 << 20;
