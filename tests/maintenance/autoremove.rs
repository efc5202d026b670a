//! `uninstall --autoremove`, `--dry-run`, and the notice of what would break.

use pipjet_tests::{Package, Tool, World};

use crate::{TOOLS, in_namespace, install, names, project, sample_index};

#[test]
fn dependencies_are_removed_with_their_last_dependent() {
    let world = sample_index();
    let empty = world.tree();
    world.run("install app[web] tool").success();
    world.run("uninstall -y --autoremove app").success().stdout_has("uninstalled crypto-1.0");
    assert_eq!(names(&world), "base tool");
    world.run("uninstall -y --autoremove tool").success();
    world.tree().assert_equals(&empty);
}

#[test]
fn a_requested_package_is_kept_with_its_extras() {
    let world = sample_index();
    world.run("install app[web] tool").success();
    world.run("uninstall -y --autoremove tool").success();
    assert_eq!(names(&world), "app base crypto lib server");
    world.run("install server[tls]").success();
    world.run("uninstall -y --autoremove app").success();
    assert_eq!(names(&world), "crypto server");
}

#[test]
fn an_orphaned_cycle_is_removed_without_being_named() {
    let world = sample_index().publish("game 1.0; ping");
    world.run("install game").success();
    world.run("uninstall -y --autoremove").success().stdout_is("Nothing to remove.\n");
    world.pip("uninstall -y game").success();
    world.run("uninstall -y --autoremove").success();
    assert_eq!(names(&world), "");
}

#[test]
fn what_pip_installed_is_listed_and_left_with_what_it_needs() {
    let world = sample_index().publish("lib 2.0; base");
    world.run("install tool").success();
    world.pip("install app lib==1.0").success();
    world.pip("install -U --upgrade-strategy eager app").success();
    let run = world.run("uninstall -y --autoremove app tool").success();
    run.stdout_has("another tool installed: lib\n");
    assert_eq!(names(&world), "base lib");
}

#[test]
fn an_upgrade_by_either_tool_does_not_make_a_package_removable() {
    for (first, second) in [(Tool::Pip, Tool::Pipjet), (Tool::Pipjet, Tool::Pip)] {
        let world = World::new().publish("app 1.0; lib").publish("lib 1.0");
        install(&world, first, "app");
        let world = world.publish("lib 2.0");
        install(&world, second, "-U --upgrade-strategy eager app");
        world.run("uninstall -y --autoremove app").success();
        assert_eq!(world.installed(), ["lib 2.0"]);
    }
}

#[test]
fn an_extra_that_pip_was_asked_for_keeps_what_pipjet_installed() {
    let both = Package::new("both 1.0").extra("all", &["base", "crypto"]);
    let world = sample_index().publish(Package::new("one 1.0").extra("x", &["base"])).publish(both);
    for (by_pipjet, by_pip, left) in
        [("tool", "one[x]", "base one"), ("tool both", "both[all]", "base both crypto")]
    {
        world.reset_venv();
        install(&world, Tool::Pipjet, by_pipjet);
        install(&world, Tool::Pip, by_pip);
        world.run("uninstall -y --autoremove tool").success();
        assert_eq!(names(&world), left);
    }
}

#[test]
fn editables_namespaces_and_pip_itself() {
    let world = World::new()
        .publish(in_namespace("left 1.0; pip"))
        .publish(in_namespace("right 1.0"))
        .publish("pip 99.0");
    project(&world, Package::new("mine 1.0; left"), "mine");
    world.run("install -e ./mine right").success();
    world.run("uninstall -y --autoremove mine").success();
    assert_eq!(names(&world), "pip right");
    world.python("import space.right").success();
    assert!(!world.site_packages().join("space/left").exists());
    assert!(world.path("mine/src/mine/__init__.py").exists());
}

#[test]
fn a_legacy_invalid_requirement_still_keeps_its_package() {
    let world = sample_index();
    world.run("install tool").success();
    let metadata = "Name: old\nVersion: 1\nRequires-Dist: base (>=0.5.*)\n";
    world.write(world.site_packages().join("old-1.dist-info/METADATA"), metadata);
    world.run("uninstall -y --autoremove tool").success();
    assert_eq!(names(&world), "base old");
}

#[test]
fn it_refuses_to_break_a_remaining_package() {
    let world = sample_index();
    world.run("install app").success();
    let before = world.tree();
    world.run("uninstall -y --autoremove lib").failure().stderr_has("app 1.0 requires lib>=1");
    world.tree().assert_equals(&before);
}

#[test]
fn one_prompt_covers_all_and_a_dry_run_has_none() {
    let world = sample_index();
    world.run("install app").success();
    let (before, list) = (world.tree(), "Would uninstall app-1.0 base-1.0 lib-1.0\n");
    let answer = |text| world.command(Tool::Pipjet, "uninstall --autoremove app").stdin(text).run();
    world.run("uninstall --autoremove --dry-run app").success().stdout_is(list);
    world.run("uninstall --dry-run app").success().stdout_is("Would uninstall app-1.0\n");
    answer("n\n").success().stdout_has(list);
    world.tree().assert_equals(&before);
    answer("y\n").success();
    assert_eq!(names(&world), "");
}

#[test]
fn only_a_terminal_is_told_what_would_break() {
    for tool in TOOLS {
        let world = sample_index();
        install(&world, tool, "app tool");
        let command = world.command(Tool::Pipjet, "uninstall base tool").stdin("n\nn\n");
        let run = command.on_terminal().run().success().stdout_lacks("tool 1.0 requires");
        let notice = run.stdout.find("lib 1.0 requires base<2").unwrap();
        assert!(notice < run.stdout.find("Proceed").unwrap(), "{run}");
        world.run("uninstall -y base").success().stdout_lacks("requires").stderr_is("");
    }
}

#[test]
fn nothing_is_removed_while_a_package_has_unreadable_metadata() {
    let world = sample_index();
    world.run("install app").success();
    fs_err::remove_file(world.site_packages().join("app-1.0.dist-info/METADATA")).unwrap();
    let before = world.tree();
    world.run("uninstall -y --autoremove").failure().stderr_has("verify --repair app");
    world.tree().assert_equals(&before);
}
