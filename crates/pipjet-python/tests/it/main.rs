//! Real interpreters, found and probed in directories that each test makes.
#![expect(clippy::unwrap_used, reason = "helpers of tests may panic too")]

mod caching;
mod choosing;
mod import_path;
mod like_pip;
mod venvs;
mod world;
