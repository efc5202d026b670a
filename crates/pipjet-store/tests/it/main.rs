//! The store through its public interface, on wheels that Python's `zipfile` writes.
#![allow(clippy::unwrap_used, reason = "a failed set-up should fail the test")]

mod bytecode;
mod entries;
mod gc;
mod streaming;
mod wheels;
mod world;
