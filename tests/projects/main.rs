//! `run`, projects and the result file.

#![allow(clippy::unwrap_used, reason = "a helper fails its test by panicking")]

mod caching;
mod editing;
mod groups;
mod pythons;
mod result_file;
mod running;
mod sharing;

use std::path::PathBuf;

use pipjet_tests::{Command, Outcome, Package, Tool, World};
use serde_json::Value;

/// Prints each package that Python sees, as `name version`.
const LIST: &str = "python -c 'import importlib.metadata as m; \
                    print(*sorted(d.name + \" \" + d.version for d in m.distributions()), sep=\", \")'";

/// An index with two versions of `lib`, and an `app` that needs it and has a script.
fn world() -> World {
    let app = Package::new("app 1.0; lib").script("app");
    World::new().without_index_flag().publish(app).publish("lib 1.0").publish("lib 2.0")
}

/// Builds a pipjet command that uses the world's index, whichever subcommand it is.
fn command(world: &World, line: &str) -> Command {
    world.command(Tool::Pipjet, line).env("PIP_INDEX_URL", world.index().url())
}

fn pipjet(world: &World, line: &str) -> Outcome {
    command(world, line).run()
}

/// Asserts that `run` with `options` has exactly `packages` installed.
#[track_caller]
fn assert_packages(world: &World, options: &str, packages: &str) -> Outcome {
    pipjet(world, &format!("run {options} {LIST}")).success().stdout_is(&format!("{packages}\n"))
}

fn read(world: &World, path: &str) -> String {
    fs_err::read_to_string(world.path(path)).unwrap()
}

/// Runs `line`, and returns its result file.
fn result(world: &World, line: &str) -> Value {
    let outcome = pipjet(world, &format!("--result-file result.json {line}"));
    let result: Value = serde_json::from_str(&read(world, "result.json")).unwrap();
    assert_eq!(result["status"], outcome.status.code().unwrap(), "{result}");
    result
}

/// The environment that `provide` gives for `options`.
#[track_caller]
fn provide(world: &World, options: &str) -> Value {
    let result = result(world, &format!("provide {options}"));
    assert_eq!(result["status"], 0, "{result}");
    result["environment"].clone()
}

fn path(value: &Value) -> PathBuf {
    value.as_str().unwrap().into()
}

/// The directories of all cached environments, complete or not.
fn generations(world: &World) -> Vec<PathBuf> {
    let inside = |dir: PathBuf| {
        let entries = std::fs::read_dir(dir).into_iter().flatten().flatten();
        entries.map(|entry| entry.path()).filter(|path| !path.is_symlink())
    };
    inside(world.cache().join("pipjet/environments-v1")).flat_map(inside).collect()
}
