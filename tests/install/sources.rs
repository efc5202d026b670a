//! Checks with pip that the test kit's own source trees and backend are valid.

use pipjet_tests::{Package, Project, World};

#[test]
fn the_kits_backend_builds_sdists_directories_and_editables_for_pip() {
    let project = |description| Project::new(Package::new(description));
    let world = World::new().publish(project("sdist 1.0; lib")).publish("lib 1.0");
    project("directory 1.0").write(&world.path("directory"));
    project("editable 1.0").write(&world.path("project"));
    world.pip("install sdist ./directory -e ./project").success();
    assert_eq!(world.installed(), ["directory 1.0", "editable 1.0", "lib 1.0", "sdist 1.0"]);
    let outcome = world.python("import sdist, editable; print(editable.__file__)");
    outcome.success().stdout_has("project/src/editable");
}
