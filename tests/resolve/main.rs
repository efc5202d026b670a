//! Resolutions, as seen from the command line.

#![allow(clippy::unwrap_used, reason = "a test's helpers fail by panicking")]

mod against_pip;
mod files;
mod fixtures;
mod given_hashes;
mod locks;
mod response_order;
mod scenario;
mod unusable_links;
