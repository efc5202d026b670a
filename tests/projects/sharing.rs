//! Concurrent use of cached environments, and their removal.

use std::{
    fs::File,
    sync::{Arc, RwLock},
    time::{Duration, SystemTime},
};

use pipjet_tests::{Package, Running, Signal, World};

use crate::{assert_packages, command, generations, path, pipjet, provide, world};

/// Starts a command that imports `lib` only once the file `go` exists.
fn start_blocked_command(world: &World) -> Running {
    let code = "import os, time\nopen('ready', 'w')\n\
                while not os.path.exists('go'): time.sleep(0.01)\nimport lib; lib.main()";
    let running = command(world, "run --with lib python -c").arg(code).spawn();
    running.until(|| world.path("ready").exists())
}

#[test]
fn many_processes_make_one_environment() {
    let world = world();
    let all: Vec<_> = (0..8).map(|_| command(&world, "run --with app app").spawn()).collect();
    let outcomes = all.into_iter().map(|it| it.wait().success().stdout_is("app 1.0\n"));
    assert_eq!(outcomes.filter(|it| it.stderr.contains("Successfully installed")).count(), 1);
    assert_eq!(generations(&world).len(), 1);
}

#[test]
fn an_environment_whose_creation_was_killed_is_never_used() {
    let world = world();
    let gate = Arc::new(RwLock::new(()));
    let closed = gate.write().unwrap();
    world.index().intercept({
        let gate = gate.clone();
        move |_, response| gate.read().map(|_| response).unwrap()
    });
    let has_venv = || generations(&world).iter().any(|it| it.join("venv/pyvenv.cfg").exists());
    command(&world, "provide app").spawn().until(has_venv).signal(Signal::KILL).wait();
    drop(closed);
    let left = generations(&world);
    assert_packages(&world, "--with app", "app 1.0, lib 2.0");
    assert!(!left[0].exists());
}

#[test]
fn an_environment_in_use_is_never_removed() {
    for line in [
        "cache purge",
        "cache prune --max-size 0",
        "provide -U lib",
        "--cache-max-size 1 provide app",
    ] {
        let world = world();
        let user = start_blocked_command(&world);
        let used = generations(&world).remove(0);
        world.index().publish("lib 3.0");
        pipjet(&world, line).success();
        world.write("go", "");
        user.wait().success().stdout_is("lib 2.0\n");
        pipjet(&world, "cache prune --max-size 0").success();
        assert!(!used.exists(), "{line}");
    }
}

#[test]
fn purge_removes_every_environment_without_a_lease() {
    let world = world();
    let (held, idle) = (provide(&world, "lib"), provide(&world, "app"));
    let lease = File::open(path(&held["lease"])).unwrap();
    lease.lock_shared().unwrap();
    let newer = world.write("home/.cache/pipjet/environments-v2/key/file", "");
    pipjet(&world, "cache purge").success();
    assert!(path(&held["python"]).exists() && !path(&idle["prefix"]).exists() && newer.exists());
    assert_eq!(provide(&world, "lib")["cached"], false);
}

#[test]
fn pruning_removes_what_has_long_been_unused() {
    let world = world();
    let (old, renewed) = (provide(&world, "lib"), provide(&world, "app"));
    for environment in [&old, &renewed] {
        let long_ago = SystemTime::now() - Duration::from_secs(40 * 24 * 60 * 60);
        File::open(path(&environment["lease"])).unwrap().set_modified(long_ago).unwrap();
    }
    provide(&world, "app");
    pipjet(&world, "cache prune").success().stdout_has("Files removed: 1 ");
    assert!(!path(&old["prefix"]).exists() && path(&renewed["prefix"]).exists());
}

#[test]
fn the_size_limit_evicts_the_least_recently_used() {
    let world = world().publish(Package::new("big 1.0").padded(1_000_000));
    let copy =
        |more| provide(&world, &format!("--cache-max-size 3.5MB --link-mode copy big {more}"));
    let (first, second) = (copy(""), copy("lib"));
    copy("");
    let third = copy("app");
    let exists = [first, second, third].map(|it| path(&it["prefix"]).exists());
    assert_eq!(exists, [true, false, true]);
}
