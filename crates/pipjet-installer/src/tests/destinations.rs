//! Destinations other than a plain venv.

use std::fs;

use pipjet_platform::fs::symlink;
use pipjet_python::{InstallLocation, SchemeKind};

use super::world::{World, read, write};
use crate::{Destination, ExistingTarget, WheelInstall};

fn app(world: &World, version: &str) -> WheelInstall {
    let files = [
        ("app/version", version),
        (&format!("app/only{version}"), ""),
        ("linked/file", ""),
        ("DATA/data/share/notes", version),
        ("DATA/data/lib/native", ""),
        ("INFO/entry_points.txt", "[console_scripts]\napp = app:main"),
    ];
    world.wheel(&format!("app {version}"), &files)
}

fn with_target() -> World {
    let mut world = World::new();
    world.destination =
        Destination::new(&world.python, &SchemeKind::Target(world.root.join("new/target")).into());
    world
}

#[test]
fn a_target_keeps_existing_entries() {
    let world = with_target();
    world.change(&[], &[&app(&world, "1")]).unwrap();
    assert!(world.site("bin/app").exists() && !world.site("lib").exists());
    world.change(&[], &[&app(&world, "2")]).unwrap();
    assert_eq!(read(world.site("app/version")) + &read(world.site("share/notes")), "11");
    assert!(world.site("app-2.dist-info").exists());
    let warning = |name| {
        format!(
            "Target directory {} already exists. Specify --upgrade to force replacement.",
            world.site(name).display()
        )
    };
    assert_eq!(world.take_messages(), ["app", "bin", "linked", "share"].map(warning));
}

#[test]
fn upgrading_a_target_replaces_whole_directories_but_no_links() {
    let mut world = with_target();
    world.destination.existing_target = ExistingTarget::Replace;
    write(world.site("bin/other"), "");
    symlink("nowhere", world.site("linked")).unwrap();
    world.change(&[], &[&app(&world, "1")]).unwrap();
    world.change(&[], &[&app(&world, "2")]).unwrap();
    assert_eq!(read(world.site("app/version")), "2");
    assert!(!world.site("app/only1").exists() && !world.site("bin/other").exists());
    assert!(
        world.site("linked").is_symlink()
            && world.take_messages()[0].contains("already exists and is a link")
    );
}

#[test]
fn a_failed_install_removes_the_directories_that_it_made() {
    let world = with_target();
    world.change(&[], &[&world.wheel("bad 1", &[("DATA/loose", "")])]).unwrap_err();
    assert!(!world.root.join("new").exists());
}

#[test]
fn the_root_option_appears_in_no_installed_file() {
    let mut world = World::new();
    let (venv, site) = (world.snapshot(), world.site(""));
    let root = world.root.join("staging");
    let in_venv = std::mem::replace(
        &mut world.destination,
        Destination::new(
            &world.python,
            &InstallLocation { root: Some(root.clone()), ..InstallLocation::default() },
        ),
    );
    world.change(&[], &[&app(&world, "1")]).unwrap();
    assert_eq!(world.site(""), root.join(site.strip_prefix("/").unwrap()));
    assert!(
        !(read(world.prefix("bin/app")) + &read(world.site("app-1.dist-info/RECORD")))
            .contains("staging")
    );
    world.destination = in_venv;
    assert_eq!(world.snapshot(), venv);
}

#[test]
fn directories_that_are_links_are_installed_into() {
    let mut world = World::new();
    let (site, elsewhere) = (world.destination.purelib().to_owned(), world.root.join("elsewhere"));
    fs::rename(&site, &elsewhere).unwrap();
    symlink(&elsewhere, &site).unwrap();
    fs::create_dir(world.root.join("shared")).unwrap();
    symlink(world.root.join("shared"), world.prefix("share")).unwrap();
    world.destination = Destination::new(&world.python, &InstallLocation::default());

    world.change(&[], &[&app(&world, "1")]).unwrap();
    assert_eq!(read(world.root.join("shared/notes")) + &read(elsewhere.join("app/version")), "11");
    world.change(&["app"], &[]).unwrap();
    assert!(site.is_symlink() && !world.prefix("bin/app").exists());
    assert_eq!(elsewhere.read_dir().unwrap().count(), 0);
}
