//! Source projects as the kit writes them.

use pipjet_tests::{Package, Project, World};

#[test]
fn the_kits_backend_builds_sdists_directories_and_editables_for_pip() {
    let project = |description| Project::new(Package::new(description));
    let world = World::new().publish(project("sdist 1.0; lib")).publish("lib 1.0");
    project("folder 1.0").write(&world.path("folder"));
    project("editable 1.0").write(&world.path("project"));
    world.pip("install sdist ./folder -e ./project").success();
    assert_eq!(world.installed(), ["editable 1.0", "folder 1.0", "lib 1.0", "sdist 1.0"]);
    let outcome = world.python("import sdist, editable; print(editable.__file__)");
    outcome.success().stdout_has("project/src/editable");
}
