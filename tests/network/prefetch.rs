//! A prefetch has no visible effect when the resolver turns out not to need it.

use std::sync::{Arc, Condvar, Mutex};

use pipjet_tests::{Package, Tool, World, http::Response};

use crate::{MEGABYTE, is_wheel};

/// Makes pipjet prefetch `stray` in vain. `lib 2.0` needs it, and is the likely choice until the
/// metadata of `gate` rules it out. The page of `gate` is delayed until `stray` has been requested
/// `requests` times.
fn with_wasted_prefetch(requests: usize, respond: fn(Response) -> Response) -> World {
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
            return respond(response);
        }
        if request.path == "/simple/gate/" {
            drop(changed.wait_while(count.lock().unwrap(), |count| *count < requests));
        }
        response
    });
    world
}

#[test]
fn a_wasted_prefetch_neither_prompts_nor_warns_nor_fails() {
    for world in [
        with_wasted_prefetch(1, |_| Response::empty(401)),
        with_wasted_prefetch(2, |response| response.cut_after(0)),
        with_wasted_prefetch(1, |response| response.header("Content-Type", "image/png")),
        with_wasted_prefetch(1, |response| response.stall_after(0)),
    ] {
        let outcome = world.run("install --timeout 1000 gate app").success();
        outcome.stderr_is("").stdout_lacks("User for");
        assert_eq!(world.installed(), ["app 1.0", "gate 1.0", "lib 1.0"]);
    }
}

#[test]
fn more_prefetches_than_connections_share_one_password_prompt() {
    let world = World::new();
    let names: Vec<_> = (0..80).map(|number| format!("p{number}")).collect();
    names.iter().for_each(|name| world.index().publish(Package::new(&format!("{name} 1.0"))));
    world.index().configure(|index| index.login = Some("me:secret"));
    let line = format!("install --dry-run --keyring-provider disabled {}", names.join(" "));
    let outcome = world.command(Tool::Pipjet, &line).stdin("me\nsecret\n").run().success();
    assert_eq!(outcome.stdout.matches("User for").count(), 1, "{outcome}");
}

#[test]
fn concurrent_wheels_share_one_probe_for_range_support() {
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
