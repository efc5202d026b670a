//! Build backends that fail, hang or return a wrong result.

use fs_err as fs;
use pipjet_tests::{Outcome, Package, Project, Signal, Tool, World};

use crate::{METADATA_HOOK, names_in, project, with_build_code};

fn broken(description: &str) -> Project {
    with_build_code(description, "sys.exit(f'{_stem()} is broken')")
}

/// Starts a child that ignores SIGTERM, and writes its process id and the backend's to a file.
const CHILD_IGNORING_SIGTERM: &str = "\
import tempfile; held = tempfile.TemporaryDirectory()
child = subprocess.Popen(['sh', '-c', 'trap \"\" TERM; exec sleep 600'])
(home / 'new').write_text(f'{os.getpid()} {child.pid}'); os.rename(home / 'new', home / 'pids')";

/// Has `run` try to upgrade `lib`, and `app` to an sdist whose build ends in `statements`. Asserts
/// that the venv is unchanged, and that no temporary file or process is left.
fn assert_harmless(statements: &str, run: impl Fn(&World, &str) -> Outcome) {
    for line in
        ["install --no-compile -U app lib", "install --no-compile -U app lib --no-cache-dir"]
    {
        let app = with_build_code("app 2.0", &format!("{CHILD_IGNORING_SIGTERM}\n{statements}"));
        let app = app.build_requires(&["tool"]).backend_code(METADATA_HOOK);
        let world = World::new().publish("app 1.0").publish("lib 1.0").publish("tool 1.0");
        world.run("install --no-compile app lib").success();
        let (before, world) = (world.tree(), world.publish(app).publish("lib 2.0"));
        run(&world, line);
        world.tree().assert_equals(&before);
        assert_eq!(names_in(&world.path("tmp")), [""; 0]);
        let cached = pipjet_tests::Tree::read(&world.cache());
        assert!(!cached.paths().any(|path| path.ends_with("pyvenv.cfg")));
        let pids = fs::read_to_string(world.path("home/pids")).unwrap();
        // A killed orphan is still listed, as a zombie, until init reaps it.
        let script = format!("while ps -o stat= -p '{pids}' | grep -qv Z; do sleep 0.05; done");
        world.program("sh", "-c").arg(script).run().success().stderr_is("");
    }
}

#[test]
fn a_failing_backend_leaves_nothing_behind() {
    assert_harmless("sys.exit('no luck')", |world, line| {
        world.run(line).failure().stderr_has("no luck")
    });
}

#[test]
fn a_hanging_backend_is_ended_by_a_signal() {
    for signal in [Signal::INT, Signal::TERM] {
        assert_harmless("time.sleep(600)", |world, line| {
            let running = world.command(Tool::Pipjet, line).spawn();
            let outcome = running.until(|| world.path("home/pids").exists()).signal(signal).wait();
            assert!(!outcome.status.success(), "{outcome}");
            outcome.stderr_lacks("did not run successfully")
        });
    }
}

#[test]
fn a_backend_with_a_wrong_result_leaves_nothing_behind() {
    let wrong_results = [
        ("return 'app-2.0-py3-none-any.whl'", "left no such file"),
        ("Path(dir, _wheel_name()).write_text('no zip'); return _wheel_name()", "is invalid"),
        (
            "name = 'app-3.0-py3-none-any.whl'\n\
             os.rename(Path(dir, plain(dir)), Path(dir, name)); return name",
            "expected '2.0', got '3.0'",
        ),
    ];
    for (statements, message) in wrong_results {
        assert_harmless(statements, |world, line| world.run(line).failure().stderr_has(message));
    }
}

#[test]
fn a_built_wheels_metadata_overrides_the_project_table() {
    let declared = "[project]\nname = 'app'\nversion = '1.0'\ndependencies = ['declared']";
    let world = World::new().publish(project("app 1.0; lib").pyproject(declared));
    let world = world.publish("declared 1.0");
    world.run("install app").failure().stderr_has("No matching distribution found for lib");
    assert!(world.installed().is_empty());
    let world = world.publish("lib 1.0");
    world.run("install --no-cache-dir app").success();
    assert_eq!(world.installed(), ["app 1.0", "lib 1.0"]);
}

#[test]
fn a_failure_is_shown_once_with_who_needed_the_package() {
    let world =
        World::new().publish("app 1.0; lib>=1").publish(broken("lib 2.0")).publish("lib 1.0");
    for line in ["install app", "install app -v"] {
        let outcome = world.run(line).failure().stderr_has("the build code of lib that failed");
        let outcome = outcome.stderr_has("lib>=1 is needed by app").stderr_has("--prefer-binary");
        let all = format!("{}{}", outcome.stdout, outcome.stderr);
        assert_eq!(all.matches("lib-2.0 is broken").count(), 1, "{outcome}");
    }
    assert!(world.installed().is_empty());
}

#[test]
fn a_failure_explains_why_no_wheel_was_used() {
    let wheel = || Package::new("app 1.0");
    let cases = [
        (Package::new("other 1.0"), "", "app 1.0 is published only as source"),
        (wheel(), "--no-binary app", "--no-binary covers app"),
        (wheel().tag("py3-none-win_amd64"), "", "all for other platforms: win_amd64"),
        (wheel().tag("cp27-none-any"), "", "those for this platform are for cp27-none"),
        (wheel().requires_python(">=4"), "", "requires Python >=4"),
    ];
    for (wheel, options, reason) in cases {
        let world = World::new().publish(broken("app 1.0")).publish(wheel);
        world.run(&format!("install app {options}")).failure().stderr_has(reason);
    }
}

#[test]
fn every_failed_wheel_is_reported_and_the_others_are_saved() {
    let sources = [broken("a 1.0"), broken("b 1.0"), project("c 1.0")];
    let world = sources
        .into_iter()
        .fold(World::new(), |world, it| world.publish(it.backend_code(METADATA_HOOK)));
    let outcome = world.run("wheel -w out a b c").failure().stdout_has("Successfully built c");
    let outcome = outcome.stderr_has("a-1.0 is broken").stderr_has("b-1.0 is broken");
    outcome.stderr_has("Failed to build one or more wheels");
    assert_eq!(names_in(&world.path("out")), ["c-1.0-py3-none-any.whl"]);
}

#[test]
fn a_failed_build_requirement_names_both_packages() {
    let world =
        World::new().publish("top 1.0; app").publish(project("app 1.0").build_requires(&["tool"]));
    let outcome = world.run("install top").failure().stderr_has("app is needed by top");
    outcome.stderr_has("No matching distribution found for tool");
    let world = world.publish(broken("tool 1.0").backend_code(METADATA_HOOK));
    let outcome = world.run("install top").failure().stderr_has("tool-1.0 is broken");
    outcome.stderr_has("tool is needed by the build of app").stderr_has("app is needed by top");
}

#[test]
fn an_invalid_project_table_is_an_error_only_if_the_backend_fails_too() {
    let table = "[project]\nname = 'app'\nversion = '1.0'\ndependencies = ['lib >> 1']";
    let world = World::new().publish("lib 1.0");
    project("app 1.0; lib").pyproject(table).write(&world.path("lenient"));
    world.assert_same_as_pip(&["install ./lenient"]);

    project("app 1.0")
        .pyproject(table)
        .backend_code("raise ValueError")
        .write(&world.path("strict"));
    project("app 1.0")
        .pyproject(table)
        .file(
            "metadata/app-1.0.dist-info/METADATA",
            "Metadata-Version: 2.1\nName: app\nVersion: 1.0\nRequires-Dist: lib >> 1\n",
        )
        .write(&world.path("blind"));
    for dir in ["strict", "blind"] {
        let outcome = world.run(&format!("install ./{dir}")).failure();
        outcome.stderr_has("project.dependencies[0]").stderr_has(&format!("{dir}/pyproject.toml"));
    }
}

#[test]
fn a_backends_warnings_are_shown_once_and_only_for_a_directory() {
    let warning = "from warnings import warn; warn('Unknown'); warn('Old', DeprecationWarning)";
    let world = World::new().publish(with_build_code("lib 1.0", warning));
    with_build_code("app 1.0", warning).write(&world.path("app"));
    for tool in [Tool::Pip, Tool::Pipjet] {
        world.command(tool, "wheel lib").run().success().stderr_is("");
        let outcome = world.command(tool, "wheel ./app").run().success().stderr_lacks(": Old");
        assert_eq!(outcome.stderr.matches("BuildBackendWarning: Unknown").count(), 1);
    }
}
