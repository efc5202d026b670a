//! How many requests it takes to learn a wheel's dependencies.

use pipjet_tests::{Package, World, http::LoggedRequest};

use crate::{LARGE, wheel_requests};

fn without_pep_658() -> World {
    let world = World::new();
    world.index().configure(|index| index.metadata = false);
    world
}

fn large(description: &str) -> Package {
    Package::new(description).padded(LARGE)
}

#[test]
fn pep_658_needs_no_wheel() {
    let world = World::new().publish(large("app 1.0; lib")).publish(large("lib 1.0"));
    world.run("install --dry-run app").success().stdout_has("Would install app-1.0 lib-1.0");
    assert_eq!(
        world.index().take_requests(),
        [
            "GET /files/app-1.0-py3-none-any.whl.metadata 200",
            "GET /files/lib-1.0-py3-none-any.whl.metadata 200",
            "GET /simple/app/ 200",
            "GET /simple/lib/ 200",
        ]
    );
}

#[test]
fn an_ordinary_wheel_costs_one_small_range() {
    let world = without_pep_658().publish(large("app 1.0; lib")).publish("lib 1.0");
    world.run("install --dry-run app").success().stdout_has("Would install app-1.0 lib-1.0");
    let mut log = world.index().take_log();
    log.retain(|exchange| exchange.request.path.contains("app-1.0"));
    let [exchange] = &log[..] else { panic!("expected one request: {log:#?}") };
    assert_eq!(exchange.status, 206);
    assert!(exchange.bytes() < LARGE as u64 / 10, "{exchange:?}");
    let range = exchange.request.header("Range").unwrap();
    assert!(!range.starts_with("bytes=-"), "the page gave the size, yet: {range}");
}

#[test]
fn metadata_far_from_the_end_costs_two_ranges() {
    // Members are sorted, so this one lies between METADATA and the central directory.
    let app = Package::new("app 1.0; lib").file("app-1.0.dist-info/z.bin", vec![0; LARGE]);
    let world = without_pep_658().publish(app).publish("lib 1.0");
    world.run("install --dry-run app").success().stdout_has("Would install app-1.0 lib-1.0");
    let mut log = world.index().take_log();
    log.retain(|exchange| exchange.request.path.contains("app-1.0"));
    assert_eq!(log.iter().map(|exchange| exchange.status).collect::<Vec<_>>(), [206, 206]);
    assert!(log.iter().map(LoggedRequest::bytes).sum::<u64>() < LARGE as u64 / 5, "{log:#?}");
}

#[test]
fn a_small_wheel_is_fetched_once_and_whole() {
    let world = without_pep_658().publish("app 1.0");
    world.run("install app").success();
    assert_eq!(wheel_requests(&world), ["GET /files/app-1.0-py3-none-any.whl 200"]);
}

#[test]
fn a_host_without_range_support_gets_one_range_request() {
    let world = without_pep_658()
        .publish(large("first 1.0; second"))
        .publish(large("second 1.0; third"))
        .publish(large("third 1.0"));
    world.index().configure(|index| index.ranges = false);
    world.run("install first").success();
    assert_eq!(world.installed(), ["first 1.0", "second 1.0", "third 1.0"]);
    let mut log = world.index().take_log();
    log.retain(|exchange| exchange.request.path.ends_with(".whl"));
    let ranges = log.iter().filter(|exchange| exchange.request.header("Range").is_some());
    assert!(ranges.count() <= 1, "{log:#?}");
    assert!(log.len() <= 4, "{log:#?}");
}

#[test]
fn a_missing_metadata_file_falls_back_to_the_wheel() {
    let world = World::new().publish(large("app 1.0; lib")).publish("lib 1.0");
    world.index().intercept(|request, response| match request.path.ends_with(".metadata") {
        true => pipjet_tests::http::Response::empty(404),
        false => response,
    });
    world.run("install app").success();
    assert_eq!(world.installed(), ["app 1.0", "lib 1.0"]);
}
