//! When a build runs, and with what settings.

use pipjet_tests::{Project, Tool, World};
use serde_json::Value;

use crate::{METADATA_HOOK, builds, file_url, logging_builds, names_in, project, with_build_code};

#[test]
fn a_built_wheel_is_reused_for_the_same_source_and_settings() {
    let world = World::new().publish(logging_builds("app 1.0"));
    let built_by = |options: &str| {
        world.reset_venv();
        world.run(&format!("install app {options}")).success();
        assert_eq!(world.installed(), ["app 1.0"]);
        builds(&world)
    };
    assert_eq!(built_by(""), ["app-1.0"]);
    assert!(built_by("").is_empty());
    assert_eq!(built_by("-C a=1 -C a=2"), ["app-1.0 {'a': ['1', '2']}"]);
    assert!(built_by("-C a=1 -C a=2").is_empty());
    assert_eq!(built_by("--no-cache-dir"), ["app-1.0"]);
    assert_eq!(built_by("--no-build-isolation"), ["app-1.0"]);
}

#[test]
fn metadata_from_an_isolated_build_is_cached() {
    let world = World::new().publish(logging_builds("app 1.0; lib")).publish("lib 1.0");
    let built_by = |options: &str| {
        let line = format!("install --dry-run --report report.json app {options}");
        world.run(&line).success().stdout_has("Would install app-1.0 lib-1.0");
        builds(&world)
    };
    assert_eq!(built_by(""), ["app-1.0"]);
    assert!(built_by("").is_empty());
    assert_eq!(built_by("-C a=1"), ["app-1.0 {'a': '1'}"]);
    assert_eq!(built_by("--no-build-isolation"), ["app-1.0"]);
    assert_eq!(built_by("--no-build-isolation"), ["app-1.0"]);
}

#[test]
fn a_directory_is_built_every_time_and_a_local_archive_when_it_changes() {
    let world = World::new();
    logging_builds("directory 1.0").write(&world.path("directory"));
    let built_with = |content: &str| {
        world.save(".", logging_builds("app 1.0").file("src/app/data", content));
        world.run("install ./directory app-1.0.tar.gz").success();
        assert_eq!(world.read_installed("app/data"), content);
        builds(&world)
    };
    assert_eq!(built_with("one"), ["app-1.0", "directory-1.0"]);
    assert_eq!(built_with("one"), ["directory-1.0"]);
    assert_eq!(built_with("two"), ["app-1.0", "directory-1.0"]);
}

#[test]
fn a_forced_reinstall_builds_links_again_as_pip_does() {
    let world = World::new().publish(logging_builds("listed 1.0"));
    world.save(".", logging_builds("local 1.0"));
    crate::commit(&world, "branch", &logging_builds("branch 1.0"));
    let hash = crate::commit(&world, "fixed", &logging_builds("fixed 1.0"));
    let [branch, fixed] = ["branch", "fixed"].map(|dir| file_url(&world, dir));
    let line = format!("install listed local-1.0.tar.gz git+{branch} 'fixed @ git+{fixed}@{hash}'");
    world.run(&line).success();
    assert_eq!(builds(&world).len(), 4);
    world.run(&format!("{line} --force-reinstall")).success();
    assert_eq!(builds(&world), ["branch-1.0", "local-1.0"]);
}

#[test]
fn settings_reach_the_same_builds_as_with_pip() {
    let world =
        World::new().publish(logging_builds("app 1.0; lib")).publish(logging_builds("lib 1.0"));
    let world = world.publish(logging_builds("line 1.0")).publish(logging_builds("plain 1.0"));
    world.write("requirements.txt", "line --config-settings own=1\nplain\n-c limits.txt");
    world.write("limits.txt", "plain --config-settings unused=1");
    let [by_pip, by_pipjet] = [Tool::Pip, Tool::Pipjet].map(|tool| {
        world.reset_venv();
        world.command(tool, "install -C all=1 app -r requirements.txt").run().success();
        builds(&world)
    });
    assert_eq!(by_pipjet, by_pip);
    assert!(by_pipjet.contains(&"line-1.0 {'own': '1'}".into()));
}

#[test]
fn a_directory_that_is_named_in_several_ways_is_built_once() {
    let world = World::new().publish("app 9.0").publish("plugin 1.0; app");
    logging_builds("app 1.0").write(&world.path("app"));
    world.run(&format!("install ./app 'app @ {}' app/ plugin", file_url(&world, "app"))).success();
    assert_eq!(world.installed(), ["app 1.0", "plugin 1.0"]);
    assert_eq!(builds(&world), ["app-1.0"]);
}

#[test]
fn an_editable_meets_other_requirements_on_the_same_project() {
    let world = World::new().publish("app 9.0").publish("plugin 1.0; app");
    project("app 1.0").write(&world.path("app"));
    project(&format!("tool 1.0; app @ {}", file_url(&world, "app"))).write(&world.path("tool"));
    world.assert_same_as_pip(&["install plugin -e ./app app"]);
    world.reset_venv();
    world.run("install ./tool -e ./app").success();
    world.python("import app; print(app.__file__)").success().stdout_has("app/src/app");
}

/// A project whose build finishes only once that of `other` has started.
fn waiting_for(name: &str, other: &str) -> Project {
    let statements = format!(
        "(home / '{name}').touch()\nfor _ in range(6000):\n  if (home / '{other}').exists(): break\n  \
         time.sleep(0.01)\nelse: sys.exit('alone')"
    );
    with_build_code(&format!("{name} 1.0"), &statements)
}

#[test]
fn independent_sdists_are_prepared_and_built_in_parallel() {
    for (what, hook) in [("a b", ""), ("app", ""), ("app", METADATA_HOOK)] {
        let world = World::new().publish("app 1.0; a; b");
        let world = world.publish(waiting_for("a", "b").backend_code(hook));
        let world = world.publish(waiting_for("b", "a").backend_code(hook));
        world.run(&format!("install {what}")).success();
    }
}

#[test]
fn no_backend_runs_for_a_prefetch() {
    let world = World::new().publish("app 1.0; lib").publish("cap 1.0; lib<2").publish("lib 1.0");
    let world = world.publish(logging_builds("lib 2.0")).publish(logging_builds("unwanted 1.0"));
    let world = world.publish("tool 1.0").publish("tool 2.0; unwanted").publish("kit 1.0; tool");
    world.run("install lib<2 app cap tool<2 kit").success();
    assert!(builds(&world).is_empty());
}

#[test]
fn many_builds_fit_in_few_descriptors() {
    let (world, names) = (World::new(), (0..30).map(|number| format!("p{number}")));
    names.clone().for_each(|name| world.index().publish(project(&format!("{name} 1.0"))));
    let line = format!("install --no-compile {}", names.collect::<Vec<_>>().join(" "));
    let script = format!("ulimit -n 128; exec \"$0\" {line} -i {}", world.index().url());
    world.program("sh", "-c").arg(script).arg(pipjet_tests::pipjet_binary()).run().success();
    assert_eq!(world.installed().len(), 30);
}

#[test]
fn a_dry_run_builds_no_wheel_and_reports_what_pip_does() {
    let source = |description| logging_builds(description).backend_code(METADATA_HOOK);
    let world = World::new().publish(source("sdist 1.0"));
    source("directory 1.0; sdist").write(&world.path("directory"));
    project("editable 1.0").write(&world.path("editable"));
    world.save(".", source("local 1.0"));
    crate::commit(&world, "repository", &source("tracked 1.0"));
    let line = format!(
        "install -q --dry-run --report - ./directory -e ./editable local-1.0.tar.gz git+{}@trunk",
        file_url(&world, "repository")
    );
    let [by_pip, by_pipjet] = [Tool::Pip, Tool::Pipjet].map(|tool| {
        let report = world.command(tool, &line).run().success().stdout;
        serde_json::from_str::<Value>(&report).unwrap()["install"].take()
    });
    assert_eq!(by_pipjet, by_pip);
    assert!(builds(&world).is_empty() && world.installed().is_empty());
}

#[test]
fn no_clean_keeps_the_sources() {
    let world = World::new().publish(project("app 1.0"));
    world.run("install --no-clean app").success();
    let kept = names_in(&world.path("tmp"));
    assert!(
        kept.iter().any(|it| world.path("tmp").join(it).join("backend.py").exists()),
        "{kept:?}"
    );
}
