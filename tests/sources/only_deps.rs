//! `--only-deps`.

use pipjet_tests::{Package, Project, World};

use crate::{builds, logging_builds, names_in};

/// A directory that holds only a `pyproject.toml`, as in a Docker layer. Its backend cannot be
/// installed.
fn pyproject_only(fields: &str) -> World {
    let world = World::new().publish("lib 1.0").publish("checker 1.0").publish("writer 1.0");
    let system = "[build-system]\nrequires = ['absent']\nbuild-backend = 'absent'";
    world.write("pyproject.toml", format!("{system}\n[project]\nname = 'app'\n{fields}"));
    world
}

#[test]
fn a_pyproject_alone_is_enough_whatever_its_version() {
    for version in ["version = '1.0'", "dynamic = ['version']", ""] {
        let world = pyproject_only(&format!(
            "{version}\nreadme = 'absent.md'\ndependencies = ['lib']\n\
             optional-dependencies = {{ test = ['checker'], docs = ['writer'], all = ['app[test,docs]'] }}"
        ));
        world.run("install --only-deps .").success();
        assert_eq!(world.installed(), ["lib 1.0"]);
        world.run("install --only-deps -e .[test]").success();
        assert_eq!(world.installed(), ["checker 1.0", "lib 1.0"]);
        world.run("install --only-deps .[all]").success();
        assert_eq!(world.installed(), ["checker 1.0", "lib 1.0", "writer 1.0"]);
    }
}

#[test]
fn a_dependency_on_the_project_does_not_install_it() {
    let world = pyproject_only("dynamic = ['version']\ndependencies = ['plugin']");
    let world = world.publish("plugin 1.0; app>=2").publish("app 3.0; writer");
    world.run("install --only-deps .").success();
    assert_eq!(world.installed(), ["plugin 1.0"]);
}

#[test]
fn download_and_wheel_leave_the_project_out() {
    let world = pyproject_only("dynamic = ['version']\ndependencies = ['lib']");
    for (line, dir) in [("download -d a", "a"), ("wheel -w b", "b")] {
        world.run(&format!("{line} --only-deps .")).success();
        assert_eq!(names_in(&world.path(dir)), ["lib-1.0-py3-none-any.whl"]);
    }
}

#[test]
fn a_static_pkg_info_is_used_without_the_backend() {
    let text = "Metadata-Version: 2.2\nName: app\nVersion: 1.0\nRequires-Dist: lib\n";
    let world = World::new()
        .publish(logging_builds("app 1.0; lib").file("PKG-INFO", text))
        .publish("lib 1.0");
    world.run("install --only-deps app").success();
    assert_eq!(world.installed(), ["lib 1.0"]);
    assert!(builds(&world).is_empty());
}

#[test]
fn dynamic_dependencies_come_from_the_backend_as_with_pip() {
    let app = Project::new(Package::new("app 1.0; lib").extra("test", &["checker"]));
    let table = "[project]\nname = 'app'\nversion = '1.0'\ndependencies = ['lib']\n\
                 dynamic = ['optional-dependencies']";
    let world = World::new().publish("lib 1.0").publish("checker 1.0").publish("other 1.0; lib");
    app.pyproject(table).write(&world.path("app"));
    world.assert_same_as_pip(&["install --only-deps ./app ./app[test] other"]);
    assert_eq!(world.installed(), ["checker 1.0", "lib 1.0"]);
}
