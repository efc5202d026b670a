//! The test archives are written by Python's `zipfile` and `tarfile`, the modules that pip reads
//! archives with.
#![allow(clippy::unwrap_used, reason = "a failed set-up should fail the test")]

mod paths;
mod sdists;
mod wheels;

use std::{path::Path, process::Command};

/// Runs `script` in `dir`.
fn python(dir: &Path, script: &str) {
    let mut command = Command::new("python3");
    let output = command.args(["-I", "-W", "ignore", "-c", script]).current_dir(dir).output();
    let output = output.expect("these tests need python3: run `cargo xtask test`");
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
}
