//! Guards against performance regressions by counting the work that a run does, never by timing it.

use std::collections::BTreeMap;

use fs_err as fs;
use pipjet_tests::{Package, World, http::LoggedRequest};
use serde_json::Value;

use crate::LARGE;

/// `app`, a large `lib` and a small `tiny`, with pages that stay fresh.
fn world() -> World {
    let world = World::new().publish("app 1.0; lib; tiny").publish("tiny 1.0");
    world.index().configure(|index| index.page_caching = "max-age=3600");
    world.publish(Package::new("lib 1.0").padded(LARGE))
}

/// Runs `line` with `--trace`, and counts the spans in each category, other than the one for the
/// whole command.
fn count_spans(world: &World, line: &str) -> BTreeMap<String, usize> {
    world.run(&format!("{line} --trace trace.json")).success();
    let trace: Value =
        serde_json::from_slice(&fs::read(world.path("trace.json")).unwrap()).unwrap();
    let mut counts = BTreeMap::new();
    for span in trace["traceEvents"].as_array().unwrap().iter().filter(|it| it["ph"] == "X") {
        *counts.entry(span["cat"].as_str().unwrap().to_owned()).or_default() += 1;
    }
    assert!(counts.remove("Command").is_some(), "{trace}");
    counts
}

#[test]
fn each_wheel_is_fetched_unpacked_and_compiled_once_per_machine() {
    let world = world();
    let cold = count_spans(&world, "install app");
    assert_eq!([cold["Download"], cold["Unpack"], cold["Compile"]], [3; 3], "{cold:?}");
    let log = world.index().take_log();
    assert_eq!(log.len(), cold["Request"] + cold["Download"]);
    assert!(log.len() <= 9, "a page, the metadata and the wheel for each: {log:#?}");
    assert!(log.iter().map(LoggedRequest::bytes).sum::<u64>() < LARGE as u64 * 101 / 100);

    world.reset_venv();
    assert_eq!(count_spans(&world, "install app"), BTreeMap::new());
    assert_eq!(world.installed(), ["app 1.0", "lib 1.0", "tiny 1.0"]);
}

#[test]
fn dry_run_and_no_compile_skip_their_stages() {
    assert!(count_spans(&world(), "install --dry-run app").keys().eq(["Request"]));
    assert!(!count_spans(&world(), "install --no-compile app").contains_key("Compile"));
}

#[test]
fn a_trace_holds_no_secret_and_is_written_after_a_failure_too() {
    let world = world().without_index_flag();
    let index = world.index().url().replace("://", "://me:hunter2@");
    world.run(&format!("install -i {index} app absent --trace trace.json")).failure();
    let trace = fs::read_to_string(world.path("trace.json")).unwrap();
    assert!(trace.contains(r#""absent""#) && !trace.contains("hunter2"), "{trace}");
}

#[test]
fn a_trace_that_cannot_be_saved_does_not_fail_the_install() {
    let world = world();
    world.run("install tiny --trace absent/trace.json").success().stderr_has("trace was not saved");
    assert_eq!(world.installed(), ["tiny 1.0"]);
}

#[test]
fn wasted_prefetches_cost_a_bounded_number_of_bytes() {
    let names = ["a", "b", "c"];
    let mut world =
        World::new().publish("app 1.0; a; b; c; strict==1.0").publish("strict 1.0; a<2; b<2; c<2");
    for name in names {
        let large = Package::new(&format!("{name} 2.0")).padded(9 << 20);
        world = world.publish(large).publish(&*format!("{name} 1.0"));
    }
    world.run("install app").success();
    let mut prefetches = world.index().take_log();
    prefetches.retain(|it| it.request.path.ends_with("-2.0-py3-none-any.whl"));
    assert!(prefetches.len() <= 1, "{prefetches:#?}");
    assert_eq!(world.installed(), ["a 1.0", "app 1.0", "b 1.0", "c 1.0", "strict 1.0"]);
}
