//! `cargo xtask`: the commands that check and measure the project.

#![allow(clippy::print_stderr, reason = "these commands report to a developer")]

mod fuzz;
mod kill;
mod lint;
mod test;
mod tidy;

use std::{env, process::ExitCode};

use anyhow::{Context, anyhow};
use test::{OnSkip, Workloads};
use xtask::{cargo, run};

const USAGE: &str = "usage: cargo xtask COMMAND

  test [--all] [--no-skips]
                      Run every test, and list those that cannot run on this machine. From the
                      public index install `web`, or with --all each workload. With --no-skips, a
                      test that cannot run is a failure.
  lint                Run rustfmt, clippy, ruff and mypy.
  tidy                Check the crate rows, import cycles, use of system interfaces, sizes, and
                      that no file names this machine's paths or a registry's host.
  fuzz [--seconds N]  Fuzz every parser, for ten minutes unless told otherwise. Needs cargo-fuzz.
  kill [...]          Interrupt real installs 2,000 times. See `cargo xtask kill --help`.
  bench [...]         Measure pipjet against uv and pip. See `cargo xtask bench --help`.";

/// Selects every target of the workspace, the benchmark included.
const EVERYTHING: &str = "--workspace --features xtask/bench";

fn main() -> ExitCode {
    let arguments: Vec<String> = env::args().skip(1).collect();
    let result = match arguments.iter().map(String::as_str).collect::<Vec<_>>().as_slice() {
        ["test", flags @ ..] if flags.iter().all(|it| ["--all", "--no-skips"].contains(it)) => {
            let workloads = if flags.contains(&"--all") { Workloads::All } else { Workloads::Web };
            let on_skip = if flags.contains(&"--no-skips") { OnSkip::Fail } else { OnSkip::Report };
            test::test(workloads, on_skip)
        }
        ["lint"] => lint::lint(),
        ["tidy"] => tidy::tidy(),
        ["fuzz"] => fuzz::fuzz(600),
        ["fuzz", "--seconds", seconds] => seconds.parse().context(USAGE).and_then(fuzz::fuzz),
        ["kill", options @ ..] => kill::kill(options),
        ["bench", options @ ..] => {
            run(cargo("run --release --package xtask --features bench --bin bench --")
                .args(options))
        }
        _ => Err(anyhow!(USAGE)),
    };
    xtask::exit(result)
}
