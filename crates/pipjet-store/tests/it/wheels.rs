//! Adding, finding and validating unpacked wheels.

use std::{
    fs::{self, Permissions},
    os::unix::fs::{MetadataExt, PermissionsExt},
    path::Path,
    process::Command,
    thread,
};

use pipjet_events::{Events, Interrupt};
use pipjet_metadata::Algorithm;
use pipjet_store::{Error, Store, TransferMethod};

use crate::world::{World, count, paths, python};

#[test]
fn a_later_run_finds_the_manifest() {
    let world = World::new();
    let archive = world.wheel(
        "add('p/deep/er/b.py', 'abc'); add('p/empty/'); add('top.py'); add('demo-1.data/data/x')\n\
         add('demo-1.dist-info/entry_points.txt', '[gui_scripts]')",
    );
    assert!(archive.find(&world.open()).is_none());
    archive.add(&world.open());

    let wheel = archive.find(&world.open()).unwrap();
    let dirs: Vec<_> = wheel.files().dirs().map(|dir| dir.path()).collect();
    let expected = ",demo-1.data,demo-1.data/data,demo-1.dist-info,p,p/deep,p/deep/er";
    assert_eq!(dirs.join(","), expected);
    let file = wheel.files().file("p/deep/er/b.py").unwrap();
    assert_eq!((file.size(), file.sha256()), (3, "ungWv48Bz-pBQUDeXa4iI7ADYaOWF3qctBD_YfIAFa0"));
    assert_eq!(wheel.data_dirs().collect::<Vec<_>>(), ["demo-1.data"]);
    assert_eq!((wheel.dist_info(), wheel.root_is_purelib()), ("demo-1.dist-info", true));
    assert_eq!(wheel.entry_points(), Some("[gui_scripts]"));
    assert_eq!(wheel.metadata().unwrap(), b"Name: demo");
    assert_eq!(wheel.archive_size(), archive.path.metadata().unwrap().len());
    assert_eq!(
        (wheel.files().cheapest_transfer(), wheel.files().find_modified_file()),
        (TransferMethod::Link, None)
    );
}

#[test]
fn file_modes_match_pip() {
    let world = World::new();
    let archive = world
        .wheel("add('none', '', 0o100000); add('run', '', 0o104700); add('ln', 'run', 0o120777)");
    let wheel = archive.add(&world.open());
    let mode = |name| wheel.files().root().join(name).symlink_metadata().unwrap().mode();
    let default = archive.path.metadata().unwrap().mode();
    assert_eq!(["none", "run", "ln"].map(mode), [default, default | 0o111, default]);
}

/// The umask is per process, so the assertions run in a child process with a different one.
#[test]
fn another_umask_forbids_linking() {
    if let Ok(sha256) = fs::read_to_string("stored-under-another-umask") {
        let store = Store::open("cache".as_ref(), &Events::default(), &Interrupt::default());
        let wheel = store.unwrap().wheel(&sha256.parse().unwrap()).unwrap();
        let mode = |name| wheel.files().install_mode(wheel.files().file(name).unwrap());
        assert_eq!(
            (wheel.files().cheapest_transfer(), mode("a"), mode("b")),
            (TransferMethod::Copy, 0o604, 0o715)
        );
        return;
    }
    let world = World::new();
    let archive = world.wheel("add('a'); add('b', '', 0o100755)");
    archive.add(&world.open());
    fs::write(world.path("stored-under-another-umask"), archive.digests[0].to_string()).unwrap();
    let mut child = Command::new("sh");
    child.args(["-c", r#"umask 073; exec "$0" another_umask_forbids_linking"#]);
    let output = child.arg(std::env::current_exe().unwrap()).current_dir(world.path("")).output();
    let report = String::from_utf8(output.unwrap().stdout).unwrap();
    assert!(report.contains("ok. 1 passed"), "{report}");
}

#[test]
fn concurrent_adds_of_one_wheel_give_one_intact_entry() {
    let world = World::new();
    let archive = world.wheel("for n in range(400): add(f'p/{n % 7}/{n}', str(n) * n)");
    let wheels = thread::scope(|scope| {
        [(); 8].map(|()| scope.spawn(|| archive.add(&world.open()))).map(|it| it.join().unwrap())
    });
    for wheel in &wheels {
        assert_eq!((paths(wheel.files()).len(), wheel.files().find_modified_file()), (402, None));
    }
    let check = "print(all(open(f'p/{n % 7}/{n}').read() == str(n) * n for n in range(400)))";
    assert_eq!(python(wheels[0].files().root(), check), "True\n");
    drop(wheels);
    assert_eq!(count(&world.open().root().join("scratch")), 0);
}

#[test]
fn a_huge_file_is_written_whole_and_checked() {
    let (world, script) = (World::new(), "add('huge', bytes(range(251)) * 140_000)");
    let wheel = world.wheel(script).add(&world.open());
    let check = "print(open('huge', 'rb').read() == bytes(range(251)) * 140_000)";
    assert_eq!(python(wheel.files().root(), check), "True\n");
    let damaged = world.wheel(&format!("{script}\nz.filelist[-1].CRC = 1"));
    assert!(damaged.try_add(&world.open(), &Interrupt::default()).is_err());
}

#[test]
fn a_modified_file_is_detected_and_replaced() {
    let world = World::new();
    let (archive, store) = (world.wheel("add('a.py', 'one')"), world.open());
    let changes: [fn(&Path) -> std::io::Result<()>; 4] = [
        |path| fs::write(path, "two"),
        |path| fs::write(path, ""),
        |path| fs::set_permissions(path, Permissions::from_mode(0o777)),
        |path| fs::remove_file(path),
    ];
    for change in changes {
        let wheel = archive.add(&store);
        let path = wheel.files().root().join("a.py");
        change(&path).unwrap();
        assert_eq!(wheel.files().find_modified_file(), Some(path.clone()));
        wheel.discard().unwrap();
        assert!(archive.find(&store).is_none());

        archive.add(&store);
        wheel.discard().unwrap();
        assert_eq!(fs::read(path).unwrap(), b"one", "a stale discard keeps the fresh copy");
    }
}

#[test]
fn changed_metadata_is_never_returned() {
    let world = World::new();
    let (archive, store) = (world.wheel(""), world.open());
    let wheel = archive.add(&store);
    fs::write(wheel.files().root().join("demo-1.dist-info/METADATA"), "Name: else").unwrap();
    assert!(matches!(wheel.metadata(), Err(Error::Damaged { .. })));
    assert!(archive.find(&store).is_none());
}

#[test]
fn a_corrupt_manifest_is_a_miss_and_is_replaced() {
    let world = World::new();
    let (archive, store) = (world.wheel(""), world.open());
    let manifest = archive.add(&store).files().root().with_file_name("manifest");
    let mut bytes = fs::read(&manifest).unwrap();
    bytes[5] ^= 1;
    fs::write(manifest, bytes).unwrap();
    assert!(archive.find(&store).is_none());
    archive.add(&store);
    assert!(archive.find(&store).is_some());
}

#[test]
fn additional_digests_are_stored() {
    let world = World::new();
    let (mut archive, store) = (world.wheel(""), world.open());
    archive.add(&store);
    archive.digests.push(Algorithm::Sha512.digest(&fs::read(&archive.path).unwrap()));
    archive.add(&store);
    assert_eq!(archive.find(&store).unwrap().digests(), archive.digests);
}

#[test]
fn a_failure_or_an_interrupt_leaves_nothing() {
    let world = World::new();
    let (store, stopped) = (world.open(), Interrupt::default());
    stopped.raise();
    let damaged = world.wheel("for n in range(300): add(str(n), 'x')\nz.filelist[200].CRC = 1");
    let error = damaged.try_add(&store, &Interrupt::default()).unwrap_err();
    assert_eq!(error.to_string(), "Wheel 'demo' located at demo.whl is invalid.");
    assert!(matches!(world.wheel("").try_add(&store, &stopped), Err(Error::Interrupted(_))));
    assert_eq!(store.entries().unwrap(), []);
    let run_dir = store.temp_dir().unwrap().path().parent().unwrap().to_owned();
    assert_eq!(count(&run_dir), 1, "only the lock file is left");
}
