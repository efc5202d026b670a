//! Which requests a second run sends to the index.

use pipjet_tests::{Tool, World};

use crate::{app_and_lib, wheel_requests};

/// Runs `line` in an empty venv, with a clean request log.
fn run_in_empty_venv(world: &World, line: &str) {
    world.reset_venv();
    world.index().take_log();
    // pip caches plain HTTP only from a trusted host.
    world.command(Tool::Pipjet, line).env("PIP_TRUSTED_HOST", "127.0.0.1").run().success();
}

#[test]
fn a_fresh_cache_needs_no_request() {
    let world = app_and_lib();
    world.index().configure(|index| index.page_caching = "max-age=3600");
    run_in_empty_venv(&world, "install app==2.0 lib==2.0");
    run_in_empty_venv(&world, "install app==2.0 lib==2.0");
    assert_eq!(world.installed(), ["app 2.0", "lib 2.0"]);
    assert_eq!(world.index().take_requests(), [""; 0]);
}

#[test]
fn a_stale_page_is_revalidated() {
    let world = app_and_lib();
    run_in_empty_venv(&world, "install app");
    run_in_empty_venv(&world, "install app");
    assert_eq!(world.index().take_requests(), ["GET /simple/app/ 304", "GET /simple/lib/ 304"]);
}

#[test]
fn a_changed_page_is_noticed() {
    let world = app_and_lib();
    run_in_empty_venv(&world, "install app");
    world.index().publish("lib 3.0");
    run_in_empty_venv(&world, "install app");
    assert_eq!(world.installed(), ["app 2.0", "lib 3.0"]);
    assert_eq!(wheel_requests(&world), ["GET /files/lib-3.0-py3-none-any.whl 200"]);
}

#[test]
fn a_fresh_page_is_trusted_even_for_an_upgrade() {
    let world = app_and_lib();
    world.index().configure(|index| index.page_caching = "max-age=3600");
    run_in_empty_venv(&world, "install lib");
    world.index().publish("lib 3.0");
    run_in_empty_venv(&world, "install -U lib");
    assert_eq!(world.installed(), ["lib 2.0"]);
}

#[test]
fn no_store_pages_are_not_kept() {
    let world = app_and_lib();
    world.index().configure(|index| index.page_caching = "no-store");
    run_in_empty_venv(&world, "install lib");
    run_in_empty_venv(&world, "install lib");
    assert!(world.index().take_requests().contains(&"GET /simple/lib/ 200".into()));
}

#[test]
fn no_cache_dir_ignores_a_warm_cache() {
    let world = app_and_lib();
    run_in_empty_venv(&world, "install lib");
    run_in_empty_venv(&world, "install --no-cache-dir lib");
    assert_eq!(wheel_requests(&world), ["GET /files/lib-2.0-py3-none-any.whl 200"]);
}

#[test]
fn a_run_with_nothing_to_do_makes_no_request() {
    let world = app_and_lib();
    run_in_empty_venv(&world, "install app");
    world.index().take_log();
    world.run("install app").success();
    assert_eq!(world.index().take_requests(), [""; 0]);
}
