//! Archives, aliases, metadata, temporary directories and cache permissions.

use std::fs;

use pipjet_events::{Events, Interrupt};
use pipjet_metadata::Algorithm;
use pipjet_store::{ArchiveAlias, Error, Store, TransferMethod};

use crate::world::{World, count};

#[test]
fn an_archive_is_checked_each_time_and_can_be_replaced() {
    let world = World::new();
    let store = world.open();
    let digests = [Algorithm::Sha256, Algorithm::Md5].map(|algorithm| algorithm.digest(b"bytes"));
    let add = |name| {
        fs::write(world.path("download"), "bytes").unwrap();
        store.add_archive(&world.path("download"), name, &digests[..1])
    };
    add("demo-1.tar.gz").unwrap();
    let archive = store.archive(&digests[0], &[Algorithm::Md5]).unwrap();
    assert_eq!((archive.digests(), archive.size()), (&digests[..], 5));
    assert_eq!(add("other.tar.gz").unwrap().path(), archive.path());

    fs::write(archive.path(), "bites").unwrap();
    assert!(store.archive(&digests[0], &[]).is_none());
    assert_eq!(fs::read(add("demo-1.tar.gz").unwrap().path()).unwrap(), b"bytes");
    assert!(add("../demo-1.tar.gz").is_err());
}

#[test]
fn a_key_returns_its_latest_value_unless_the_file_is_corrupt() {
    let world = World::new();
    let store = world.open();
    let alias = ArchiveAlias { sha256: Algorithm::Sha256.digest(b""), filename: "a.whl".into() };
    store.set_alias("https://example.org/a \"etag\"", &alias).unwrap();
    assert_eq!(store.alias("https://example.org/a \"etag\""), Some(alias));
    store.set_metadata("key", b"old").unwrap();
    store.set_metadata("key", b"Name: new").unwrap();
    assert_eq!((store.metadata("key").unwrap(), store.alias("key")), (b"Name: new".into(), None));

    for entry in store.entries().unwrap() {
        fs::write(entry.path, "Name: n").unwrap();
    }
    assert_eq!(store.metadata("key"), None);
}

#[test]
fn a_temporary_store_lasts_as_long_as_its_wheels() {
    let world = World::new();
    fs::create_dir_all(world.path("env/.pipjet-store-dead/wheels")).unwrap();
    let wheel = world.wheel("").add(&Store::temporary(&world.path("env/not/yet")).unwrap());
    drop(Store::temporary(&world.path("env")).unwrap());
    assert_eq!(
        (wheel.files().cheapest_transfer(), wheel.files().find_modified_file()),
        (TransferMethod::Move, None)
    );
    drop(wheel);
    assert_eq!(count(&world.path("env")), 0);
}

#[test]
fn only_temp_dirs_of_dead_processes_are_removed() {
    let world = World::new();
    let live = world.open().temp_dir().unwrap();
    let dead = world.open().root().join("scratch/run-dead");
    fs::create_dir_all(dead.join("half")).unwrap();
    world.open().temp_dir().unwrap();
    assert!(live.path().exists() && !dead.exists());
}

#[test]
fn an_unwritable_or_foreign_cache_is_unusable() {
    let world = World::new();
    let cache = world.path("cache");
    fs::create_dir(&cache).unwrap();
    // Root ignores the mode, so for root the directory gets another owner instead.
    if std::os::unix::fs::chown(&cache, Some(65_432), None).is_err() {
        fs::set_permissions(&cache, std::os::unix::fs::PermissionsExt::from_mode(0o555)).unwrap();
    }
    let result = Store::open(&cache.join("inner"), &Events::default(), &Interrupt::default());
    assert!(matches!(result, Err(Error::Unusable { .. })));
    assert_eq!(count(&cache), 0);
}
