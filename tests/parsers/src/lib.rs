//! The invariants of pipjet's parsers, which must hold for any input.
//!
//! Each module has one `check`, which passes arbitrary bytes to a group of parsers and panics if
//! one of them panics or breaks an invariant. `fuzz/` runs the checks under libFuzzer. The tests of
//! this crate run them on seeded mutations of the files in `seeds/`.
#![allow(clippy::unwrap_used, reason = "a check fails by panicking")]

pub mod archives;
pub mod bundles;
pub mod config;
pub mod installed;
pub mod journal;
pub mod metadata;
pub mod pages;
pub mod projects;
#[cfg(test)]
mod properties;
pub mod requirements;
pub mod responses;
mod sandbox;
mod server;
pub mod stored;

use pipjet_diagnostics::Diagnostic;
use pipjet_metadata::MarkerEnvironment;

/// Returns the value. An error is rendered as a diagnostic, to check that too, and gives `None`.
fn accepted<T>(result: Result<T, impl Into<Diagnostic>>) -> Option<T> {
    result.map_err(|error| assert_ne!(error.into().to_string(), "")).ok()
}

/// A copy of `original` with `edits` applied. Each three bytes give an offset and its new value,
/// and a last single byte truncates the copy by that much.
fn damaged(original: &[u8], edits: &[u8]) -> Vec<u8> {
    let mut bytes = original.to_vec();
    let (changes, rest) = edits.as_chunks();
    for &[high, low, value] in changes {
        bytes[usize::from(u16::from_be_bytes([high, low])) % original.len()] = value;
    }
    if let [cut] = rest {
        bytes.truncate(original.len().saturating_sub(usize::from(*cut)));
    }
    bytes
}

fn markers() -> MarkerEnvironment {
    MarkerEnvironment {
        python_version: "3.11".into(),
        python_full_version: "3.11.2".into(),
        platform_release: "6.8.0-1014-aws".into(),
        sys_platform: "linux".into(),
        ..MarkerEnvironment::default()
    }
}
