//! `uninstall`, also of packages that pip installed, and the reverse.

use pipjet_tests::{Tool, World};

use crate::{app_and_lib, full_package};

fn with_app() -> World {
    let world = app_and_lib();
    world.run("install app").success();
    world
}

#[test]
fn dependencies_are_kept() {
    let world = with_app();
    world
        .run("uninstall -y APP")
        .success()
        .stdout_has("Found existing installation: app 2.0\n")
        .stdout_has("Successfully uninstalled app-2.0\n");
    assert_eq!(world.installed(), ["lib 2.0"]);
}

#[test]
fn a_requirements_file_names_what_to_remove() {
    let world = with_app();
    world.write("needs.txt", "app==2.0\nlib\n");
    world.run("uninstall --yes -r needs.txt").success();
    assert_eq!(world.installed(), [""; 0]);
}

#[test]
fn a_package_that_is_not_installed_is_a_warning() {
    let world = with_app();
    let outcome = world.run("uninstall -y absent app");
    outcome.success().stderr_has("WARNING: Skipping absent as it is not installed.");
    assert_eq!(world.installed(), ["lib 2.0"]);
}

#[test]
fn the_prompt_lists_the_files_and_asks_for_each_package() {
    let world = with_app();
    world
        .command(Tool::Pipjet, "uninstall app lib")
        .stdin("n\ny\n")
        .run()
        .success()
        .stdout_has("Would remove:\n")
        .stdout_has(&format!("{}/app/*\n", world.site_packages().display()))
        .stdout_has("Proceed (Y/n)? ");
    assert_eq!(world.installed(), ["app 2.0"]);
}

#[test]
fn the_prompt_repeats_until_understood_and_defaults_to_yes() {
    let world = with_app();
    let outcome = world.command(Tool::Pipjet, "uninstall app").stdin("maybe\n\n").run();
    outcome.success().stdout_has("Your response ('maybe') was not one of the expected responses");
    assert_eq!(world.installed(), ["lib 2.0"]);
}

#[test]
fn no_answer_removes_nothing() {
    let world = with_app();
    let before = world.tree();
    let outcome = world.run("uninstall app");
    assert!(!outcome.status.success(), "{outcome}");
    world.tree().assert_equals(&before);
}

#[test]
fn files_that_the_package_does_not_own_are_kept() {
    let world = with_app();
    let notes = world.write(world.site_packages().join("app/notes.txt"), "mine");
    world.run("uninstall -y app").success();
    assert!(notes.exists());
    assert!(!world.site_packages().join("app/__init__.py").exists());
}

#[test]
fn bytecode_that_python_wrote_later_is_removed_too() {
    let world = app_and_lib();
    let empty = world.tree();
    world.run("install --no-compile lib").success();
    world.python("import lib").success();
    world.run("uninstall -y lib").success();
    world.tree().assert_equals(&empty);
}

#[test]
fn pip_and_pipjet_uninstall_each_others_packages() {
    let world = World::new().publish(full_package("1.0"));
    let empty = world.tree().files();
    for (installer, remover) in
        [(Tool::Pipjet, Tool::Pip), (Tool::Pip, Tool::Pipjet), (Tool::Pipjet, Tool::Pipjet)]
    {
        world.command(installer, "install full").run().success();
        world.command(remover, "uninstall -y full").run().success();
        world.tree().files().assert_equals(&empty);
        // An empty directory would still import, as a namespace package.
        world.python("import full").code(1);
    }
}

#[test]
fn pip_and_pipjet_upgrade_each_others_packages() {
    let world = World::new().publish(full_package("1.0")).publish(full_package("2.0"));
    world.run("install full==1.0").success();
    let first = world.tree().without_installer_specifics();
    world.pip("install full==2.0").success();
    world.run("install full==1.0").success();
    world.tree().without_installer_specifics().assert_equals(&first);
}

#[test]
fn a_package_outside_the_venv_is_named_and_left() {
    let world = app_and_lib();
    world.run("install --target outside lib==1.0").success();
    for line in ["uninstall -y lib", "install -U lib"] {
        for tool in [Tool::Pip, Tool::Pipjet] {
            world.reset_venv();
            let outcome = world.command(tool, line).env("PYTHONPATH", world.path("outside")).run();
            let outcome = outcome.success().stdout_has("Found existing installation: lib 1.0\n");
            outcome.stdout_has("Not uninstalling lib at ");
        }
    }
    assert!(world.path("outside/lib").exists());
}
