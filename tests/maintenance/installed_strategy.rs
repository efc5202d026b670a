//! `install --upgrade-all` and `install --respect-installed`.

use pipjet_tests::{Package, Tool, World};

use crate::{TOOLS, install, project};

/// Installs `arguments` while only `old` is published, and then publishes `new`.
fn with_newer_releases(tool: Tool, old: &[&str], arguments: &str, new: &[&str]) -> World {
    let world = old.iter().fold(World::new(), |world, it| world.publish(*it));
    install(&world, tool, arguments);
    new.iter().fold(world, |world, it| world.publish(*it))
}

#[test]
fn every_package_is_upgraded_as_far_as_the_others_allow() {
    for tool in TOOLS {
        let old = ["app 1.0; lib<2", "lib 1.0", "ping 1.0; pong", "pong 1.0; ping"];
        let new = ["app 2.0; lib<3; fresh", "lib 2.0", "lib 3.0", "fresh 1.0", "pong 2.0; ping"];
        let world = with_newer_releases(tool, &old, "app ping", &new);
        let before = world.tree();
        let run = world.run("install --upgrade-all --dry-run").success();
        run.stdout_has("Would install app-2.0 fresh-1.0 lib-2.0 pong-2.0\n");
        world.tree().assert_equals(&before);

        world.run("install --upgrade-all").success();
        assert_eq!(world.installed(), ["app 2.0", "fresh 1.0", "lib 2.0", "ping 1.0", "pong 2.0"]);
        let tops = "app 2.0 [requested]\nping 1.0 [requested]\n";
        world.run("tree --depth 0").success().stdout_is(tops);
        world.run("install --upgrade-all").success().stdout_lacks("Successfully");
    }
}

#[test]
fn no_package_is_downgraded_to_upgrade_another() {
    let old = ["zoo 0.1; lib", "zoo 1.0; lib<2", "lib 1.0"];
    let world = with_newer_releases(Tool::Pipjet, &old, "lib zoo", &["lib 2.0"]);
    world.run("install --upgrade-all").success();
    assert_eq!(world.installed(), ["lib 1.0", "zoo 1.0"]);
}

#[test]
fn constraints_and_further_requirements_count() {
    let old = ["a 1.0", "b 1.0", "b 2.0"];
    let world = with_newer_releases(Tool::Pipjet, &old, "a b", &["a 2.0", "a 3.0", "c 1.0"]);
    world.write("limits.txt", "a<3\nb<2\n");
    world.run("install --upgrade-all -c limits.txt c").success();
    assert_eq!(world.installed(), ["a 2.0", "b 1.0", "c 1.0"]);
}

#[test]
fn a_broken_environment_is_repaired() {
    let world = with_newer_releases(
        Tool::Pipjet,
        &["app 1.0; lib<2; base", "lib 1.0", "lib 2.0", "base 1.0"],
        "--no-deps app lib",
        &[],
    );
    world.run("install --upgrade-all").success();
    assert_eq!(world.installed(), ["app 1.0", "base 1.0", "lib 1.0"]);
}

#[test]
fn editable_url_and_conda_packages_are_kept_and_constrain_the_rest() {
    for tool in TOOLS {
        let world = World::new().publish("lib 1.0").publish("linked 1.0").publish("snake 1.0");
        project(&world, Package::new("mine 1.0; lib<3; linked"), "mine");
        let url = world.index().file_url("linked-1.0-py3-none-any.whl");
        install(&world, tool, &format!("-e ./mine {url} snake"));
        world.write(world.site_packages().join("snake-1.0.dist-info/INSTALLER"), "conda\n");
        let new = ["mine 2.0", "linked 2.0", "snake 2.0", "lib 2.0; linked", "lib 3.0"];
        let world = new.iter().fold(world, |world, it| world.publish(*it));
        world.index().take_log();

        world.run("install --upgrade-all").success().stdout_has("installed lib-2.0\n");
        assert_eq!(world.installed(), ["lib 2.0", "linked 1.0", "mine 1.0", "snake 1.0"]);
        assert!(world.index().take_requests().iter().all(|line| line.contains("lib")));
    }
}

#[test]
fn naming_an_editable_reinstalls_it() {
    let world = World::new();
    project(&world, Package::new("mine 1.0"), "old");
    project(&world, Package::new("mine 2.0"), "new");
    world.run("install -e ./old").success();
    world.run("install --upgrade-all -e ./new").success();
    assert_eq!(world.installed(), ["mine 2.0"]);
}

#[test]
fn requested_extras_hold_through_both() {
    let app = |version: &str, needs| Package::new(&format!("app {version}")).extra("x", needs);
    for line in ["--upgrade-all", "--respect-installed -U app"] {
        let world = World::new().publish(app("1.0", &["lib<2"])).publish("lib 1.0");
        world.run("install app[x]").success();
        let world = world.publish("lib 2.0").publish("more 1.0");
        world.run("install --respect-installed -U lib").success();
        let world = world.publish(app("2.0", &["lib<2", "more"]));
        install(&world, Tool::Pipjet, line);
        assert_eq!(world.installed(), ["app 2.0", "lib 1.0", "more 1.0"], "{line}");
    }
}

#[test]
fn an_installed_package_constrains_an_install_and_is_not_changed() {
    for tool in TOOLS {
        let old = ["app 0.1; lib", "app 1.0; lib<2", "lib 1.0"];
        let new = ["lib 1.5", "lib 2.0", "tool 1.0; lib", "tool 2.0; lib>=2"];
        let world = with_newer_releases(tool, &old, "app", &new);
        world.run("install --dry-run tool").success().stdout_has("lib-2.0 tool-2.0");
        world.run("install --respect-installed tool").success().stderr_is("");
        world.run("install --respect-installed -U lib").success();
        assert_eq!(world.installed(), ["app 1.0", "lib 1.5", "tool 1.0"]);

        let before = world.tree();
        let run = world.run("install --respect-installed tool==2.0").failure();
        run.stderr_has("lib<2 (installed app 1.0)").stderr_has("name it and add --upgrade");
        world.tree().assert_equals(&before);
    }
}

#[test]
fn requirements_of_replaced_versions_are_ignored() {
    let old = ["app 1.0; mid<2", "mid 1.0; lib<2", "lib 1.0"];
    let new = ["app 2.0; mid>=2", "mid 2.0; lib>=2", "lib 2.0"];
    let world = with_newer_releases(Tool::Pipjet, &old, "app", &new);
    world.run("install --respect-installed -U app").success();
    assert_eq!(world.installed(), ["app 2.0", "lib 2.0", "mid 2.0"]);
}

#[test]
fn requirements_that_are_already_broken_are_ignored() {
    let old = ["app 1.0; lib<1; absent", "lib 1.0"];
    let world = with_newer_releases(Tool::Pipjet, &old, "--no-deps app lib", &["lib 2.0"]);
    world.run("install --respect-installed -U lib").success();
    assert_eq!(world.installed(), ["app 1.0", "lib 2.0"]);
}

#[test]
fn options_that_ignore_installed_packages_are_refused() {
    let world = World::new();
    for line in ["--upgrade-all --no-deps", "--upgrade-all -t out", "--respect-installed -I app"] {
        world.run(&format!("install {line}")).failure().stderr_has("Can not combine");
    }
    world.run("install --upgrade-all").success();
}
