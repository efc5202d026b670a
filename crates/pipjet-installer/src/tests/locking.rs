//! Several commands on one environment.

use std::{process::Command, sync::Arc, thread};

use pipjet_events::Interrupt;

use super::world::World;
use crate::{Error, Transaction, disk::faults::Faults};

#[test]
fn a_waiting_command_emits_a_notice_and_can_be_interrupted() {
    let world = World::new();
    let held = world.lock(&Arc::default()).unwrap();
    let interrupt = Interrupt::default();
    interrupt.raise();
    let faults = Arc::new(Faults { interrupt, ..Faults::default() });
    assert!(matches!(world.lock(&faults), Err(Error::Interrupted(_))));
    assert!(world.take_messages()[0].starts_with("Waiting for another process"));
    drop(held);
    world.lock(&Arc::default()).unwrap();
}

#[test]
fn a_starting_child_process_does_not_keep_the_lock() {
    let world = World::new();
    thread::scope(|scope| {
        let starter = scope.spawn(|| {
            for _ in 0..200 {
                Command::new("true").status().unwrap();
            }
        });
        while !starter.is_finished() {
            world.lock(&Arc::default()).unwrap();
        }
    });
    assert_eq!(world.take_messages(), [""; 0]);
}

#[test]
fn a_reader_does_not_recover_a_running_transaction() {
    let world = World::new();
    let transaction = Transaction::begin(&world.lock(&Arc::default()).unwrap()).unwrap();
    let staged = transaction.stage(&world.wheel("app 1", &[("app.py", "")])).unwrap();
    crate::recover(world.destination.purelib(), &world.events).unwrap();
    transaction.commit(&[], vec![staged]).unwrap();
    assert!(world.site("app.py").exists() && world.take_messages().is_empty());
}

#[test]
fn concurrent_installs_all_complete() {
    let world = World::new();
    let wheels: Vec<_> = (0..8)
        .map(|n| world.wheel(&format!("p{n} 1"), &[(&format!("space/p{n}.py"), "")]))
        .collect();
    thread::scope(|scope| {
        for wheel in &wheels {
            scope.spawn(|| world.change(&[], &[wheel]).unwrap());
        }
    });
    assert_eq!(world.site("space").read_dir().unwrap().count(), 8);
    assert_eq!(world.site("").read_dir().unwrap().count(), 9);
}
