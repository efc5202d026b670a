//! pip's messages about builds, each compared with what pip prints.

use fs_err as fs;
use pipjet_tests::{Outcome, Project, Tool, World, sha256};

use crate::{METADATA_HOOK, project, with_build_code};

/// Asserts that for each of `starts`, pip prints a line with it, and that pipjet prints the rest of
/// that line too, on the same stream.
#[track_caller]
fn assert_same_sentences(world: &World, line: &str, starts: &[&str]) -> Outcome {
    let [by_pip, by_pipjet] = [Tool::Pip, Tool::Pipjet].map(|tool| world.command(tool, line).run());
    assert_eq!(by_pipjet.status, by_pip.status, "{by_pip}\n{by_pipjet}");
    for start in starts {
        let streams = [(&by_pip.stdout, &by_pipjet.stdout), (&by_pip.stderr, &by_pipjet.stderr)];
        let found = streams.into_iter().find_map(|(pips, ours)| {
            Some((pips[pips.find(start)?..].lines().next().unwrap(), ours))
        });
        let (sentence, ours) = found.unwrap_or_else(|| panic!("no {start:?} in\n{by_pip}"));
        assert!(ours.contains(sentence), "expected {sentence:?}\n{by_pipjet}");
    }
    by_pipjet
}

fn asking_for(requirement: &str) -> Project {
    let hook = format!("def get_requires_for_build_wheel(settings): return ['{requirement}']");
    project("app 1.0").build_requires(&["tool==1.0"]).backend_code(&hook)
}

#[test]
fn a_backends_warnings_have_no_prefix_and_show_their_source() {
    let world = World::new();
    let app = with_build_code("app 1.0", "warn('In a hook')").backend_code(METADATA_HOOK);
    app.write(&world.path("app"));
    let backend = world.path("app/backend.py");
    let code = fs::read_to_string(&backend).unwrap();
    fs::write(backend, code + "from warnings import warn\nwarn('On import\\nand more')").unwrap();
    let [by_pip, by_pipjet] = [Tool::Pip, Tool::Pipjet].map(|tool| {
        let stderr = world.command(tool, "wheel ./app").run().success().stderr;
        stderr.lines().map(String::from).collect::<std::collections::BTreeSet<_>>()
    });
    assert_eq!(by_pipjet, by_pip);
    assert_eq!(by_pipjet.len(), 5);
}

#[test]
fn a_created_wheel_is_described_under_the_requirements_spelling() {
    let app = with_build_code("my-app 1.0", "print('compiling')").backend_code(METADATA_HOOK);
    let world = World::new().publish(app);
    let starts = [
        "  Building wheel for My_App (pyproject.toml): started",
        "  Running command Building wheel",
        "  compiling",
        "Successfully built",
    ];
    let outcome = assert_same_sentences(&world, "wheel -v My_App", &starts);
    let name = "my_app-1.0-py3-none-any.whl";
    let wheel = fs::read(world.path(name)).unwrap();
    let described = format!(
        "  Created wheel for My_App: filename={name} size={} sha256={}\n  Stored in directory: /",
        wheel.len(),
        sha256(&wheel)
    );
    outcome.stdout_has(&described).stdout_lacks("Installing build dependencies");
}

#[test]
fn a_build_that_needs_itself() {
    let world = World::new().publish(project("app 1.0").build_requires(&["app"]));
    let starts = ["is already being built", "ERROR: Failed to build 'app'"];
    assert_same_sentences(&world, "wheel app>=1", &starts);
}

#[test]
fn conflicting_build_requirements() {
    let world = World::new().publish(asking_for("tool>=2")).publish("top 1.0; app>=1");
    let world = world.publish("tool 1.0").publish("tool 2.0");
    assert_same_sentences(&world, "wheel top", &["ERROR: Some build dependencies"]);
}

#[test]
fn missing_build_requirements() {
    let world = World::new().publish(asking_for("absent"));
    asking_for("absent").write(&world.path("app"));
    world.write("lines.txt", "./app");
    let line = "wheel --no-build-isolation --check-build-dependencies -r lines.txt";
    assert_same_sentences(&world, line, &["ERROR: Some build dependencies"]);
    let starts = [
        "error: subprocess-exited-with-error",
        "× installing",
        "ERROR: No matching distribution",
        "ERROR: Failed to build '",
    ];
    assert_same_sentences(&world, "wheel ./app", &starts);
    assert_same_sentences(&world.publish("tool 1.0"), "wheel app", &starts);
}

#[test]
fn invalid_build_requirements() {
    for table in ["requires = ['a >> 1']", "requires = 'a'", "build-backend = 'a'"] {
        let app = project("app 1.0").file("pyproject.toml", format!("[build-system]\n{table}"));
        let reason = if table.starts_with("requires") { "It " } else { "The [build-system]" };
        let starts = ["error: ", "× Can not process", "This package has", reason];
        assert_same_sentences(&World::new().publish(app), "wheel app==1.0", &starts);
    }
}

#[test]
fn a_project_without_a_usable_backend() {
    let world = World::new();
    world.write("app/pyproject.toml", "[build-system]\nrequires = []");
    let starts = [
        "WARNING: Missing build requirements",
        "WARNING: The project does not",
        "× Cannot import",
        "ModuleNotFoundError",
        "This is likely",
        "ERROR: Failed to build",
    ];
    assert_same_sentences(&world, "wheel ./app", &starts);
    project("app 1.0").backend_code("del build_editable").write(&world.path("app"));
    assert_same_sentences(&world, "install -e ./app", &["ERROR: Project"]);
}

#[test]
fn a_hook_that_fails() {
    let cases: [(_, &[_]); 3] = [
        ("get_requires_for_build_wheel", &["ERROR: Failed to build"]),
        ("prepare_metadata_for_build_wheel", &["× Encountered", "from file:", "This is an issue"]),
        ("build_wheel", &["ERROR: Failed building", "Failed to build app", "× Failed to build"]),
    ];
    let world = World::new();
    for (hook, own) in cases {
        let app = project("app 1.0").backend_code(METADATA_HOOK);
        app.backend_code(&format!("def {hook}(*_): exit(3)")).write(&world.path("app"));
        let common = ["× ", "exit code", "This error originates"];
        assert_same_sentences(&world, "install ./app", &[&common, own].concat());
    }
}

#[test]
fn a_build_of_another_project_or_version() {
    let rename = "name = 'app-3.0-py3-none-any.whl'\nos.rename(Path(dir, plain(dir)), Path(dir, name))\nreturn name";
    let world = World::new();
    with_build_code("app 1.0", rename).backend_code(METADATA_HOOK).write(&world.path("app"));
    assert_same_sentences(&world, "wheel ./app", &["WARNING: Built wheel", "Failed to build app"]);

    let bytes = project("app 1.0").sdist().bytes;
    world.write("links/other-1.0.tar.gz", &bytes);
    world.write("links/app-2.0.tar.gz", &bytes);
    assert_same_sentences(&world, "wheel -f links other", &["WARNING: Generating metadata"]);
    assert_same_sentences(&world, "wheel -f links app==2.0", &["WARNING: Requested"]);
}
