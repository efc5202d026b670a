//! What must hold of each of pipjet's parsers, whatever the input.
//!
//! Each module has one `check`, which gives any bytes to a group of parsers and panics if one of
//! them does, or breaks a rule. `fuzz/` runs the checks under libFuzzer. The tests of this crate
//! run them on seeded mutations of the files in `seeds/`.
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
pub mod replies;
pub mod requirements;
mod sandbox;
mod server;
pub mod stored;

use pipjet_diagnostics::Diagnostic;
use pipjet_metadata::MarkerEnvironment;

/// The value, or nothing once the error has been put into words.
fn accepted<T>(result: Result<T, impl Into<Diagnostic>>) -> Option<T> {
    result.map_err(|error| assert_ne!(error.into().to_string(), "")).ok()
}

/// A copy of `original` with the damage that `edits` spells: three bytes give a place and its new
/// value, and a last single byte cuts that much off the end.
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
