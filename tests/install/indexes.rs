//! Which indexes are searched, and which of their files are candidates.

use std::sync::atomic::{AtomicU32, Ordering};

use pipjet_tests::{Index, Package, PageFormat, World, http::Response};

use crate::app_and_lib;

/// One empty world for each serialization of the simple API.
fn both_formats() -> [World; 2] {
    [PageFormat::Json, PageFormat::Html].map(|format| {
        let world = World::new();
        world.index().configure(|index| index.format = format);
        world
    })
}

#[test]
fn json_and_html_give_the_same_install() {
    for world in both_formats() {
        let world = world.publish("app 1.0; lib").publish("lib 1.0").publish("lib 2.0+cpu");
        world.run("install app").success();
        assert_eq!(world.installed(), ["app 1.0", "lib 2.0+cpu"]);
    }
}

#[test]
fn json_is_the_preferred_content_type() {
    let world = app_and_lib();
    world.run("install lib").success();
    let log = world.index().take_log();
    let accept = log[0].request.header("Accept").unwrap();
    assert!(accept.starts_with("application/vnd.pypi.simple.v1+json"), "{accept}");
}

#[test]
fn a_yanked_file_is_taken_only_when_pinned() {
    for world in both_formats() {
        let yanked = Package::new("app 2.0").wheel().yanked("it eats <files>");
        let world = world.publish("app 1.0").publish(yanked);
        world.run("install app").success();
        assert_eq!(world.installed(), ["app 1.0"]);
        world.run("install app==2.0").success().stderr_has("yanked").stderr_has("it eats <files>");
        assert_eq!(world.installed(), ["app 2.0"]);
    }
}

#[test]
fn requires_python_on_the_page_skips_a_file_unread() {
    for world in both_formats() {
        let world = world
            .publish(Package::new("app 1.0").requires_python(">=3.6,<4"))
            .publish(Package::new("app 2.0").requires_python(">=4"));
        world.run("install app").success();
        assert_eq!(world.installed(), ["app 1.0"]);
        assert!(world.index().take_requests().iter().all(|line| !line.contains("app-2.0")));
    }
}

#[test]
fn requires_python_in_the_metadata_is_enforced() {
    let world = World::new();
    world.save("dist", Package::new("app 1.0").requires_python(">=4"));
    let outcome = world.run("install dist/app-1.0-py3-none-any.whl");
    outcome.failure().stderr_has("requires a different Python");
}

#[test]
fn the_best_compatible_tag_wins() {
    let exact = format!("cp{}-none-any", pipjet_tests::Python::host().series().replace('.', ""));
    let build = |version: &str, tag: &str| {
        Package::new(&format!("app {version}")).tag(tag).file("app/tag.txt", tag)
    };
    let world = World::new()
        .publish(build("1.0", &exact))
        .publish(build("1.0", "py3-none-any"))
        .publish(build("2.0", "py3-none-win_amd64"));
    world.run("install app").success();
    assert_eq!(world.read_installed("app/tag.txt"), exact);
}

#[test]
fn index_url_replaces_the_index() {
    let (world, other) = (app_and_lib(), Index::new());
    other.publish("lib 0.5");
    world.run(&format!("install -i {} lib", other.url().trim_end_matches('/'))).success();
    assert_eq!(world.installed(), ["lib 0.5"]);
}

#[test]
fn extra_indexes_pool_their_versions() {
    let (world, extra) = (app_and_lib(), Index::new());
    extra.publish("lib 3.0");
    extra.publish("app 0.5");
    extra.publish("tool 1.0");
    world.run(&format!("install --extra-index-url {} app tool", extra.url())).success();
    assert_eq!(world.installed(), ["app 2.0", "lib 3.0", "tool 1.0"]);
}

#[test]
fn find_links_adds_a_directory_to_the_index() {
    let world = app_and_lib();
    world.save("wheels", "lib 3.0");
    world.assert_same_as_pip(&["install -f wheels app"]);
    assert_eq!(world.installed(), ["app 2.0", "lib 3.0"]);
}

#[test]
fn find_links_reads_a_page() {
    let world = app_and_lib();
    world
        .run(&format!("install --no-index --find-links {} app", world.index().links_url()))
        .success();
    assert_eq!(world.installed(), ["app 2.0", "lib 2.0"]);
}

#[test]
fn no_index_sends_no_request() {
    let world = app_and_lib();
    world.save("wheels", "lib 0.5");
    world.run(&format!("install -i {} --no-index -f wheels lib", world.index().url())).success();
    assert_eq!(world.installed(), ["lib 0.5"]);
    assert_eq!(world.index().take_requests(), [""; 0]);
}

#[test]
fn a_transient_server_error_is_retried() {
    let world = app_and_lib();
    let count = AtomicU32::new(0);
    world.index().intercept(move |_, response| match count.fetch_add(1, Ordering::SeqCst) % 2 {
        0 => Response::empty(503),
        _ => response,
    });
    world.run("install lib").success();
    assert_eq!(world.installed(), ["lib 2.0"]);
}

#[test]
fn a_password_in_the_url_is_sent_and_never_shown() {
    let world = app_and_lib();
    world.index().configure(|index| index.login = Some("ann:sesame"));
    let url = world.index().url().replace("//", "//ann:sesame@");
    world
        .run(&format!("install -i {url} app"))
        .success()
        .stdout_lacks("sesame")
        .stderr_lacks("sesame");
    assert_eq!(world.installed(), ["app 2.0", "lib 2.0"]);
}
