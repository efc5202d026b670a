//! Tests on real venvs, into which each test writes modern or legacy package metadata.
#![expect(clippy::unwrap_used, reason = "helpers of tests may panic too")]

mod against_pip;
mod reading;
mod test_venv;
mod uninstall;
