//! Transferring files from the store to the environment.

use std::{fs, sync::Arc, thread};

use pipjet_platform::fs::{FileStamp, set_mode};
use pipjet_python::SchemeKind;
use pipjet_store::Store;

use super::world::{World, output, read, write};
use crate::{Destination, Error, LinkMode, Transaction};

#[test]
fn only_hard_links_share_a_file_and_bytecode_stays_valid() {
    let mut world = World::new();
    let app =
        world.compiled(world.wheel("app 1", &[("app/__init__.py", "x = 1"), ("app/tool*", "")]));
    let mut trees = Vec::new();
    for (mode, links) in [(LinkMode::Hardlink, 2), (LinkMode::Clone, 1), (LinkMode::Copy, 1)] {
        world.destination.link_mode = mode;
        world.change(&[], &[&app]).unwrap();
        assert_eq!(FileStamp::of(&world.site("app/__init__.py")).unwrap().link_count, links);
        trees.push(world.snapshot());
        // Python would rewrite a stale pyc.
        output(world.python.executable(), &["-c", "import app"]);
        assert_eq!(trees[0], world.snapshot());
        world.change(&["app"], &[]).unwrap();
    }
}

#[test]
fn outside_a_venv_nothing_is_hard_linked_by_default() {
    let mut world = World::new();
    world.destination =
        Destination::new(&world.python, &SchemeKind::Prefix(world.root.join("prefix")).into());
    world.change(&[], &[&world.wheel("app 1", &[("app.py", "")])]).unwrap();
    assert_eq!(FileStamp::of(&world.site("app.py")).unwrap().link_count, 1);
}

#[test]
fn every_modified_wheel_is_reported_before_anything_is_installed() {
    let world = World::new();
    let wheels = ["edited", "sound", "deleted", "chmodded", "gutted"]
        .map(|name| world.wheel(&format!("{name} 1"), &[(&format!("{name}/a.py"), "")]));
    let stored =
        |index: usize| wheels[index].wheel.files().root().join(&wheels[index].name).join("a.py");
    write(stored(0), "edit");
    fs::remove_file(stored(2)).unwrap();
    set_mode(&stored(3), 0o777).unwrap();
    fs::remove_dir_all(wheels[4].wheel.files().root()).unwrap();

    let before = world.snapshot();
    let Err(Error::Stale(stale)) = world.change(&[], &wheels.each_ref()) else {
        panic!("not stale")
    };
    let names: Vec<_> = stale
        .iter()
        .map(|stale| stale.wheel.dist_info().trim_end_matches("-1.dist-info"))
        .collect();
    assert_eq!(names, ["edited", "deleted", "gutted"], "a changed mode is repaired");
    assert_eq!(stale[0].path, stored(0));
    assert_eq!(world.snapshot(), before);
}

#[test]
fn directories_are_moved_out_of_a_temporary_store_except_dist_info() {
    let mut world = World::new();
    world.store = Store::temporary(&world.root).unwrap();
    let files = [
        ("app/__init__.py", ""),
        ("app/sub/b.py", ""),
        ("top.py", ""),
        ("DATA/data/share/c.py", ""),
    ];
    let app = world.compiled(world.wheel("app 1", &files));
    world.destination.link_mode = LinkMode::Copy;
    world.change(&[], &[&app]).unwrap();
    let copied = world.snapshot();

    world.destination.link_mode = LinkMode::Automatic;
    world.change(&["app"], &[&app]).unwrap();
    assert_eq!(world.snapshot(), copied);
    assert!(!app.wheel.files().root().join("app").exists());
    assert!(app.wheel.metadata().is_ok());
}

#[test]
fn wheels_are_staged_from_many_threads_and_committed_in_order() {
    let world = World::new();
    let names: Vec<_> = (0..700).map(|number| format!("big/{}/{number}", number % 2)).collect();
    let mut files: Vec<_> = names.iter().map(|name| (name.as_str(), "")).collect();
    files.push(("shared", "big"));
    let wheels = [world.wheel("big 1", &files), world.wheel("small 1", &[("shared", "small")])];

    let transaction = Transaction::begin(&world.lock(&Arc::default()).unwrap()).unwrap();
    let staged = thread::scope(|scope| {
        let threads =
            wheels.each_ref().map(|wheel| scope.spawn(|| transaction.stage(wheel).unwrap()));
        threads.map(|thread| thread.join().unwrap())
    });
    assert!(!world.site("shared").exists());
    transaction.commit(&[], staged.into()).unwrap();
    assert_eq!(read(world.site("shared")), "small");
    assert!(names.iter().all(|name| world.site(name).is_file()));
}
