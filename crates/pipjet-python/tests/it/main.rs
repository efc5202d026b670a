//! Real interpreters, found and probed in directories that each test makes.
#![expect(clippy::unwrap_used, reason = "helpers of tests may panic too")]

mod caching;
mod discovery;
mod fixture;
mod pip_parity;
mod sys_path;
mod venvs;
