//! Sets up what the tests need, and runs them.

mod python;
mod recent_pythons;
mod skips;

use std::env;

use anyhow::Result;
use xtask::{Oracle, cargo, install_programs, run, target};

pub(crate) use self::skips::OnSkip;
use self::{python::Pythons, skips::SkipLog};
use crate::EVERYTHING;

/// Which workloads to install from the public index.
#[derive(Clone, Copy)]
pub(crate) enum Workloads {
    Web,
    All,
}

pub(crate) fn test(workloads: Workloads, on_skip: OnSkip) -> Result<()> {
    let oracle = Oracle::ensure(&[])?;
    let wheelhouse = oracle.wheelhouse()?;
    install_programs();
    let recent_pythons = recent_pythons::ensure()?;
    // With all targets, the binary and the tests share one build of every dependency.
    run(&mut cargo(&format!("build {EVERYTHING} --all-targets")))?;

    let named = env::var_os("PIPJET_TEST_BINARY").map(std::path::absolute).transpose()?;
    let binary = named.unwrap_or_else(|| target().join("debug/pipjet"));
    let skips = SkipLog::create(target().join("skipped-tests.txt"))?;
    let test = |options: &str| {
        let mut test = cargo(&format!("test {EVERYTHING} --no-fail-fast{options}"));
        skips.attach(&mut test);
        test.env("PIPJET_TEST_WHEELHOUSE", &wheelhouse).env("PIPJET_TEST_BINARY", &binary);
        run(test.env("PIPJET_TEST_ORACLE", oracle.program("python")))
    };
    let on_loopback = test("");
    let pythons = Pythons::find(&recent_pythons);
    let in_python = pythons.test(&binary, &skips);
    let on_real_index = match workloads {
        Workloads::Web => test(" --test real_index -- --ignored --exact web"),
        Workloads::All => {
            test(" --test real_index -- --ignored").and(pythons.test_on_real_index(&binary, &skips))
        }
    };
    on_loopback.and(in_python).and(on_real_index).and(skips.finish(on_skip))
}
