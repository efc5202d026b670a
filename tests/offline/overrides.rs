//! `--override`.

use fs_err as fs;
use pipjet_tests::{Package, World};
use serde_json::{Value, json};

use crate::{TOOLS, on_index, project};

const NOTICE: &str = "Overriding lib[more]<2 of app 1.0 with lib>=2 (from fix.txt:2)\n";

/// `app` needs `lib<2`, `other` needs `lib>=2`, and `fix.txt` overrides `lib` to `>=2`.
fn world() -> World {
    let lib = |version| Package::new(&format!("lib {version}; app")).extra("more", &["plugin"]);
    let app = Package::new("app 1.0; lib[more]<2").requires("idle<1; os_name == 'nt'");
    let world = World::new().publish(app).publish("other 1.0; lib>=2").publish("plugin 1.0");
    world.write("fix.txt", "lib<1 ; os_name == 'nt'\nlib>=2\nidle>=1\nunused==1\n");
    world.publish(lib("1.0")).publish(lib("2.0"))
}

fn report(world: &World, line: &str) -> Value {
    serde_json::from_str(&world.run(&format!("{line} -q --dry-run --report -")).success().stdout)
        .unwrap()
}

#[test]
fn a_specifier_is_replaced_and_extras_and_markers_are_kept() {
    let world = world();
    world.run("install app other").failure().stderr_has("ResolutionImpossible");
    let outcome = world.run("install app other --override fix.txt").success().stderr_is("");
    assert_eq!(outcome.stdout_has(NOTICE).stdout.matches("Overriding").count(), 1);
    assert_eq!(world.installed(), ["app 1.0", "lib 2.0", "other 1.0", "plugin 1.0"]);
    assert!(world.read_installed("app-1.0.dist-info/METADATA").contains("lib[more]<2"));
    world.run("check").code(1);
}

#[test]
fn the_bounds_of_an_installed_package_are_replaced_without_a_warning() {
    for tool in TOOLS {
        let world = world();
        world.command(tool, "install app").run().success();
        world.run("install app --override fix.txt").success().stdout_has(NOTICE).stderr_is("");
        assert_eq!(world.installed(), ["app 1.0", "lib 2.0", "plugin 1.0"]);
    }
}

#[test]
fn the_report_lists_only_overrides_that_applied() {
    let world = world();
    let expected = json!([{
        "name": "app", "version": "1.0", "declared": "lib[more]<2", "override": "lib>=2", "origin": "fix.txt:2",
    }]);
    assert_eq!(report(&world, "install app --override fix.txt")["overrides"], expected);
    assert_eq!(report(&world, "install plugin --override fix.txt").get("overrides"), None);
}

#[test]
fn every_resolving_command_takes_it() {
    let world = world();
    for command in ["download -d a", "wheel -w b", "lock", "check-wheels", "bundle -o c.pybundle"] {
        on_index(&world, &format!("{command} app other --override fix.txt"))
            .success()
            .stdout_has(NOTICE);
    }
    assert!(fs::read_to_string(world.path("pylock.toml")).unwrap().contains("lib-2.0"));
}

#[test]
fn it_reaches_editables_and_can_give_a_url_but_leaves_builds_alone() {
    let world = World::new().publish("lib 1.0").publish("lib 2.0");
    let mine = project("mine 1.0; lib<2").build_requires(&["tool"]);
    mine.backend_code("import lib\nassert lib.VERSION == '1.0'").write(&world.path("mine"));
    let url = world.index().file_url("lib-2.0-py3-none-any.whl");
    world.write("fix.txt", format!("lib @ {url}"));
    let world = world.publish("tool 1.0; lib<2");
    world.run("install -e mine --override fix.txt").success().stderr_is("");
    world.run("freeze").stdout_has(&format!("lib @ {url}"));
}

#[test]
fn user_requirements_are_not_overridden_and_a_conflict_names_the_override() {
    world()
        .run("install app lib==1.0 --override fix.txt")
        .failure()
        .stderr_has("fix.txt:2 overrides every dependency on lib with lib>=2");
}

#[test]
fn an_editable_unnamed_or_extra_override_is_refused() {
    let world = world();
    project("mine 1.0").write(&world.path("mine"));
    for (line, reason) in
        [("-e ./mine", "is editable"), ("./mine", "has no name"), ("lib[more]", "has extras")]
    {
        world.write("fix.txt", line);
        world
            .run("install app --override fix.txt")
            .failure()
            .stderr_has(&format!("fix.txt:1 {reason}"));
    }
    world.run("install app --override absent.txt").failure().stderr_has("absent.txt");
}
