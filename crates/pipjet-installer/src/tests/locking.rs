//! Several commands on one environment.

use std::{process::Command, sync::Arc, thread};

use pipjet_events::Interrupt;

use super::{Faults, world::World};
use crate::{Error, Transaction};

#[test]
fn a_waiting_command_says_so_and_can_be_interrupted() {
    let world = World::new();
    let held = world.lock(&Arc::default()).unwrap();
    let interrupt = Interrupt::default();
    interrupt.raise();
    let faults = Arc::new(Faults { interrupt, ..Faults::default() });
    assert!(matches!(world.lock(&faults), Err(Error::Interrupted(_))));
    assert!(world.said()[0].starts_with("Waiting for another process"));
    drop(held);
    world.lock(&Arc::default()).unwrap();
}

#[test]
fn a_child_that_is_starting_is_not_taken_for_another_command() {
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
    assert_eq!(world.said(), [""; 0]);
}

#[test]
fn a_reader_leaves_a_live_transaction_alone() {
    let world = World::new();
    let transaction = Transaction::begin(&world.lock(&Arc::default()).unwrap()).unwrap();
    let staged = transaction.stage(&world.wheel("app 1", &[("app.py", "")])).unwrap();
    crate::recover(world.destination.purelib(), &world.events).unwrap();
    transaction.commit(&[], vec![staged]).unwrap();
    assert!(world.site("app.py").exists() && world.said().is_empty());
}

#[test]
fn concurrent_installs_all_end_whole() {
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
