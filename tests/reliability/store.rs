//! Damaged cache entries are replaced, and the cache stays under its size limit.

use std::{
    fs::File,
    os::unix::fs::PermissionsExt,
    path::Path,
    time::{Duration, SystemTime},
};

use fs_err as fs;
use pipjet_tests::{Package, World};

use crate::{find, package_in_every_scheme_dir};

#[test]
fn a_damaged_entry_is_replaced() {
    let truncate: fn(&Path) = |path| fs::write(path, "").unwrap();
    let delete: fn(&Path) = |path| fs::remove_file(path).unwrap();
    let protect: fn(&Path) =
        |path| fs::set_permissions(path, PermissionsExt::from_mode(0o400)).unwrap();
    let delete_dir: fn(&Path) = |path| fs::remove_dir_all(path.parent().unwrap()).unwrap();
    let world = World::new().publish(package_in_every_scheme_dir("a", "1.0"));
    world.run("install a").success();
    let intact = world.tree().without_installer_specifics();
    let stored = ["files/a_single.py", "__pycache__/a_single.", "dist-info/METADATA", "/manifest"];
    for part in stored {
        for damage in [truncate, delete, protect, delete_dir] {
            world.reset_venv();
            damage(find(&world.cache(), part).last().unwrap());
            world.run("install a").success().stderr_is("");
            world.tree().without_installer_specifics().assert_equals(&intact);
            let pycs = find(&world.site_packages(), ".pyc");
            assert!(pycs.iter().all(|pyc| fs::metadata(pyc).unwrap().len() > 16), "{part}");
        }
    }
}

#[test]
fn an_edit_of_the_same_length_never_reaches_a_new_venv() {
    let world = World::new().publish(package_in_every_scheme_dir("a", "1.0"));
    world.run("install --link-mode hardlink a").success();
    world.write(world.site_packages().join("a_single.py"), "VERSION = 'bad'\n");
    world.reset_venv();
    world.run("install a").success();
    world.python("import a_single; print(a_single.VERSION)").stdout_is("1.0\n");
}

#[test]
fn old_pages_and_repositories_expire() {
    let world = World::new().publish("a 1.0");
    let cache = world.cache().join("pipjet");
    let entries = ["pages-v1/old", "links-v1/old", "git-v1/old/HEAD", "git-v1/old.lock"];
    let kept = ["pages-v2/old", "git-v1/busy/HEAD", "git-v1/busy.lock"];
    let long_ago = SystemTime::now() - Duration::from_secs(40 * 24 * 60 * 60);
    for entry in entries.iter().chain(&kept) {
        File::open(world.write(cache.join(entry), "")).unwrap().set_modified(long_ago).unwrap();
    }
    let recent = world.write(cache.join("pages-v1/recent"), "");
    let busy = File::open(cache.join("git-v1/busy.lock")).unwrap();
    busy.lock().unwrap();
    world.run("install a").success();
    assert_eq!(entries.map(|entry| cache.join(entry).exists()), [false, false, false, true]);
    assert!(recent.exists() && kept.iter().all(|entry| cache.join(entry).exists()));
}

#[test]
fn the_size_limit_evicts_the_least_recently_used_and_harms_no_environment() {
    let names = ["a", "b", "c"];
    let packages = names.map(|name| Package::new(&format!("{name} 1.0")).padded(100_000));
    let world = packages.into_iter().fold(World::new(), World::publish);
    let stored = || names.map(|it| !find(&world.cache(), &format!("files/{it}/")).is_empty());
    world.run("install --cache-max-size 280000 a b").success();
    assert_eq!(stored(), [true, true, false]);

    let long_ago = SystemTime::now() - Duration::from_secs(24 * 60 * 60);
    for manifest in find(&world.cache(), "/manifest") {
        File::open(manifest).unwrap().set_modified(long_ago).unwrap();
    }
    world.run("install --cache-max-size 1 --force-reinstall a").success();
    assert_eq!(stored(), [true, true, false], "a run that adds nothing removes nothing");
    world.run("install --cache-max-size 280000 c").success();
    assert_eq!(stored(), [true, false, true]);
    world.python("import a, b, c").success();
}
