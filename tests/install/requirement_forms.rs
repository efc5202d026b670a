//! The forms of a requirement: names, specifiers, extras, markers, files and URLs.

use pipjet_tests::{Package, Python, World};

use crate::app_and_lib;

#[test]
fn a_name_gives_the_newest_version_and_its_dependencies() {
    let world = app_and_lib();
    world.run("install app").success();
    assert_eq!(world.installed(), ["app 2.0", "lib 2.0"]);
    world.python("import app, lib; app.main()").success().stdout_is("app 2.0\n");
}

#[test]
fn specifiers_narrow_the_choice() {
    let world = app_and_lib();
    world.run("install 'app<2' 'lib >=1, !=2.*'").success();
    assert_eq!(world.installed(), ["app 1.0", "lib 1.0"]);
}

#[test]
fn any_spelling_of_a_name_works() {
    let world = World::new().publish("My.Package 1.0");
    world.run("install MY_package").success();
    assert_eq!(world.installed(), ["my-package 1.0"]);
}

#[test]
fn extras_add_their_dependencies() {
    let app = Package::new("app 1.0").extra("fast", &["turbo"]).extra("docs", &["absent"]);
    let world = World::new().publish(app).publish("turbo 1.0");
    world.run("install app").success();
    assert_eq!(world.installed(), ["app 1.0"]);
    world.run("install app[fast]").success();
    assert_eq!(world.installed(), ["app 1.0", "turbo 1.0"]);
}

#[test]
fn an_unknown_extra_is_a_warning() {
    let world = World::new().publish("app 1.0");
    world.run("install app[nope]").success().stderr_has("does not provide the extra 'nope'");
    assert_eq!(world.installed(), ["app 1.0"]);
}

#[test]
fn markers_follow_the_interpreter() {
    let app = Package::new("app 1.0")
        .requires(&format!("lib; python_version == '{}'", Python::host().series()))
        .requires("absent; python_version < '3'");
    let world = World::new().publish(app).publish("lib 1.0");
    world.run("install app 'other; os_name == \"nt\"'").success().stdout_has("Ignoring other");
    assert_eq!(world.installed(), ["app 1.0", "lib 1.0"]);
}

#[test]
fn requirements_files_nest_and_combine_with_arguments() {
    let world = app_and_lib().publish("tool 1.0");
    world.write("needs/main.txt", "# Comment\n\napp==1.0  # why\n-r more.txt\n");
    world.write("needs/more.txt", "lib\\\n<2\n");
    world.run("install -r needs/main.txt tool").success();
    assert_eq!(world.installed(), ["app 1.0", "lib 1.0", "tool 1.0"]);
}

#[test]
fn a_local_wheel_records_where_it_came_from() {
    let world = app_and_lib();
    world.save("dist", "local 1.0; lib");
    world.assert_same_as_pip(&["install dist/local-1.0-py3-none-any.whl"]);
    assert_eq!(world.installed(), ["lib 2.0", "local 1.0"]);
    assert!(world.read_installed("local-1.0.dist-info/direct_url.json").contains("file://"));
}

#[test]
fn a_remote_wheel_records_where_it_came_from() {
    let world = app_and_lib();
    let app = world.index().file_url("app-1.0-py3-none-any.whl");
    let lib = world.index().file_url("lib-1.0-py3-none-any.whl");
    world.assert_same_as_pip(&[&format!("install {app} 'lib @ {lib}'")]);
    assert!(world.read_installed("lib-1.0.dist-info/direct_url.json").contains(&lib));
}

#[test]
fn a_rebuilt_local_wheel_is_read_again() {
    let world = World::new();
    for content in ["first", "other"] {
        let wheel = world.save("dist", Package::new("local 1.0").file("local/build.bin", content));
        world.run(&format!("install --force-reinstall {}", wheel.display())).success();
        assert_eq!(world.read_installed("local/build.bin"), content);
    }
}

#[test]
fn the_resolver_backtracks() {
    let world = World::new()
        .publish("app 2.0; lib==2.0")
        .publish("app 1.0; lib==1.0")
        .publish("tool 1.0; lib<2")
        .publish("lib 1.0")
        .publish("lib 2.0");
    world.run("install app tool").success();
    assert_eq!(world.installed(), ["app 1.0", "lib 1.0", "tool 1.0"]);
}

#[test]
fn installed_versions_that_satisfy_are_kept() {
    let world = app_and_lib();
    world.run("install lib==1.0").success();
    world.run("install app").success().stdout_has("Requirement already satisfied: lib in ");
    assert_eq!(world.installed(), ["app 2.0", "lib 1.0"]);
}

#[test]
fn nothing_to_install_is_an_error() {
    World::new().run("install").failure().stderr_has("You must give at least one requirement");
}
