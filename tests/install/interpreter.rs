//! Which environment a command acts on.

use pipjet_tests::{Python, Tool, World, pipjet_binary};

/// A world with the venvs `second` and `third` beside the active one.
fn three_venvs() -> World {
    let world = World::new().publish(pipjet_tests::Package::new("app 1.0").script("app"));
    Python::host().create_venv(&world.path("second"));
    Python::host().create_venv(&world.path("third"));
    world
}

fn venvs_with_app(world: &World) -> Vec<&'static str> {
    let venvs = ["venv", "second", "third"].into_iter();
    venvs.filter(|venv| world.installed_in(venv) == ["app 1.0"]).collect()
}

/// Copies pipjet into a venv. `cp` writes the copy: a descriptor that this process opened for
/// writing could still be open in another test's forked child, and running the file would then fail
/// with ETXTBSY.
fn pipjet_in(world: &World, venv: &str) -> std::path::PathBuf {
    let copy = world.path(venv).join("bin/pipjet");
    world.program("cp", "").arg(pipjet_binary()).arg(&copy).run().success();
    copy
}

#[test]
fn python_before_the_command_names_an_interpreter() {
    let world = three_venvs();
    world.run("--python second/bin/python install app").success();
    assert_eq!(venvs_with_app(&world), ["second"]);
}

#[test]
fn python_after_the_command_names_a_venv() {
    let world = three_venvs();
    world.run("install --python second app").success();
    assert_eq!(venvs_with_app(&world), ["second"]);
}

#[test]
fn python_beats_the_venv_that_holds_the_binary() {
    let world = three_venvs();
    world.program(pipjet_in(&world, "second"), "--python third install app").run().success();
    assert_eq!(venvs_with_app(&world), ["third"]);
}

#[test]
fn the_venv_that_holds_the_binary_beats_virtual_env() {
    let world = three_venvs();
    world.program(pipjet_in(&world, "second"), "install app").run().success();
    assert_eq!(venvs_with_app(&world), ["second"]);
}

#[test]
fn virtual_env_beats_conda_prefix_and_path() {
    let world = three_venvs();
    let command = world.command(Tool::Pipjet, "install app");
    let command = command.env("VIRTUAL_ENV", world.path("second"));
    command.env("CONDA_PREFIX", world.path("third")).run().success();
    assert_eq!(venvs_with_app(&world), ["second"]);
}

#[test]
fn conda_prefix_beats_path() {
    let world = three_venvs();
    let command = world.command(Tool::Pipjet, "install app").without_env("VIRTUAL_ENV");
    command.env("CONDA_PREFIX", world.path("third")).run().success();
    assert_eq!(venvs_with_app(&world), ["third"]);
}

#[test]
fn path_is_the_last_resort() {
    let world = three_venvs();
    world.command(Tool::Pipjet, "install app").without_env("VIRTUAL_ENV").run().success();
    assert_eq!(venvs_with_app(&world), ["venv"]);
}

#[test]
fn venvs_that_share_a_binary_and_a_cache_stay_apart() {
    let world = three_venvs();
    world.run("install app").success();
    world.run("--python second install app").success();
    assert_eq!(venvs_with_app(&world), ["venv", "second"]);
    let script = fs_err::read_to_string(world.path("second/bin/app")).unwrap();
    assert!(script.contains("second/bin/python"), "{script}");
}

#[test]
fn a_missing_interpreter_is_an_error() {
    let world = three_venvs();
    let outcome = world.run("--python nowhere/python install app");
    outcome.failure().stderr_has("Could not locate Python interpreter nowhere/python");
    assert!(venvs_with_app(&world).is_empty());
}

#[test]
fn environment_uses_an_existing_venv() {
    let world = three_venvs();
    world.run("install --environment second app").success();
    assert_eq!(venvs_with_app(&world), ["second"]);
    world.run("freeze -E second").success().stdout_is("app==1.0\n");
    world.run("uninstall -y -E second app").success();
    assert!(venvs_with_app(&world).is_empty());
}

#[test]
fn environment_creates_a_missing_venv() {
    let world = three_venvs();
    world.run("install -E 'new venv' app").success();
    assert!(venvs_with_app(&world).is_empty());
    world.program(world.path("new venv/bin/app"), "").run().success().stdout_is("app 1.0\n");
    let prefix =
        world.program(world.path("new venv/bin/python"), "-c 'import sys; print(sys.prefix)'");
    prefix.run().success().stdout_has("new venv");
}
