//! The final error names an index that failed, even when the failure surfaces as another error.

use pipjet_tests::{Package, Project, World, http::Response};

use crate::{index_with, servers::CLOSED_ADDRESS};

fn failing_for_lib(status: u16) -> World {
    let world = World::new().publish("lib 1.0");
    world.index().intercept(move |request, response| match request.path.as_str() {
        "/simple/lib/" => Response::empty(status),
        _ => response,
    });
    world
}

#[test]
fn each_status_has_a_hint() {
    for (status, cause, hint) in [
        (401, "answered 401 Unauthorized", "Give credentials"),
        (403, "answered 403 Forbidden", "No credentials were sent"),
        (502, "answered 502 Bad Gateway", "Try again later"),
    ] {
        let outcome = failing_for_lib(status).run("install --no-input --retries 0 lib").failure();
        outcome
            .stderr_has("No matching distribution found for lib")
            .stderr_has(cause)
            .stderr_has(hint);
    }
}

#[test]
fn each_connection_failure_has_a_hint() {
    let world = World::new().publish("lib 1.0");
    world.index().intercept(|_, response| response.stall_after(0));
    // A label of 64 bytes is too long for DNS, so the lookup fails without any query being sent.
    let nameless = format!("-i http://{0} --trusted-host {0}", "x".repeat(64) + ".test");
    for (options, cause, hint) in [
        (nameless, "Failed to resolve IP address", "Check the host name"),
        (
            format!("-i http://{CLOSED_ADDRESS}/simple"),
            "refused the connection",
            "Check the address",
        ),
        (format!("--proxy {CLOSED_ADDRESS}"), "Failed to connect to proxy", "Check --proxy"),
        ("--timeout 0.2".into(), "didn't respond within 0.2 seconds", "raise --timeout"),
    ] {
        let outcome = world.run(&format!("install --retries 0 {options} lib")).failure();
        outcome.stderr_has(cause).stderr_has(hint);
    }
}

#[test]
fn the_failure_survives_backtracking_and_a_conflict() {
    let world = failing_for_lib(403).publish("app 1.0; lib>=1").publish("app 2.0; lib>=2");
    world.write("constraints.txt", "lib<5");
    for arguments in ["app", "app lib", "lib -c constraints.txt"] {
        world.run(&format!("install {arguments}")).failure().stderr_has("answered 403");
    }
}

#[test]
fn the_failure_survives_a_build_environment() {
    let project = Project::new(Package::new("app 1.0")).build_requires(&["lib"]);
    let world = failing_for_lib(403).publish(project.sdist());
    world.run("install app").failure().stderr_has("answered 403");
}

#[test]
fn the_failure_is_named_when_another_index_has_only_other_versions() {
    let (world, other) = (failing_for_lib(403), index_with(&["lib 0.1"]));
    let outcome = world.run(&format!("install --extra-index-url {} lib==1.0", other.url()));
    outcome.failure().stderr_has("(from versions: 0.1)").stderr_has("answered 403");
}

#[test]
fn a_failed_index_is_as_quiet_as_in_pip_when_another_has_the_package() {
    let (world, other) = (failing_for_lib(403), index_with(&["lib 0.1"]));
    let line = format!("download --extra-index-url {} lib", other.url());
    world.pip(&line).success().stderr_is("");
    world.run(&line).success().stderr_is("");
    world.run(&format!("{line} -v")).success().stdout_has("answered 403 Forbidden - skipping");

    let line = format!(
        "download --retries 1 -i http://{CLOSED_ADDRESS} --extra-index-url {} lib",
        other.url()
    );
    for outcome in [world.pip(&line), world.run(&line)] {
        assert_eq!(outcome.success().stderr.matches("WARNING: ").count(), 1);
    }
}

#[test]
fn a_missing_local_archive_gets_pips_line() {
    for name in ["absent-1.0-py3-none-any.whl", "absent-1.0.tar.gz"] {
        let outcome = World::new().run(&format!("install {name}")).failure();
        outcome.stderr_has("due to an OSError: [Errno 2] No such file or directory: '/");
    }
}
