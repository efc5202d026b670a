//! pipjet's own commands for maintaining an environment: `sync`, `why`, `tree`, autoremove and
//! whole-environment upgrades.

#![allow(clippy::unwrap_used, reason = "a test's helpers fail by panicking")]

mod autoremove;
mod history;
mod install_reasons;
mod installed_strategy;
mod per_requirement_targets;
mod properties;
mod sync;
mod undo;
mod undo_properties;
mod why_and_tree;

use pipjet_tests::{Outcome, Package, Project, Tool, World};

const TOOLS: [Tool; 2] = [Tool::Pipjet, Tool::Pip];

/// `app` needs `lib`, which needs `base`. Its extra `web` needs `server[tls]`, and so `crypto`.
fn sample_index() -> World {
    World::new()
        .publish(Package::new("app 1.0; lib>=1").extra("web", &["server[tls]>=1"]))
        .publish(Package::new("lib 1.0").requires("base<2; os_name == 'posix'"))
        .publish(Package::new("server 1.0").extra("tls", &["crypto"]))
        .publish("base 1.0")
        .publish("crypto 1.0")
        .publish("tool 1.0; base")
        .publish("ping 1.0; pong")
        .publish("pong 1.0; ping")
}

/// A package with a module in the namespace package `space`.
fn in_namespace(description: &str) -> Package {
    let name = description.split(' ').next().unwrap();
    Package::new(description).file(&format!("space/{name}/__init__.py"), "")
}

/// Writes the source tree of `package` into `dir`.
fn project(world: &World, package: Package, dir: &str) {
    Project::new(package).write(&world.path(dir));
}

#[track_caller]
fn install(world: &World, tool: Tool, arguments: &str) -> Outcome {
    world.command(tool, &format!("install {arguments}")).run().success()
}

fn sync(world: &World, arguments: &str) -> Outcome {
    world.run(&format!("sync --index-url={} {arguments}", world.index().url()))
}

/// The names of the installed packages, separated by spaces.
fn names(world: &World) -> String {
    let installed = world.installed();
    Vec::from_iter(installed.iter().map(|it| it.split(' ').next().unwrap())).join(" ")
}
