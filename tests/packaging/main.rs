//! pipjet as a package, the shim that stands in for pip, and what the user sees.

#![allow(clippy::unwrap_used, reason = "a test's helpers fail by panicking")]

mod distribution;
mod output;
mod shim;
mod terminal;
mod terminal_errors;
mod tools;

use std::path::PathBuf;

use pipjet_tests::{Outcome, Tool, World};

/// The wheels of the real tools in `tools.txt`.
fn wheelhouse() -> PathBuf {
    let dir = std::env::var_os("PIPJET_TEST_WHEELHOUSE");
    dir.expect("PIPJET_TEST_WHEELHOUSE is not set: run the tests with `cargo xtask test`").into()
}

fn install_tools(world: &World, names: &str) -> Outcome {
    let line = format!("install --no-compile --no-index {names} -f");
    world.command(Tool::Pipjet, &line).arg(wheelhouse()).run().success()
}

fn app_and_lib() -> World {
    World::new().publish("app 1.0; lib").publish("lib 1.0")
}
