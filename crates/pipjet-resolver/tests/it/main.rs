//! The resolver against written scenarios, brute force and real pip.

#![expect(clippy::unwrap_used, reason = "a test's own helpers may fail loudly")]

mod against_brute_force;
mod against_pip;
mod check;
mod generate;
mod provider_calls;
mod scale;
mod scenarios;
mod universe;
mod validity;
