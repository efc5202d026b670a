//! The newest Pythons, and links whose name asks for one version.

use std::os::unix::fs::symlink;

use fs_err as fs;
use pipjet_tests::{Package, Project, Python, Tool, World, pipjet_binary};

use crate::full_package;

#[test]
fn python_3_14() {
    works_as_pip_does("3.14", "cp314-cp314");
}

#[test]
fn free_threaded_python_3_14() {
    works_as_pip_does("3.14t", "cp314-cp314t");
}

#[test]
fn python_3_15() {
    works_as_pip_does("3.15", "cp315-cp315");
}

fn works_as_pip_does(name: &str, tag: &str) {
    let Some(python) = Python::recent_or_skip(name) else { return };
    let world = World::new().with_python(python).publish(full_package("1.0"));
    for tag in ["cp314-cp314", "cp314-cp314t", "cp315-cp315", "cp39-abi3"] {
        let platform = format!("linux_{}", std::env::consts::ARCH);
        let native = Package::new("native 1.0").tag(&format!("{tag}-{platform}"));
        world.index().publish(native.file("native/tag", tag));
    }
    world.assert_same_as_pip(&["install full native"]);
    assert_eq!(world.read_installed("native/tag"), tag);
    world.script("full", "").success();
    let links = "import full, os; print(os.stat(full.__spec__.cached).st_nlink)";
    assert_ne!(world.python(links).success().stdout, "1\n", "Python replaced the installed pyc");

    // A new venv, a build in another, and the shim.
    Project::new(Package::new("built 1.0")).write(&world.path("built"));
    world.run("install -E new ./built").success();
    world.program(world.path("new/bin/python"), "-c 'import built'").run().success();
    world.run("shim -E new").success();
    world.program(world.path("new/bin/python"), "-m pip uninstall -y built").run().success();
    assert_eq!(world.installed_in("new"), [""; 0]);
}

/// The probe's answer is cached, so it must not depend on the `.pth` files of its first run.
#[test]
fn a_package_is_gone_once_its_pth_file_is() {
    let Some(python) = Python::recent_or_skip("3.15") else { return };
    let world = World::new().with_python(python).publish("app 1.0");
    world
        .write("src/app-1.0.egg-info/PKG-INFO", "Metadata-Version: 2.1\nName: app\nVersion: 1.0\n");
    let pth = world.site_packages().join("app.pth");
    world.write(&pth, world.path("src").to_str().unwrap());
    for tool in [Tool::Pip, Tool::Pipjet] {
        world.command(tool, "install app").run().success().stdout_has("already satisfied");
    }
    fs::remove_file(pth).unwrap();
    for tool in [Tool::Pip, Tool::Pipjet] {
        world.command(tool, "install --dry-run app").run().success().stdout_has("Would install");
    }
}

#[test]
fn a_versioned_name_works_on_that_version_or_refuses() {
    let Some(python) = Python::recent_or_skip("3.15") else { return };
    let world = World::new().publish("app 1.0");
    let link = |path: &str| {
        fs::create_dir_all(world.path(path).parent().unwrap()).unwrap();
        symlink(pipjet_binary(), world.path(path)).unwrap();
        world.path(path)
    };
    let run = |program: &_, line, path: &str| {
        world.program(program, line).env("PATH", world.path(path)).run()
    };
    let other = link("links/pip3.15");
    run(&other, "install app", "venv/bin").failure().stderr_has("no Python 3.15 was found");
    run(&link("links/pip2"), "install app", "venv/bin").failure().stderr_has("no Python 2");

    // It passes over the active venv, which has another version.
    python.create_venv(&world.path("recent"));
    symlink("python", world.path("recent/bin/python3.15")).unwrap();
    run(&other, "--version", "recent/bin").success().stdout_has("(python 3.15)");
    run(&other, "install app", "recent/bin").success();
    assert!(python.site_packages(&world.path("recent")).join("app").is_dir());
    run(&link("venv/bin/pip3.15"), "install app", "recent/bin").failure();
    assert_eq!(world.installed(), [""; 0]);

    run(&other, "install app --python venv", "recent/bin").success();
    for name in ["links/pip3".into(), format!("links/pip{}", Python::host().series())] {
        run(&link(&name), "--version", "recent/bin").success().stdout_has(Python::host().series());
    }
    assert_eq!(world.installed(), ["app 1.0"]);
}
