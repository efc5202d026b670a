//! Legacy and broken metadata that other installers leave in an environment.

use std::os::unix::fs::symlink;

use fs_err as fs;
use pipjet_tests::{Package, Python, World};

fn add(world: &World, path: &str, text: &str) {
    world.write(world.site_packages().join(path), text);
}

/// A `.dist-info` of `app` whose RECORD lists `files`.
fn add_app(world: &World, version: &str, files: &[&str]) {
    let dir = format!("app-{version}.dist-info");
    add(world, &format!("{dir}/METADATA"), &format!("Name: app\nVersion: {version}\n"));
    let rows = files.iter().map(|file| format!("{file},,\n")).collect::<String>();
    add(world, &format!("{dir}/RECORD"), &format!("{rows}{dir}/METADATA,,\n"));
}

#[test]
fn a_package_without_a_record_counts_but_cannot_be_removed() {
    let world = World::new().publish("app 2.0");
    add(&world, "app-1.0.dist-info/METADATA", "Name: app\nVersion: 1.0\n");
    add(&world, "app-1.0.dist-info/INSTALLER", "debian\n");
    let before = world.tree();
    world.run("install app").success().stdout_has("Requirement already satisfied");
    for line in ["uninstall -y app", "install -U app"] {
        world.run(line).failure().stderr_has("uninstall-no-record-file").stderr_has("by debian");
        world.tree().assert_equals(&before);
    }
}

#[test]
fn an_egg_info_with_a_blank_top_level_line_removes_only_its_own_files() {
    let world = World::new().publish("other 1.0");
    world.run("install other").success();
    let before = world.tree();
    add(&world, "app-1.0.egg-info/PKG-INFO", "Name: app\nVersion: 1.0\n");
    add(&world, "app-1.0.egg-info/top_level.txt", "\napp\n.\n");
    add(&world, "app/__init__.py", "");
    world.run("freeze").stdout_is("app==1.0\nother==1.0\n");
    world.run("uninstall -y app").success();
    world.tree().assert_equals(&before);
}

#[test]
fn an_egg_link_is_removed_and_its_project_is_kept() {
    let world = World::new();
    let info = world.write("project/app.egg-info/PKG-INFO", "Name: app\nVersion: 1.0\n");
    let line = format!("{}\n", world.path("project").display());
    add(&world, "app.egg-link", &line);
    add(&world, "easy-install.pth", &line);
    world.run("uninstall -y app").success().stdout_has("Successfully uninstalled app-1.0");
    assert!(info.exists() && world.read_installed("easy-install.pth").is_empty());
}

#[test]
fn duplicates_and_leftovers_are_warned_of() {
    let world = World::new();
    add_app(&world, "1.0", &[]);
    add_app(&world, "2.0", &[]);
    add(&world, "~pp-0.9.dist-info/METADATA", "Name: app\nVersion: 0.9\n");
    let by_pip = world.pip("freeze").success().stdout;
    world.run("freeze").stdout_is(&by_pip).stderr_has("app is recorded twice").stderr_has("~pp");
    world.run("uninstall -y app").success();
    world.run("uninstall -y app").success().stderr_lacks("twice");
    world.run("freeze").stdout_is("");
}

/// pip refuses to replace such a package until it has been uninstalled.
#[test]
fn a_package_with_an_invalid_version_can_be_removed_or_replaced() {
    let world = World::new().publish("app 2.0").publish("other 1.0");
    add_app(&world, "1.0_odd_one", &[]);
    world.run("install other").success();
    world.run("uninstall -y app").success();
    assert_eq!(world.installed(), ["other 1.0"]);
    add_app(&world, "1.0_odd_one", &[]);
    world.run("install app").success();
    assert_eq!(world.installed(), ["app 2.0", "other 1.0"]);
}

#[test]
fn no_record_entry_or_link_leads_an_uninstall_outside() {
    let world = World::new();
    let outside = ["up", "absolute", "linked"].map(|name| world.write(format!("own/{name}"), ""));
    symlink(world.path("own"), world.site_packages().join("app")).unwrap();
    add_app(&world, "1.0", &["../../../../own/up", outside[1].to_str().unwrap(), "app/linked"]);
    world.run("uninstall -y app").success();
    assert!(world.installed().is_empty() && outside.iter().all(|path| path.exists()));
}

#[test]
fn scripts_start_under_a_long_path_with_spaces() {
    let world = World::new().publish(Package::new("app 1.0").script("app"));
    let venv = world.path(format!("my {}", "long ".repeat(30))).join("venv");
    Python::host().create_venv(&venv);
    world.run(&format!("install --python '{}' app", venv.display())).success();
    assert!(fs::read_to_string(venv.join("bin/app")).unwrap().starts_with("#!/bin/sh\n"));
    world.program(venv.join("bin/app"), "").run().success();
}
