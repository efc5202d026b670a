//! Keeps the two compatibility promises to every release.
//!
//! 1. Whatever was written against a release (commands, options, environment variables, error
//!    codes, machine-readable output, the Python API) works in every later one.
//! 2. The environments, bundles, lock files, journals and caches that a release wrote open in
//!    every later one.
//!
//! Each directory that is named after a commit holds what that release's own binary offered and
//! wrote. `recorder/record.py` says how to add one. A failure here is mended in the product, never
//! by recording an old release again.
//!
//! Two cache buckets are valid only on the machine that wrote them, so no fixture can show that
//! they are reused. An entry of `interpreters-v1` is keyed by the path, inode and user of a Python.
//! One of `environments-v1` is keyed by the path and build of a Python, and holds its own absolute
//! path; only its leases and its removal are tested.

#![allow(clippy::unwrap_used, reason = "a test's helpers fail by panicking")]

mod bundles_and_locks;
mod cache;
mod environments;
mod interface;
mod outputs;
mod release;
mod sandbox;
