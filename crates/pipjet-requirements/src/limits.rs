//! The limits on includes, which keep a malformed input from using unbounded time or stack.

/// The deepest that requirements files, or dependency groups, may include each other.
pub(crate) const MAX_DEPTH: usize = 100;

/// The most includes that one requirements file may lead to. A depth limit is not enough: if each
/// file includes the next twice, the work is exponential.
pub(crate) const MAX_INCLUDES: usize = 10_000;
