//! When Python is asked, and when it is not.

use std::{fs, os::unix::fs::MetadataExt, path::PathBuf};

use pipjet_python::{Interpreter, Location};
use pipjet_tags::TagOverrides;

use crate::world::{BASE, PYTHONS, World};

/// Each probe replaces or adds an entry, so unchanged entries mean that no Python ran.
fn entries(world: &World) -> Vec<(PathBuf, u64)> {
    let listing = fs::read_dir(world.path("cache/interpreters-v1")).into_iter().flatten().flatten();
    let mut entries = Vec::from_iter(listing.map(|e| (e.path(), e.metadata().unwrap().ino())));
    entries.sort();
    entries
}

/// Everything that is known, without the cache that it came through.
fn facts(python: &Interpreter) -> String {
    format!("{python:?}").rsplit_once("cache:").unwrap().0.to_owned()
}

#[test]
fn a_new_venv_gets_the_answer_of_its_twin() {
    for base in PYTHONS.iter() {
        for options in [&[][..], &["--system-site-packages"]] {
            let world = World::new();
            world.find(world.real_venv(base, "first", options)).unwrap();
            let before = entries(&world);
            fs::remove_dir_all(world.path("first")).unwrap();

            let second = world.real_venv(base, "deeper/second one", options);
            let cached = world.find(&second).unwrap();
            assert_eq!((entries(&world), before.len()), (before, 1));
            let probed = Interpreter::find(&world.search().with_python(second), None).unwrap();
            assert_eq!(facts(&cached), facts(&probed));
        }
    }
}

#[test]
fn our_venvs_and_pythons_are_twins() {
    let world = World::new();
    world.venv("ours");
    let before = entries(&world);
    world.find(world.real_venv(&BASE, "theirs", &[])).unwrap();
    assert_eq!(entries(&world), before);
}

#[test]
fn changed_settings_and_variables_are_noticed() {
    let mut world = World::new();
    assert!(!world.venv("venv").uses_user_site());
    let config = fs::read_to_string(world.path("venv/pyvenv.cfg")).unwrap();
    world.write("venv/pyvenv.cfg", &config.replace("= false", "= true"));
    assert!(world.find(world.path("venv")).unwrap().uses_user_site());
    world.set("PYTHONNOUSERSITE", "1");
    assert!(!world.find(world.path("venv")).unwrap().uses_user_site());
}

#[test]
fn a_replaced_binary_is_asked_again() {
    let world = World::new();
    let python = world.real_venv(&BASE, "venv", &["--copies"]).join("bin/python");
    world.find(&python).unwrap();
    fs::rename(world.script("broken", "exit 3"), &python).unwrap();
    assert!(world.find(&python).unwrap_err().to_string().ends_with("exit status: 3"));
}

#[test]
fn a_shim_is_never_cached() {
    let world = World::new();
    let choice = world.path("choice");
    let shim = world.script("shim", &format!("echo hello; exec \"$(cat {choice:?})\" \"$@\""));
    for name in ["one", "two"] {
        world.write("choice", world.venv(name).executable().to_str().unwrap());
        assert_eq!(world.find(&shim).unwrap().prefix(), world.path(name));
    }
}

#[test]
fn a_damaged_entry_is_replaced() {
    let world = World::new();
    let expected = facts(&world.find(&*BASE).unwrap());
    let (entry, _) = entries(&world).remove(0);
    let good = fs::read_to_string(&entry).unwrap();
    for bad in ["", &good[..good.len() / 2], &good.replace("posix", "xisop")] {
        fs::write(&entry, bad).unwrap();
        assert_eq!(facts(&world.find(&*BASE).unwrap()), expected);
        assert_eq!(fs::read_to_string(&entry).unwrap(), good);
    }
}

#[test]
fn an_unusable_cache_is_no_error() {
    let world = World::new();
    world.write("cache", "a file");
    assert!(world.venv("venv").is_venv());
}

#[test]
fn an_installed_manylinux_policy_counts_at_once() {
    let world = World::new();
    let python = world.venv("venv");
    let platforms = || world.find(world.path("venv")).unwrap().tags(&TagOverrides::default());
    let mut expected = platforms().platforms().to_vec();
    expected.retain(|tag| !tag.starts_with("manylinux2014") && !tag.starts_with("manylinux_2_17"));

    let policy = python.scheme(&Location::default()).purelib.join("_manylinux.py");
    world.write(policy, "manylinux2014_compatible = False");
    assert_eq!(platforms().platforms(), expected);
}
