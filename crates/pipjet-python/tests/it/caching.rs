//! Hits and misses of the probe cache.

use std::{fs, os::unix::fs::MetadataExt, path::PathBuf};

use pipjet_python::{InstallLocation, Interpreter};
use pipjet_tags::TagOverrides;

use crate::fixture::{BASE, Fixture, PYTHONS};

/// Each probe replaces or adds an entry, so unchanged entries mean that no Python ran.
fn entries(fixture: &Fixture) -> Vec<(PathBuf, u64)> {
    let listing =
        fs::read_dir(fixture.path("cache/interpreters-v1")).into_iter().flatten().flatten();
    let mut entries = Vec::from_iter(listing.map(|e| (e.path(), e.metadata().unwrap().ino())));
    entries.sort();
    entries
}

/// The interpreter's `Debug` form, without its cache field.
fn info(python: &Interpreter) -> String {
    format!("{python:?}").rsplit_once("cache:").unwrap().0.to_owned()
}

#[test]
fn a_new_venv_reuses_the_cache_entry_of_an_identical_one() {
    for base in PYTHONS.iter() {
        for options in [&[][..], &["--system-site-packages"]] {
            let fixture = Fixture::new();
            fixture.find(fixture.stdlib_venv(base, "first", options)).unwrap();
            let before = entries(&fixture);
            fs::remove_dir_all(fixture.path("first")).unwrap();

            let second = fixture.stdlib_venv(base, "deeper/second one", options);
            let cached = fixture.find(&second).unwrap();
            assert_eq!((entries(&fixture), before.len()), (before, 1));
            let probed = Interpreter::find(&fixture.search().with_python(second), None).unwrap();
            assert_eq!(info(&cached), info(&probed));
        }
    }
}

#[test]
fn our_venvs_share_a_cache_entry_with_those_of_the_venv_module() {
    let fixture = Fixture::new();
    fixture.venv("ours");
    let before = entries(&fixture);
    fixture.find(fixture.stdlib_venv(&BASE, "theirs", &[])).unwrap();
    assert_eq!(entries(&fixture), before);
}

#[test]
fn changes_to_pyvenv_cfg_and_env_vars_invalidate_the_cache() {
    let mut fixture = Fixture::new();
    assert!(!fixture.venv("venv").uses_user_site());
    let config = fs::read_to_string(fixture.path("venv/pyvenv.cfg")).unwrap();
    fixture.write("venv/pyvenv.cfg", &config.replace("= false", "= true"));
    assert!(fixture.find(fixture.path("venv")).unwrap().uses_user_site());
    fixture.set("PYTHONNOUSERSITE", "1");
    assert!(!fixture.find(fixture.path("venv")).unwrap().uses_user_site());
}

#[test]
fn a_replaced_binary_is_probed_again() {
    let fixture = Fixture::new();
    let python = fixture.stdlib_venv(&BASE, "venv", &["--copies"]).join("bin/python");
    fixture.find(&python).unwrap();
    fs::rename(fixture.script("broken", "exit 3"), &python).unwrap();
    assert!(fixture.find(&python).unwrap_err().to_string().ends_with("exit status: 3"));
}

#[test]
fn a_shim_is_never_cached() {
    let fixture = Fixture::new();
    let choice = fixture.path("choice");
    let shim = fixture.script("shim", &format!("echo hello; exec \"$(cat {choice:?})\" \"$@\""));
    for name in ["one", "two"] {
        fixture.write("choice", fixture.venv(name).executable().to_str().unwrap());
        assert_eq!(fixture.find(&shim).unwrap().prefix(), fixture.path(name));
    }
}

#[test]
fn a_corrupt_entry_is_replaced() {
    let fixture = Fixture::new();
    let expected = info(&fixture.find(&*BASE).unwrap());
    let (entry, _) = entries(&fixture).remove(0);
    let good = fs::read_to_string(&entry).unwrap();
    for bad in ["", &good[..good.len() / 2], &good.replace("posix", "xisop")] {
        fs::write(&entry, bad).unwrap();
        assert_eq!(info(&fixture.find(&*BASE).unwrap()), expected);
        assert_eq!(fs::read_to_string(&entry).unwrap(), good);
    }
}

#[test]
fn an_unusable_cache_is_ignored() {
    let fixture = Fixture::new();
    fixture.write("cache", "a file");
    assert!(fixture.venv("venv").is_venv());
}

#[test]
fn an_installed_manylinux_module_takes_effect_immediately() {
    let fixture = Fixture::new();
    let python = fixture.venv("venv");
    let platforms = || fixture.find(fixture.path("venv")).unwrap().tags(&TagOverrides::default());
    let mut expected = platforms().platforms().to_vec();
    expected.retain(|tag| !tag.starts_with("manylinux2014") && !tag.starts_with("manylinux_2_17"));

    let policy = python.scheme(&InstallLocation::default()).purelib.join("_manylinux.py");
    fixture.write(policy, "manylinux2014_compatible = False");
    assert_eq!(platforms().platforms(), expected);
}
