//! The flags that change what `install` does.

use fs_err as fs;
use pipjet_tests::Tree;

use crate::app_and_lib;

#[test]
fn no_deps_installs_only_what_is_named() {
    let world = app_and_lib();
    world.run("install --no-deps app").success();
    assert_eq!(world.installed(), ["app 2.0"]);
}

#[test]
fn upgrade_leaves_satisfied_dependencies_alone() {
    let world = app_and_lib();
    world.run("install app==1.0 lib==1.0").success();
    world.run("install app").success();
    assert_eq!(world.installed(), ["app 1.0", "lib 1.0"]);
    world.run("install -U app").success();
    assert_eq!(world.installed(), ["app 2.0", "lib 1.0"]);
}

#[test]
fn upgrade_of_the_newest_version_does_nothing() {
    let world = app_and_lib();
    world.run("install app").success();
    world.run("install --upgrade app").success().stdout_lacks("Successfully installed");
}

#[test]
fn a_pin_downgrades() {
    let world = app_and_lib();
    world.run("install app").success();
    world.run("install app==1.0").success().stdout_has("Successfully uninstalled app-2.0");
    assert_eq!(world.installed(), ["app 1.0", "lib 2.0"]);
}

#[test]
fn force_reinstall_restores_a_package_and_its_dependencies() {
    let world = app_and_lib();
    world.run("install app").success();
    let whole = world.tree().without_installer_specifics();
    for module in ["app/__init__.py", "lib/__init__.py"] {
        fs::remove_file(world.site_packages().join(module)).unwrap();
    }
    world.run("install --force-reinstall app").success();
    world.tree().without_installer_specifics().assert_equals(&whole);
}

#[test]
fn dry_run_reports_and_changes_nothing() {
    let world = app_and_lib();
    let before = world.tree();
    world.run("install --dry-run app").success().stdout_has("Would install app-2.0 lib-2.0\n");
    world.tree().assert_equals(&before);
}

#[test]
fn bytecode_is_written_unless_no_compile() {
    let world = app_and_lib();
    let mut counts = Vec::new();
    // The last run finds bytecode in the cache, and must leave it there.
    for flag in ["--no-compile", "", "--no-compile"] {
        world.reset_venv();
        world.run(&format!("install {flag} app")).success();
        counts.push(world.tree().paths().filter(|path| path.ends_with(".pyc")).count());
    }
    assert_eq!(counts, [0, 2, 0]);
}

#[test]
fn cache_dir_moves_the_cache() {
    let world = app_and_lib();
    world.run("install --cache-dir elsewhere app").success();
    assert!(world.path("elsewhere").is_dir());
    assert!(!world.cache().exists());
}

#[test]
fn no_cache_dir_keeps_nothing() {
    let world = app_and_lib();
    world.assert_same_as_pip(&["install --no-cache-dir app"]);
    assert!(!world.cache().exists());
    Tree::read(&world.path("tmp")).assert_equals(&Tree::default());
}

#[test]
fn an_unknown_flag_exits_2() {
    app_and_lib().run("install --frobnicate app").code(2).stderr_has("--frobnicate");
}

#[test]
fn the_venvs_own_configuration_can_move_the_cache() {
    let world = app_and_lib();
    world.write("venv/pip.conf", "[global]\ncache-dir = elsewhere\n");
    let install = world.command(pipjet_tests::Tool::Pipjet, "install app");
    install.without_env("PIP_CONFIG_FILE").run().success();
    assert!(world.path("elsewhere/store-v1").is_dir());
}
