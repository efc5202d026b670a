//! Nothing that a power cut has damaged is installed from the cache.

use std::path::Path;

use fs_err as fs;
use pipjet_tests::{DiskImage, Package, Project, Shutdown, World, pipjet_binary, skip};

use crate::{
    find, package_in_every_scheme_dir,
    store_contents::{assert_bytecode_is_used, corrupt, work_from_empty, work_of},
};

fn world() -> World {
    World::new().publish(package_in_every_scheme_dir("a", "1.0"))
}

/// Runs pipjet on an empty venv, and fails unless `a` and its bytecode are whole.
#[track_caller]
fn assert_installs_whole(world: &World, line: &str) {
    world.reset_venv();
    world.run(line).success().stderr_is("");
    assert_eq!(world.read_installed("a_single.py"), "VERSION = '1.0'\n");
    assert_bytecode_is_used(world, &world.venv().join("bin/python"));
    world.run("verify").success();
}

#[test]
fn a_cut_just_after_the_cache_was_filled() {
    let world = world();
    let Some(disk) = DiskImage::mount_or_skip(&world.cache()) else { return };
    let url = world.index().file_url("a-1.0-py3-none-any.whl");
    for shutdown in [Shutdown::FlushLog, Shutdown::NoFlush] {
        for requirement in ["a", &url] {
            world.run("cache purge").success();
            disk.sync();
            assert_installs_whole(&world, &format!("install {requirement}"));
            world.run(&format!("download -d before {requirement}")).success();
            disk.cut_power(shutdown);
            assert_installs_whole(&world, &format!("install {requirement}"));
            world.run(&format!("download -d after {requirement}")).success();
            let take = |dir| {
                let wheel = fs::read(world.path(dir).join("a-1.0-py3-none-any.whl")).unwrap();
                fs::remove_dir_all(world.path(dir)).unwrap();
                wheel
            };
            assert_eq!(take("after"), take("before"));
        }
    }
}

/// XFS, and ext4 with `data=writeback`, can keep a file's size and lose its contents. Here the
/// manifests and the status survive, and each other kind of file is zeroed in turn.
#[test]
fn files_that_kept_their_size_and_lost_their_contents() {
    let world = world().publish(Project::new(Package::new("built 1.0")).sdist());
    let Some(disk) = DiskImage::mount_or_skip(&world.cache()) else { return };
    let line = format!("install built {}", world.index().file_url("a-1.0-py3-none-any.whl"));
    for part in ["files/a_single.py", "__pycache__/a_single.", "dist-info/METADATA"] {
        world.run("cache purge").success();
        assert_installs_whole(&world, &line);
        for path in find(&world.cache(), part) {
            corrupt(&path, |bytes| bytes.fill(0));
        }
        disk.remount();
        assert_installs_whole(&world, &line);
    }
}

#[test]
fn an_entry_is_hashed_after_one_remount_and_then_survives_a_cut() {
    let world = world();
    let Some(disk) = DiskImage::mount_or_skip(&world.cache()) else { return };
    assert_eq!(work_from_empty(&world, "install a"), ["Download", "Compile"]);
    assert_eq!(work_from_empty(&world, "install a"), [""; 0]);
    assert_eq!(work_on_new_mount(&world, &world.cache()), [""; 0]);
    disk.remount();
    assert_eq!(work_from_empty(&world, "install a"), ["Hash"]);
    disk.remount();
    assert_eq!(work_from_empty(&world, "install a"), [""; 0]);

    // The copy that replaces this file is not synced, so the entry must be hashed again.
    world.program("chown", "1234").arg(&find(&world.cache(), "files/a_single.py")[0]).run();
    disk.sync();
    assert_eq!(work_from_empty(&world, "install a"), ["Hash"]);
    disk.cut_power(Shutdown::FlushLog);
    assert_installs_whole(&world, "install a");
}

/// tmpfs, like btrfs and overlayfs, has only mount ids to go by, and each container has new ones.
#[test]
fn containers_that_share_a_cache_hash_an_entry_only_once() {
    if !rustix::process::getuid().is_root() {
        return skip("only root can mount a directory");
    }
    let (world, cache) = (world(), tempfile::tempdir_in("/dev/shm").unwrap());
    for work in [&["Download", "Compile"][..], &["Hash"], &[], &[]] {
        assert_eq!(work_on_new_mount(&world, cache.path()), work);
    }
}

/// The work of installing `a` into an empty venv, with `cache` bind-mounted as a container would.
fn work_on_new_mount(world: &World, cache: &Path) -> Vec<&'static str> {
    world.reset_venv();
    fs::create_dir_all(world.path("mount")).unwrap();
    let script = r#"mount --bind "$0" mount && "$@"; status=$?; umount --lazy mount; exit $status"#;
    let command = world.program("sh", "-c").arg(script).arg(cache).arg(pipjet_binary());
    let command = command.arg("install").arg("a").env("PIP_INDEX_URL", world.index().url());
    work_of(world, command.env("XDG_CACHE_HOME", world.path("mount")))
}
