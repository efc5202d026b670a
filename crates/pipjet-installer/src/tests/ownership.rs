//! Packages that share paths, and files that no package owns.

use std::fs;

use super::world::{World, read, write};
use crate::{Error, OnConflict, WheelInstall};

fn conflicting_wheels(world: &World) -> [WheelInstall; 2] {
    ["full", "slim"].map(|name| {
        let files = [("cv/__init__.py", ""), ("cv/core.py", name), (&format!("cv/{name}.txt"), "")];
        world.compiled(world.wheel(&format!("{name} 1"), &files))
    })
}

#[test]
fn the_later_package_wins_and_a_warning_names_both() {
    for together in [true, false] {
        let world = World::new();
        let [full, slim] = conflicting_wheels(&world);
        let commands =
            if together { vec![vec![&full, &slim]] } else { vec![vec![&full], vec![&slim]] };
        commands.iter().for_each(|wheels| drop(world.change(&[], wheels).unwrap()));
        let path = world.site("cv/core.py");
        assert_eq!(read(&path), "slim");
        let warning = format!(
            "full 1 and slim 1 ship different files at {path:?}. \
             The copy from slim 1 was installed."
        );
        assert_eq!(world.take_messages(), [warning]);
        assert_eq!(full.wheel.files().find_modified_file(), None);
    }
}

#[test]
fn a_conflict_can_be_refused() {
    let mut world = World::new();
    world.destination.on_conflict = OnConflict::Error;
    let [full, slim] = conflicting_wheels(&world);
    world.change(&[], &[&full]).unwrap();
    let before = world.snapshot();
    let result = world.change(&[], &[&slim]);
    assert!(matches!(result, Err(Error::Conflicts(conflicts)) if conflicts[0].loser == "full 1"));
    assert_eq!(world.snapshot(), before);
}

#[test]
fn equal_files_unowned_files_and_other_versions_are_no_conflict() {
    let mut world = World::new();
    world.destination.on_conflict = OnConflict::Error;
    write(world.site("stray.py"), "stray");
    let a = world.wheel("a 1", &[("space/__init__.py", "same"), ("a.py", "1")]);
    let b = world.wheel("b 1", &[("space/__init__.py", "same"), ("stray.py", "b")]);
    world.change(&[], &[&a, &b]).unwrap();
    world.change(&[], &[&world.wheel("a 2", &[("a.py", "2")])]).unwrap();
    assert_eq!(read(world.site("stray.py")) + &read(world.site("a.py")), "b2");
}

#[test]
fn removing_the_winner_keeps_shared_files_and_warns_about_the_loser() {
    let world = World::new();
    let [full, slim] = conflicting_wheels(&world);
    world.change(&[], &[&full]).unwrap();
    let alone = world.snapshot();
    world.change(&[], &[&slim]).unwrap();

    world.take_messages();
    world.change(&["slim"], &[]).unwrap();
    let [warning] = world.take_messages().try_into().unwrap();
    assert!(warning.contains("left with a file") && warning.ends_with("--no-deps full==1"));
    assert!(world.site("cv/__init__.py").exists() && !world.site("cv/slim.txt").exists());
    world.change(&["full"], &[&full]).unwrap();
    assert_eq!(world.snapshot(), alone);
}

#[test]
fn removing_the_loser_or_both_needs_no_restoring() {
    for removed in [&["full"][..], &["full", "slim"]] {
        let world = World::new();
        world.change(&[], &conflicting_wheels(&world).each_ref()).unwrap();
        world.take_messages();
        world.change(removed, &[]).unwrap();
        assert_eq!(world.take_messages(), [""; 0]);
        assert_eq!(world.site("cv").exists(), removed.len() == 1);
    }
}

#[test]
fn a_users_file_keeps_its_directory_but_an_empty_directory_does_not() {
    let world = World::new();
    world
        .change(
            &[],
            &[&world.wheel("app 1", &[("a/x/one.py", ""), ("a/y/two.py", ""), ("b/three.py", "")])],
        )
        .unwrap();
    write(world.site("a/x/notes"), "mine");
    fs::create_dir(world.site("b/__pycache__")).unwrap();
    world.change(&["app"], &[]).unwrap();
    let left = super::world::snapshot(&world.site(""));
    assert_eq!(
        Vec::from_iter(left.keys().map(|path| path.to_str().unwrap())),
        ["", "a", "a/x", "a/x/notes"]
    );
}

#[test]
fn uninstalling_an_egg_removes_its_pth_line() {
    let world = World::new();
    write(
        world.site("old-1.egg/EGG-INFO/PKG-INFO"),
        "Metadata-Version: 1.0\nName: old\nVersion: 1\n",
    );
    write(world.site("easy-install.pth"), "./kept\n./old-1.egg\n");
    let site = pipjet_site::InstalledPackages::read(&world.python);
    let removals =
        crate::Uninstall::all(&Vec::from_iter(site.get(&"old".parse().unwrap()).cloned())).unwrap();
    world.apply(&crate::ChangeSet { removals, ..Default::default() }, &Default::default()).unwrap();
    assert_eq!(read(world.site("easy-install.pth")), "./kept\n");
    assert!(!world.site("old-1.egg").exists());
}
