//! Reports a test that cannot run on this machine, since Rust's test runner has no such outcome.

use std::{env, io::Write, path::PathBuf, thread};

/// Records that the calling test is about to return without testing anything.
///
/// `cargo xtask test` names a log in `PIPJET_TEST_SKIPS`, and lists its lines at the end. Without
/// a log nobody would learn of the skip, so the test fails instead.
#[track_caller]
pub fn skip(reason: &str) {
    let Some(log) = env::var_os("PIPJET_TEST_SKIPS") else {
        panic!("this test cannot run here: {reason}. `cargo xtask test` reports that as a skip.");
    };
    // The test runner names each thread after its test, and cargo each binary after its suite.
    let (binary, thread) = (env::current_exe().unwrap(), thread::current());
    let binary = binary.file_name().unwrap().to_string_lossy();
    let suite = binary.split('-').next().unwrap();
    let line = format!("{suite}::{}: {reason}\n", thread.name().unwrap_or("unnamed"));
    let mut log = fs_err::File::options().create(true).append(true).open(log).unwrap();
    log.write_all(line.as_bytes()).unwrap();
}

/// Finds a program on `PATH`. If it is missing, records a [`skip`] and returns `None`.
#[track_caller]
pub fn program_or_skip(name: &str) -> Option<PathBuf> {
    let dirs = env::var_os("PATH").unwrap_or_default();
    let found = env::split_paths(&dirs).map(|dir| dir.join(name)).find(|path| path.is_file());
    if found.is_none() {
        skip(&format!("`{name}` is not installed"));
    }
    found
}
