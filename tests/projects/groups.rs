//! The named environments of a project, and their lock files.

use pipjet_tests::{Package, Project, World, pipjet_binary};

use crate::{LIST, assert_packages, pipjet, provide, read, result, world};

fn project() -> World {
    let world = world().publish("core 1.0").publish("tool 1.0");
    world.write(
        "pyproject.toml",
        "[project]\nname = 'ours'\ndependencies = ['core']\n\
         [dependency-groups]\ndev = ['tool']\nold = ['lib<2']\nnew = ['lib>=2']\n",
    );
    world
}

fn replace(world: &World, file: &str, old: &str, new: &str) {
    let text = read(world, file);
    assert!(text.contains(old), "no {old} in {text}");
    world.write(file, text.replace(old, new));
}

#[test]
fn each_group_is_an_environment_with_the_projects_dependencies() {
    let world = project();
    assert_packages(&world, "", "core 1.0, tool 1.0");
    assert_packages(&world, "--no-dev", "core 1.0");
    assert_packages(&world, "--no-project --with lib", "lib 2.0");
    assert_packages(&world, "--group old", "core 1.0, lib 1.0");
    assert_packages(&world, "--group new --group dev", "core 1.0, lib 2.0, tool 1.0");
    assert_packages(&world, "--group old --no-project", "lib 1.0");
    pipjet(&world, "run --group old --group new true").failure().stderr_has("ResolutionImpossible");
    pipjet(&world, "run --group odl true").failure().stderr_has("'odl' not found");
    pipjet(&world, "run --group dev --no-dev true").failure().stderr_has("--no-dev");
    assert_eq!(provide(&world, "lib")["packages"].as_array().unwrap().len(), 1);
}

#[test]
fn the_project_is_found_from_below_or_by_its_path() {
    let world = project();
    pipjet(&world, "lock --group old -o pylock.old.toml").success();
    world.index().publish("lib 1.5");
    world.write("deep/er/file", "");
    let line = format!("cd deep/er && {} run --group old {LIST}", pipjet_binary().display());
    let below = world.program("sh", "-c").arg(line).env("PIP_INDEX_URL", world.index().url());
    below.run().stdout_is("core 1.0, lib 1.0\n").stderr_lacks("WARNING");
    world.write("deep/pyproject.toml", "[dependency-groups]\nold = ['tool']");
    assert_packages(&world, "--group deep/pyproject.toml:old", "tool 1.0");
}

#[test]
fn a_lock_pins_its_group_and_is_checked_by_its_hashes() {
    let world = project();
    pipjet(&world, "lock --group new -o pylock.new.toml").success();
    world.index().publish("lib 3.0");
    assert_packages(&world, "-U --group new", "core 1.0, lib 2.0").stderr_lacks("WARNING");
    assert_packages(&world, "--group new --with app", "app 1.0, core 1.0, lib 2.0");
    pipjet(&world, "lock --group new -o pylock.new.toml --refresh-package lib").success();
    assert_packages(&world, "--group new", "core 1.0, lib 3.0");

    world.index().publish(Package::new("lib 3.0").padded(10));
    pipjet(&world, "run --no-cache-dir --group new true").failure().stderr_has("hash-mismatch");
}

#[test]
fn a_lock_differs_from_a_plain_one_by_comments_alone() {
    let world = project();
    let plain = pipjet(&world, "lock -q -o - 'lib<2'").success().stdout;
    let of_group = pipjet(&world, "lock -q -o - --group old").success().stdout;
    let rest = of_group.strip_prefix(&plain).unwrap().trim();
    assert!(rest.starts_with("# pipjet-locked-v1 group:old "), "{rest}");
    assert!(rest.lines().all(|line| line.starts_with('#')), "{rest}");
    assert!(!plain.contains('#'));
}

#[test]
fn a_stale_lock_is_used_with_a_warning_every_time() {
    for (edit, reason) in [
        ("['lib>=2', 'tool']", "it has lib 1.0, which is not lib>=2"),
        ("['lib<2', 'tool', 'app']", "it lacks app"),
        ("['lib<2']", "the group old has changed"),
    ] {
        let world = project();
        replace(&world, "pyproject.toml", "['lib<2']", "['lib<2', 'tool']");
        pipjet(&world, "lock --group old -o pylock.old.toml").success();
        replace(&world, "pyproject.toml", "['lib<2', 'tool']", "['Tool', 'lib < 2']");
        assert_packages(&world, "--group old", "core 1.0, lib 1.0, tool 1.0").stderr_lacks("stale");

        replace(&world, "pyproject.toml", "['Tool', 'lib < 2']", edit);
        assert_packages(&world, "--group old", "core 1.0, lib 1.0, tool 1.0")
            .stderr_has(&format!("pylock.old.toml is stale: {reason}."))
            .stderr_has("pipjet lock --group old -o pylock.old.toml");
        let provided = result(&world, "provide --group old");
        assert!(provided["warnings"][0].as_str().unwrap().contains(reason));
    }
}

#[test]
fn the_projects_dependencies_can_be_locked_with_a_group() {
    let world = project();
    pipjet(&world, "lock --project --group dev -o pylock.dev.toml").success();
    world.index().publish("core 2.0");
    assert_packages(&world, "--require-hashes", "core 1.0, tool 1.0").stderr_lacks("stale");
    let added = pipjet(&world, "add 'core>=2' --refresh-package core").success();
    added.stderr_has("is now stale. To renew it, run `pipjet lock --project --group dev");
    assert_packages(&world, "", "core 1.0, tool 1.0")
        .stderr_has("pipjet lock --project --group dev");
    pipjet(&world, "add --dev lib").success().stderr_has("pylock.dev.toml is now stale");
}

#[test]
fn a_project_is_installed_if_a_group_names_it_or_its_dependencies_are_dynamic() {
    let world = world().publish("ours 9.0");
    let ours = |tables| {
        Project::new(Package::new("ours 1.0; lib")).pyproject(tables).write(&world.path(""))
    };
    ours("[project]\nname = 'ours'\nversion = '1.0'\ndynamic = ['dependencies']");
    assert_packages(&world, "", "lib 2.0, ours 1.0");
    ours(
        "[project]\nname = 'ours'\nversion = '1.0'\ndependencies = ['lib']\n[dependency-groups]\ndev = ['ours']",
    );
    assert_packages(&world, "--no-dev", "lib 2.0");
    assert_packages(&world, "", "lib 2.0, ours 1.0");
    pipjet(&world, "lock --project --group dev -o pylock.dev.toml").success();
    assert_packages(&world, "", "lib 2.0, ours 1.0").stderr_lacks("stale");
}

#[test]
fn a_locked_group_that_names_the_project_never_takes_it_from_an_index() {
    let world = world().publish("ours 9.0");
    let tables = "[project]\nname = 'ours'\nversion = '1.0'\n\
                  optional-dependencies = { all = ['ours[test]'], test = ['lib'], other = ['app'] }\n\
                  [dependency-groups]\ndev = ['ours[all]']";
    Project::new(Package::new("ours 1.0")).pyproject(tables).write(&world.path(""));
    pipjet(&world, "lock --group dev -o pylock.dev.toml").success().stderr_has("pass --project");
    pipjet(&world, "run true").failure().stderr_has("has ours==9.0 from an index");

    pipjet(&world, "lock --project --group dev -o pylock.dev.toml").success();
    replace(&world, "pyproject.toml", "['app']", "['app>=1']");
    pipjet(&world, "run true").success().stderr_lacks("stale");
    replace(&world, "pyproject.toml", "['lib']", "['lib<2']");
    pipjet(&world, "run true").success().stderr_has("the group dev has changed");
}

#[test]
fn a_conflict_with_a_lock_names_it() {
    let world = project().publish("picky 1.0; lib<2");
    pipjet(&world, "lock --group new -o pylock.new.toml").success();
    let outcome = pipjet(&world, "run --group new --with picky true").failure();
    outcome.stderr_has("Only the locked version of each package in ./pylock.new.toml");
}

#[test]
fn a_project_without_a_project_table_is_built_for_its_dependencies() {
    let world = world();
    Project::new(Package::new("ours 1.0; lib")).write(&world.path(""));
    world.write("setup.cfg", "[metadata]\nname = ours\n");
    assert_packages(&world, "", "lib 2.0, ours 1.0");
}

#[test]
fn a_pyproject_with_only_tool_settings_is_not_a_project() {
    let world = project();
    world.write("tests/pyproject.toml", "[tool.other]\nkey = 1");
    let line = format!("cd tests && {} run {LIST}", pipjet_binary().display());
    let below = world.program("sh", "-c").arg(line).env("PIP_INDEX_URL", world.index().url());
    below.run().stdout_is("core 1.0, tool 1.0\n");
}

#[test]
fn a_lock_is_found_however_its_group_is_spelled() {
    let world = project();
    pipjet(&world, "add --group New_G lib").success();
    pipjet(&world, "lock --group New_G -o pylock.New_G.toml").success();
    world.index().publish("lib 3.0");
    assert_packages(&world, "-U --no-project --group new.g", "lib 2.0");
    pipjet(&world, "add --group new-g tool").success().stderr_has("pylock.New_G.toml is now stale");
}
