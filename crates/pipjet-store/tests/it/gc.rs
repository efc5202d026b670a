//! Pruning and purging.

use std::{
    fs::{self, File},
    thread,
    time::{Duration, SystemTime},
};

use pipjet_events::{Event, EventRecorder, Events, Interrupt};
use pipjet_store::{RemovalStats, StoreEntryKind, WhenBusy};

use crate::world::World;

#[test]
fn prune_evicts_the_least_recently_used() {
    let world = World::new();
    let store = world.open();
    let archives = ["a", "b", "c"].map(|name| world.wheel(&format!("add('{name}', 'x' * 10000)")));
    for (archive, days) in archives.iter().zip([3, 2, 1]) {
        let manifest = archive.add(&store).files().root().with_file_name("manifest");
        let last_used = SystemTime::now() - Duration::from_secs(days * 86_400);
        File::open(manifest).unwrap().set_modified(last_used).unwrap();
    }
    archives[0].find(&store).unwrap();

    let events = Events::default();
    let removed = store.prune(25_000, WhenBusy::Wait(&events), &Interrupt::default()).unwrap();
    assert!(removed.entries == 1 && removed.size > 10_000, "{removed:?}");
    assert_eq!(archives.map(|archive| archive.find(&store).is_some()), [true, false, true]);
}

#[test]
fn prune_evicts_broken_entries_whatever_the_limit() {
    let world = World::new();
    let store = world.open();
    world.wheel("").add(&store);
    fs::create_dir(store.root().join("wheels/junk")).unwrap();
    let kinds = || store.entries().unwrap().iter().map(|entry| entry.kind).collect::<Vec<_>>();
    assert_eq!(kinds(), [StoreEntryKind::Broken, StoreEntryKind::Wheel]);
    store.prune(u64::MAX, WhenBusy::Wait(&Events::default()), &Interrupt::default()).unwrap();
    assert_eq!(kinds(), [StoreEntryKind::Wheel]);
}

#[test]
fn purge_keeps_installed_files_and_other_store_versions() {
    let world = World::new();
    let store = world.open();
    let source = world.wheel("add('a.py', 'kept')").add(&store).files().root().join("a.py");
    fs::hard_link(&source, world.path("installed.py")).unwrap();
    store.set_metadata("key", b"").unwrap();
    fs::write(store.partial_downloads().unwrap().join("half"), "").unwrap();
    fs::create_dir(world.path("cache/store-v999")).unwrap();

    assert_eq!(store.purge(&Events::default(), &Interrupt::default()).unwrap().entries, 3);
    assert!(!source.exists() && world.path("cache/store-v999").exists());
    assert_eq!(fs::read(world.path("installed.py")).unwrap(), b"kept");
}

#[test]
fn nothing_is_removed_while_the_store_is_in_use() {
    let world = World::new();
    let in_use = world.wheel("").add(&world.open());
    let (pruner, interrupt) = (world.open(), Interrupt::default());
    assert_eq!(pruner.prune(0, WhenBusy::Skip, &interrupt).unwrap(), RemovalStats::default());

    let (recorder, events) = EventRecorder::start();
    thread::scope(|scope| {
        let purge = scope.spawn(|| pruner.purge(&events, &interrupt).unwrap());
        let notice = loop {
            match recorder.take().pop() {
                None if !purge.is_finished() => thread::sleep(Interrupt::POLL_INTERVAL),
                notice => break notice,
            }
        };
        let damage = in_use.files().find_modified_file();
        drop(in_use);
        assert!(matches!(notice, Some(Event::Notice(text)) if text.starts_with("Waiting for")));
        assert_eq!((damage, purge.join().unwrap().entries), (None, 1));
    });
}
