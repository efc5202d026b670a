//! pipjet beside real pip: the same options, and the same results for the same command lines.
//!
//! The command lines are in `cases`, whose format `harness/cases.py` describes. The harness is in
//! Python so that it can import pip once and fork for each case.

#![allow(clippy::unwrap_used, reason = "helpers fail a test by panicking")]

mod beyond_pip;
mod fixture;
mod wording;

use std::env;

use fixture::Fixture;
use pipjet_tests::{pipjet_binary, repository};

#[test]
fn every_command_and_option_of_pip_is_known() {
    harness("options.py", &[]);
}

#[test]
fn listing() {
    compare("listing");
}

#[test]
fn installing() {
    compare("installing");
}

#[test]
fn saving_and_locking() {
    compare("saving");
}

#[test]
fn settings() {
    compare("settings");
}

#[test]
fn syntax_and_small_commands() {
    compare("syntax");
}

#[test]
fn messages() {
    compare("messages");
}

fn compare(cases: &str) {
    harness("differential.py", &[cases, concat!(env!("CARGO_TARGET_TMPDIR"), "/pip-results")]);
}

fn harness(script: &str, arguments: &[&str]) {
    let oracle = env::var_os("PIPJET_TEST_ORACLE")
        .expect("PIPJET_TEST_ORACLE is not set: run the tests with `cargo xtask test`");
    let Fixture { world, search } = &Fixture::new();
    let script = repository().join("tests/compatibility/harness").join(script);
    let command = (world.program(world.venv().join("bin/python"), "-B").arg(script))
        // pip starts any `rustc` that it finds, to name it in its user agent.
        .env("PATH", format!("{}/bin:/usr/bin:/bin", world.venv().display()))
        .env("TEST_ORACLE", oracle)
        .env("TEST_PIPJET", pipjet_binary())
        .env("TEST_INDEX", world.index().url())
        .env("TEST_SEARCH", search.url("/rpc"));
    arguments.iter().fold(command, |command, argument| command.arg(argument)).run().success();
}
