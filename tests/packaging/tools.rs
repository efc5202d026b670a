//! Real tools that create environments of their own and call pip in them.

use pipjet_tests::{Outcome, Package, Project, World};

use crate::install_tools;

/// Prints which installer installed `lib`.
const PRINT_INSTALLER: &str = "import importlib.metadata as it; \
                   print('lib came from', it.distribution('lib').read_text('INSTALLER'))";

/// A shimmed venv with `tools`, in the directory of a project that needs `lib` to build and to run.
fn project_with(tools: &str) -> World {
    let world = World::new().publish("lib 1.0").without_index_flag();
    install_tools(&world, tools);
    world.run("shim").success();
    Project::new(Package::new("app 1.0; lib"))
        .build_requires(&["lib"])
        .backend_code(PRINT_INSTALLER)
        .file("who.py", PRINT_INSTALLER)
        .write(&world.path("app"));
    world
}

fn run(world: &World, line: &str) -> Outcome {
    let python = world.program(world.venv().join("bin/python"), line);
    python.env("PIP_INDEX_URL", world.index().url()).run().success()
}

#[test]
fn tox_installs_through_pipjet() {
    let world = project_with("tox");
    world.write("app/tox.ini", "[testenv]\npackage = wheel\ncommands = python who.py\n");
    run(&world, "-m tox -c app -e py").stdout_has("lib came from pipjet");
    assert!(world.installed_in("app/.tox/py").contains(&"app 1.0".into()));
}

#[test]
fn nox_installs_through_pipjet() {
    let world = project_with("nox");
    let sessions = "import nox\n@nox.session\ndef tests(session):\n    \
                    session.install('.')\n    session.run('python', 'who.py')\n";
    world.write("app/noxfile.py", sessions);
    run(&world, "-m nox -f app/noxfile.py").stdout_has("lib came from pipjet");
}

#[test]
fn build_installs_through_pipjet() {
    let world = project_with("build pip");
    run(&world, "-m build --wheel app").stdout_has("lib came from pipjet");
    assert!(world.path("app/dist/app-1.0-py3-none-any.whl").is_file());
}
