//! Requests that run ahead of the resolver go unnoticed when it does not need them.

use std::sync::{Arc, Condvar, Mutex};

use pipjet_tests::{Package, Tool, World, http::Response};

use crate::{MEGABYTE, is_wheel};

/// `lib 2.0` looks likely, and needs `stray`, until `gate` is read and rules it out. `gate` is held
/// back until `stray` has been asked for as many times as `requests`.
fn misleading(requests: usize, answer: fn(Response) -> Response) -> World {
    let world = World::new()
        .publish("app 1.0; lib")
        .publish("gate 1.0; lib==1.0")
        .publish("lib 1.0")
        .publish("lib 2.0; stray")
        .publish("stray 1.0");
    let seen = Arc::new((Mutex::new(0), Condvar::new()));
    world.index().intercept(move |request, response| {
        let (count, changed) = &*seen;
        if request.path == "/simple/stray/" {
            *count.lock().unwrap() += 1;
            changed.notify_all();
            return answer(response);
        }
        if request.path == "/simple/gate/" {
            drop(changed.wait_while(count.lock().unwrap(), |count| *count < requests));
        }
        response
    });
    world
}

#[test]
fn a_wrong_guess_neither_prompts_nor_warns_nor_fails() {
    for world in [
        misleading(1, |_| Response::empty(401)),
        misleading(2, |response| response.cut_after(0)),
        misleading(1, |response| response.header("Content-Type", "image/png")),
        misleading(1, |response| response.stall_after(0)),
    ] {
        let outcome = world.run("install --timeout 1000 gate app").success();
        outcome.stderr_is("").stdout_lacks("User for");
        assert_eq!(world.installed(), ["app 1.0", "gate 1.0", "lib 1.0"]);
    }
}

#[test]
fn more_guesses_than_connections_can_wait_for_one_password() {
    let world = World::new();
    let names: Vec<_> = (0..80).map(|number| format!("p{number}")).collect();
    names.iter().for_each(|name| world.index().publish(Package::new(&format!("{name} 1.0"))));
    world.index().configure(|index| index.login = Some("me:secret"));
    let line = format!("install --dry-run --keyring-provider disabled {}", names.join(" "));
    let outcome = world.command(Tool::Pipjet, &line).stdin("me\nsecret\n").run().success();
    assert_eq!(outcome.stdout.matches("User for").count(), 1, "{outcome}");
}

#[test]
fn wheels_that_are_wanted_at_once_share_one_try_at_ranges() {
    let world = World::new();
    for name in ["a", "b", "c", "d"] {
        world.index().publish(Package::new(&format!("{name} 1.0")).padded(MEGABYTE as usize / 3));
    }
    world.index().configure(|index| (index.metadata, index.ranges) = (false, false));
    world.run("install a b c d").success();
    let log = world.index().take_log();
    let ranges =
        log.iter().filter(|it| is_wheel(&it.request) && it.request.header("Range").is_some());
    assert!(ranges.count() <= 1, "{log:#?}");
}
