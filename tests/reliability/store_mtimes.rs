//! Python never runs the bytecode of another version, and can use the bytecode that is installed.

use std::{collections::BTreeSet, fs::File, os::unix::fs::MetadataExt, path::PathBuf};

use fs_err as fs;
use pipjet_tests::{Package, Python, Running, Tool, World, skip};

use crate::{
    find, package_in_every_scheme_dir,
    store_contents::{assert_bytecode_is_used, work_of},
};

/// Versions 1.0 to 1.9 of `a`, whose files have the same sizes.
fn world() -> World {
    let versions = (0..10).map(|minor| package_in_every_scheme_dir("a", &format!("1.{minor}")));
    versions.fold(World::new(), World::publish)
}

/// The version that Python runs when it keeps bytecode where no installer can remove it.
fn running_version(world: &World) -> String {
    let python = world.program(world.venv().join("bin/python"), "-O -c");
    let python = python.arg("import a_single; print(a_single.VERSION, end='')");
    python.env("PYTHONPYCACHEPREFIX", world.path("pycache")).run().success().stdout
}

#[test]
fn wheels_that_are_unpacked_at_once_get_different_mtimes() {
    let world = world();
    let install = |minor| format!("install --no-compile --target {minor} a==1.{minor}");
    let running = (0..10).map(|minor| world.command(Tool::Pipjet, &install(minor)).spawn());
    running.collect::<Vec<_>>().into_iter().for_each(|it| drop(it.wait().success()));
    let mtime = |minor| fs::metadata(world.path(format!("{minor}/a_single.py"))).unwrap().mtime();
    assert_eq!((0..10).map(mtime).collect::<BTreeSet<_>>().len(), 10);
}

#[test]
fn an_upgrade_never_runs_the_old_bytecode() {
    for option in ["", "--no-cache-dir"] {
        let world = world();
        for version in ["1.0", "1.1", "1.2"] {
            world.run(&format!("install {option} a=={version}")).success();
            assert_eq!(running_version(&world), version);
        }
    }
}

#[test]
fn a_version_from_another_cache_may_have_the_same_mtime() {
    let world = world();
    world.run("install --target other a==1.1").success();
    let mtime = fs::metadata(world.path("other/a_single.py")).unwrap().modified().unwrap();
    world.run("install --no-cache-dir a==1.0").success();
    for path in find(&world.site_packages(), ".py") {
        File::open(path).unwrap().set_modified(mtime).unwrap();
    }
    assert_eq!(running_version(&world), "1.0");
    world.run("install a==1.1").success();
    assert_eq!(running_version(&world), "1.1");
    assert_bytecode_is_used(&world, &world.venv().join("bin/python"));
}

#[test]
fn removal_takes_all_of_a_modules_bytecode() {
    let world = world().publish(Package::new("b 1.0").file("a_single.x.py", ""));
    world.run("install b").success();
    let before = world.tree();
    world.run("install a").success();
    for level in ["-O", "-OO"] {
        let python = world.program(world.venv().join("bin/python"), level);
        python.arg("-c").arg("import a, a_single").run().success();
    }
    for tag in ["pypy39", "cpython-311-pytest-8.3.2"] {
        world.write(world.site_packages().join(format!("__pycache__/a_single.{tag}.pyc")), "");
    }
    world.run("uninstall -y a").success();
    world.tree().files().assert_equals(&before.files());
    assert!(!world.site_packages().join("a").exists());
}

/// A FUSE mount on which the times of files cannot be set.
struct MountWithoutTimes<'a> {
    world: &'a World,
    path: PathBuf,
    _server: Running,
}

impl<'a> MountWithoutTimes<'a> {
    /// `on_set_time` is `ignore` or `refuse`.
    fn new(world: &'a World, on_set_time: &str) -> Self {
        let (marker, path) = (world.write("source/mounted", ""), world.path("mount"));
        fs::create_dir(&path).unwrap();
        let server = world.program(&Python::host().executable, "-c");
        let server = server.arg(include_str!("passthrough_fs.py")).arg(marker.parent().unwrap());
        let server = server.arg(&path).arg(on_set_time).spawn();
        Self { world, _server: server.until(|| path.join("mounted").exists()), path }
    }
}

impl Drop for MountWithoutTimes<'_> {
    fn drop(&mut self) {
        self.world.program("umount", "--lazy").arg(&self.path).run();
    }
}

#[test]
fn a_mount_that_cannot_set_times_holds_the_cache_or_the_venv() {
    if File::open("/dev/fuse").is_err() || !rustix::process::getuid().is_root() {
        return skip("mounting a FUSE file system needs root and /dev/fuse");
    }
    for on_set_time in ["ignore", "refuse"] {
        let world = world();
        let _mount = MountWithoutTimes::new(&world, on_set_time);
        let cases = [
            ("mount/first", "--cache-dir cache"),
            ("second", "--cache-dir mount/cache"),
            ("mount/third", "--cache-dir mount/cache"),
            ("mount/fourth", "--no-cache-dir"),
        ];
        for (venv, cache) in cases {
            Python::host().create_venv(&world.path(venv));
            let command = |line| world.command(Tool::Pipjet, &format!("{line} -E {venv} {cache}"));
            for line in ["install a==1.0", "install a==1.1"] {
                command(line).run().success().stderr_is("");
                assert_bytecode_is_used(&world, &world.path(venv).join("bin/python"));
            }
            command("verify").run().success();
            if cache != "--no-cache-dir" {
                assert_eq!(work_of(&world, command("install a==1.0")), [""; 0], "{venv}");
            }
        }

        // An edit is still noticed, although the files never had the mtime of their manifest.
        for stored in find(&world.path("mount/cache"), "files/a_single.py") {
            fs::write(stored, "VERSION = 'bad'\n").unwrap();
        }
        world.run("install --cache-dir mount/cache a==1.0").success();
        assert_eq!(running_version(&world), "1.0");
    }
}
