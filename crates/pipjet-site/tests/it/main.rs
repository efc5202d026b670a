//! Environments old and new, laid out by hand in real venvs.
#![expect(clippy::unwrap_used, reason = "helpers of tests may panic too")]

mod environment;
mod like_pip;
mod reading;
mod removing;
