//! The kit's disk image loses what a power cut would, which the tests that use it rely on.

use fs_err as fs;
use pipjet_tests::{DiskImage, Shutdown, World};

#[test]
fn a_shutdown_loses_what_was_not_synced_and_nothing_stays_mounted() {
    let world = World::new();
    let Some(disk) = DiskImage::mount_or_skip(&world.path("")) else { return };
    let read = |name| fs::read_to_string(world.path(name)).ok();
    assert!(world.site_packages().is_dir());
    world.write("synced", "text");
    disk.sync();

    world.write("logged", "text");
    disk.cut_power(Shutdown::FlushLog);
    world.write("lost", "text");
    disk.cut_power(Shutdown::NoFlush);
    assert_eq!(
        ["synced", "logged", "lost"].map(read),
        [Some("text".into()), Some("".into()), None]
    );

    drop(disk);
    assert_eq!(read("synced"), None);
}
