//! The Python package around the program. `scripts/check-packaging.sh` builds the real wheel, which
//! takes a second compilation; this one wraps the program that is already built.

use fs_err as fs;
use pipjet_tests::{Package, Python, World, pipjet_binary, repository};

use crate::app_and_lib;

fn with_wheel(world: World) -> World {
    let script = format!("#!/bin/sh\nexec '{}' \"$@\"\n", pipjet_binary().display());
    let mut package =
        Package::new("pipjet 1.0").file_with_mode("pipjet-1.0.data/scripts/pipjet", script, 0o755);
    for name in ["pipjet/__init__.py", "pipjet/__main__.py", "pipjet/_program.py"] {
        package = package.file(name, fs::read(repository().join("python").join(name)).unwrap());
    }
    world.publish(package)
}

#[test]
fn the_module_installs_into_the_python_that_runs_it() {
    let world = with_wheel(app_and_lib());
    world.run("install -E other pipjet").success();
    let python = world.path("other/bin/python");
    world.program(&python, "-m pipjet install app").run().success();
    assert!(world.installed().is_empty());
    world.program(&python, "-m pipjet freeze").run().success().stdout_is("app==1.0\nlib==1.0\n");

    world.program(&python, "-m pipjet install --python venv lib").run().success();
    assert_eq!(world.installed(), ["lib 1.0"]);
}

#[test]
fn the_program_is_found_in_every_scheme() {
    let world = with_wheel(World::new());
    for (option, base, packages) in [
        ("", "venv", world.site_packages()),
        ("--target t", "t", world.path("t")),
        ("-I --prefix p", "p", Python::host().site_packages(&world.path("p"))),
    ] {
        world.run(&format!("install pipjet {option}")).success();
        let find = world.program("python", "-c 'import pipjet; print(pipjet.find_program())'");
        let expected = format!("{}\n", world.path(base).join("bin/pipjet").display());
        find.env("PYTHONPATH", packages).run().success().stdout_is(&expected);
    }
}

#[test]
fn a_missing_program_is_explained() {
    let world = with_wheel(World::new());
    world.run("install pipjet").success();
    fs::remove_file(world.venv().join("bin/pipjet")).unwrap();
    world.script("python", "-m pipjet").failure().stderr_has("Install pipjet again");
}
