//! Two packages that install a file at the same path.

use fs_err as fs;
use pipjet_tests::{Package, World};

fn world() -> World {
    let conflicting = |name: &str| {
        Package::new(&format!("{name} 1.0"))
            .file("cv/__init__.py", "")
            .file("cv/core.py", format!("KIND = '{name}'\n"))
            .data("data/share/cv/kind", name)
            .script("cv")
    };
    World::new().publish(conflicting("full")).publish(conflicting("slim")).publish("slim 2.0")
}

#[test]
fn a_conflict_is_named_and_can_be_refused() {
    let world = world();
    world.run("install full").success();
    let alone = world.tree();
    let conflict = "full 1.0 and slim 1.0 ship different files";
    world.run("install --on-file-conflict error slim==1.0").failure().stderr_has(conflict);
    world.tree().assert_equals(&alone);
    world.run("install slim==1.0").success().stderr_has(conflict);
    world.python("import cv.core; print(cv.core.KIND)").stdout_is("slim\n");
}

#[test]
fn removing_the_winner_restores_the_other_from_the_cache() {
    let world = world();
    world.run("install full").success();
    // A file that is identical in both packages is not restored, so its bytecode keeps the second
    // one's timestamp and is left out of the comparison.
    let alone = world.tree().without_installer_specifics();
    world.run("install slim==1.0").success();
    world.run("uninstall -y slim").success().stderr_is("");
    world.tree().without_installer_specifics().assert_equals(&alone);
    world.python("import cv.core; print(cv.core.KIND)").stdout_is("full\n");
}

#[test]
fn an_upgrade_that_drops_the_files_restores_the_others() {
    let world = world();
    world.run("install full").success();
    world.run("install slim==1.0").success();
    world.run("install slim==2.0").success().stderr_is("");
    world.python("import cv.core; print(cv.core.KIND)").stdout_is("full\n");
}

#[test]
fn without_the_cached_wheel_the_files_are_kept_and_the_hint_works() {
    let world = world();
    world.run("install full").success();
    let alone = world.tree().without_installer_specifics();
    world.run("install slim==1.0").success();
    fs::remove_dir_all(world.cache()).unwrap();
    let advice = "install --force-reinstall --no-deps full==1.0";
    world.run("uninstall -y slim").success().stderr_has(advice);
    world.python("import cv.core").success();
    world.run(advice).success();
    world.tree().without_installer_specifics().assert_equals(&alone);
}

#[test]
fn a_shared_namespace_is_quiet() {
    let part = |name: &str| {
        let package = Package::new(&format!("{name} 1.0"));
        package.file("space/__init__.py", "").file(&format!("space/{name}.py"), "")
    };
    let world = World::new().publish(part("a")).publish(part("b"));
    world.run("install a b").success().stderr_is("");
    world.run("uninstall -y a").success().stderr_is("");
    world.python("import space.b; assert space.__file__").success();
}
