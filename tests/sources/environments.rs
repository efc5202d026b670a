//! What is installed in a build environment.

use pipjet_tests::{Package, Project, Tool, World, sha256};

use crate::{builds, names_in, project, with_build_code};

/// A project that logs which version of `tool` it was built with.
fn app() -> Project {
    let note =
        "from importlib.metadata import version\n(home / 'builds').write_text(version('tool'))";
    with_build_code("app 1.0", note).build_requires(&["tool"])
}

fn app_and_tools() -> World {
    World::new().publish(app()).publish("tool 1.0").publish("tool 2.0")
}

#[test]
fn a_build_sees_its_requirements_and_nothing_of_the_target() {
    let check = "import importlib.util, asked\nassert not importlib.util.find_spec('present')\n\
                 subprocess.run(['tool'], check=True)";
    let app =
        with_build_code("app 1.0", check).build_requires(&["tool", "absent; os_name == 'none'"]);
    let app = app.backend_code("def get_requires_for_build_wheel(settings): return ['asked']");
    let world = World::new().publish(app).publish("present 1.0").publish(project("asked 1.0"));
    let world = world.publish(Package::new("tool 1.0").script("tool"));
    world.run("install present").success();
    for options in ["--no-cache-dir", "--force-reinstall"] {
        world.run(&format!("install app {options}")).success();
        assert_eq!(world.installed(), ["app 1.0", "present 1.0"]);
    }
}

#[test]
fn a_build_requirement_may_be_installed_too_without_a_cache() {
    let world = app_and_tools();
    world.run("install --no-cache-dir app tool").success();
    world.python("import app, tool").success();
}

#[test]
fn only_build_constraints_limit_a_build() {
    let world = app_and_tools();
    world.write("old.txt", "tool<2");
    world.run("install app -c old.txt").success();
    assert_eq!(builds(&world), ["2.0"]);
    world.run("install --force-reinstall app tool --build-constraint old.txt").success();
    assert_eq!(builds(&world), ["1.0"]);
    assert_eq!(world.installed(), ["app 1.0", "tool 2.0"]);
}

#[test]
fn hashes_in_build_constraints_are_enforced_as_by_pip() {
    let world = app_and_tools();
    let right = sha256(&Package::new("tool 1.0").wheel().bytes);
    let cases = [
        (format!("tool==1.0 --hash=sha256:{}", sha256(b"")), Some("DO NOT MATCH THE HASHES")),
        (format!("other==1.0 --hash=sha256:{right}"), Some("--require-hashes mode")),
        (format!("tool==1.0 --hash=sha256:{right}"), None),
    ];
    for (line, message) in cases {
        world.write("build.txt", line);
        for tool in [Tool::Pip, Tool::Pipjet] {
            world.reset_venv();
            let outcome = world.command(tool, "install app --build-constraint build.txt").run();
            match message {
                Some(message) => outcome.failure().stderr_has(message),
                None => outcome.success(),
            };
        }
    }
}

#[test]
fn without_isolation_the_target_is_used_and_checked_on_request() {
    let world = app_and_tools();
    let line = "install app --no-build-isolation --check-build-dependencies";
    world.run(line).failure().stderr_has("are missing: 'tool'").stderr_has("--only-build-deps");
    world.run("install tool==1.0").success();
    world.run(line).success();
    assert_eq!(builds(&world), ["1.0"]);
}

#[test]
fn a_cycle_among_build_requirements_is_shown() {
    let needing = |description, other| project(description).build_requires(&[other]);
    let world = World::new().publish(needing("a 1.0", "b")).publish(needing("b 1.0", "a"));
    world.run("install a").failure().stderr_has("a -> b -> a");
    world.run("install a b").failure().stderr_has("is already being built");
}

#[test]
fn only_build_deps_prepares_for_a_build_without_isolation() {
    let hooks = "def get_requires_for_build_wheel(settings): return ['for-wheel']\n\
                 def get_requires_for_build_editable(settings): return ['for-editable']";
    let app = project("app 1.0; lib").build_requires(&["tool"]).backend_code(hooks);
    let world = World::new().publish(app.clone()).publish("tool 1.0").publish("lib 1.0");
    let world = world.publish("for-wheel 1.0").publish("for-editable 1.0");
    app.write(&world.path("app"));
    for (what, asked) in
        [("./app", "for-wheel"), ("app", "for-wheel"), ("-e ./app", "for-editable")]
    {
        world.reset_venv();
        world.run(&format!("install --only-build-deps {what}")).success();
        assert_eq!(world.installed(), [&format!("{asked} 1.0"), "tool 1.0"]);
        world
            .run(&format!("install --no-build-isolation --check-build-dependencies {what}"))
            .success();
    }
}

#[test]
fn only_the_options_that_pip_passes_on_choose_build_requirements() {
    let future = Package::new("tool 4.0").requires_python(">=4");
    let world = app_and_tools().publish("tool 3.0rc1").publish(future);
    world.write("pre.txt", "--pre");
    for (options, env_var, expected) in [
        ("--pre --ignore-requires-python", "UNUSED", "2.0"),
        ("-r pre.txt", "UNUSED", "2.0"),
        ("--all-releases tool", "UNUSED", "3.0rc1"),
        ("", "PIP_PRE", "3.0rc1"),
        ("", "PIP_IGNORE_REQUIRES_PYTHON", "4.0"),
    ] {
        for tool in [Tool::Pip, Tool::Pipjet] {
            let line = format!("wheel --no-cache-dir app {options}");
            world.command(tool, &line).env(env_var, "1").run().success();
            assert_eq!(builds(&world), [expected], "{options} {env_var}");
        }
    }
}

#[test]
fn a_build_finds_the_headers_of_the_target_venv_and_adds_none() {
    let check = "assert Path(sys.prefix, 'include/own/own.h').read_text() == 'own'";
    let world = World::new().publish(with_build_code("app 1.0", check).build_requires(&["tool"]));
    let world = world.publish(Package::new("tool 1.0").data("data/include/own/tool.h", ""));
    let header = world.write(world.venv().join("include/own/own.h"), "own");
    for tool in [Tool::Pip, Tool::Pipjet] {
        world.command(tool, "wheel --no-cache-dir app").run().success();
        assert_eq!(names_in(header.parent().unwrap()), ["own.h"]);
    }
}

#[test]
fn a_backend_may_ask_for_nothing_by_returning_none() {
    let app = project("app 1.0").backend_code("def get_requires_for_build_wheel(settings): pass");
    World::new().publish(app).assert_same_as_pip(&["install app"]);
}
