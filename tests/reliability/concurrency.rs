//! Several processes on one environment or one cache.

use std::fs::File;

use fs_err as fs;
use pipjet_tests::{Package, Python, Tool, Tree, World};

use crate::package_in_every_scheme_dir;

const NAMES: [&str; 8] = ["a", "b", "c", "d", "e", "f", "g", "h"];

/// Eight packages that all need `base`.
fn world() -> World {
    let modules = (0..30).map(|number| format!("base/m{number}.py"));
    let base = modules.fold(Package::new("base 1.0"), |base, path| base.file(&path, "A = 1\n"));
    let packages = NAMES.map(|name| package_in_every_scheme_dir(name, "1.0").requires("base"));
    packages.into_iter().fold(World::new().publish(base), World::publish)
}

fn run_at_once(world: &World, lines: impl IntoIterator<Item = String>) {
    let spawn = |line: String| world.command(Tool::Pipjet, &line).spawn();
    for running in Vec::from_iter(lines.into_iter().map(spawn)) {
        running.wait().success();
    }
}

/// Eight venvs, by name.
fn venvs(world: &World) -> [String; 8] {
    let venvs = NAMES.map(|name| format!("venv-{name}"));
    venvs.iter().for_each(|venv| Python::host().create_venv(&world.path(venv)));
    venvs
}

fn assert_alike(world: &World, venvs: &[String]) {
    let tree = |venv: &str| {
        Tree::read(&Python::host().site_packages(&world.path(venv))).without_installer_specifics()
    };
    world.run("install --no-cache-dir a b").success();
    venvs.iter().for_each(|venv| tree(venv).assert_equals(&tree("venv")));
}

#[test]
fn eight_installs_into_one_environment() {
    let world = world();
    run_at_once(&world, NAMES.map(|name| format!("install {name}")));
    let together = world.tree();
    world.reset_venv();
    world.run(&format!("install {}", NAMES.join(" "))).success();
    together.assert_equals(&world.tree());
}

#[test]
fn eight_environments_from_one_cold_cache() {
    let world = world();
    let venvs = venvs(&world);
    run_at_once(&world, venvs.iter().map(|venv| format!("install --python {venv} a b")));
    assert_alike(&world, &venvs);
}

#[test]
fn installs_survive_concurrent_pruning() {
    let world = world();
    let venvs = venvs(&world);
    let beside = ["cache purge", "cache prune --max-size 1"].into_iter().cycle();
    let lines = venvs.iter().zip(beside).flat_map(|(venv, cleaning)| {
        [format!("install --cache-max-size 1 --python {venv} a b"), cleaning.into()]
    });
    run_at_once(&world, lines);
    assert_alike(&world, &venvs);
}

#[test]
fn a_waiting_process_reports_what_it_waits_for() {
    let world = World::new().publish("a 1.0");
    let holder = File::open(world.site_packages()).unwrap();
    holder.lock().unwrap();
    let log = || fs::read_to_string(world.path("log")).unwrap_or_default();
    let running = world.command(Tool::Pipjet, "install a --log log").spawn();
    let running =
        running.until(|| log().contains("Waiting for another process to finish changing"));
    assert!(world.installed().is_empty());
    drop(holder);
    running.wait().success();
    assert_eq!(world.installed(), ["a 1.0"]);
}
