//! Requests that pip does not make must not fail an install, and neither must an index's way of
//! saying that it lacks a project.

use pipjet_tests::{Artifact, Index, Package, Tool, World, http::Response};

use crate::{big, index_with, is_wheel};

#[test]
fn a_failed_range_request_is_followed_by_the_plain_one() {
    let faults: [fn(Response) -> Response; 4] = [
        |_| Response::empty(500),
        |_| Response::empty(503),
        |response| response.cut_after(0),
        |response| response.stall_after(10),
    ];
    for (number, fault) in faults.into_iter().enumerate() {
        let world = World::new().publish(big(600_000));
        world.index().configure(|index| index.metadata = false);
        world.index().intercept(move |request, response| match request.header("Range") {
            Some(_) => fault(response),
            None => response,
        });
        if number == 0 {
            world.pip("install --dry-run big").success();
            world.index().take_log();
        }
        world.run("install --timeout 3 big").success().stderr_is("");
        let log = world.index().take_log();
        assert_eq!(log.iter().filter(|it| is_wheel(&it.request)).count(), 2, "{log:#?}");
    }
}

/// pip reads no metadata files in hash-checking mode.
#[test]
fn a_failing_metadata_file_is_replaced_by_the_wheel() {
    let wheel = big(600_000);
    let world = World::new().publish(wheel.clone());
    world.write("hashed.txt", format!("big==1.0 --hash=sha256:{}", wheel.sha256));
    world.index().intercept(|request, response| match request.path.ends_with(".metadata") {
        true => Response::empty(500),
        false => response,
    });
    world.assert_same_as_pip(&["install --retries 1 -r hashed.txt"]);
}

#[test]
fn download_and_wheel_request_each_file_once() {
    for (tool, command) in
        [(Tool::Pip, "download -d"), (Tool::Pipjet, "download -d"), (Tool::Pipjet, "wheel -w")]
    {
        let world = World::new().publish("app 1.0; big").publish(big(600_000));
        // The pages give neither sizes nor hashes.
        world.index().intercept(|request, response| match request.path.strip_prefix("/simple/") {
            Some(name) => {
                let page =
                    format!("<a href='/files/{}-1.0-py3-none-any.whl'>", name.replace('/', ""));
                Response::new(200, page.into_bytes()).header("Content-Type", "text/html")
            }
            None => response,
        });
        for expected in [2, 0] {
            world.command(tool, &format!("{command} out --no-cache-dir app")).run().success();
            let log = world.index().take_log();
            assert_eq!(log.iter().filter(|it| is_wheel(&it.request)).count(), expected, "{log:#?}");
        }
    }
}

#[test]
fn a_refused_file_is_reported_in_pips_words() {
    let world = World::new().publish(Package::new("app 1.0").requires_python(">=3"));
    world.index().configure(|index| index.metadata = false);
    world.index().intercept(|request, response| match is_wheel(request) {
        true => Response::empty(401),
        false => response,
    });
    let url = world.index().file_url(&Artifact::from("app 1.0").file_name);
    for what in ["app", &url] {
        let line = format!("install --no-input {what}");
        let (by_pip, by_pipjet) = (world.pip(&line).failure(), world.run(&line).failure());
        // The test's server gives no real reason phrase.
        let expected = by_pip.stderr.replace("Status", "Unauthorized");
        assert!(expected.contains("HTTP error 401 while getting"), "{by_pip}");
        expected.lines().fold(by_pipjet, |outcome, line| outcome.stderr_has(line.trim()));
    }
}

/// An index that has only `torch`, and answers 403 for any other name.
fn object_store() -> Index {
    let index = index_with(&["torch 1.0; lib<2"]);
    index.intercept(|request, response| match request.path.contains("torch") {
        true => response,
        false => Response::empty(403),
    });
    index
}

#[test]
fn a_403_for_an_unknown_name_does_not_make_errors_speak_of_credentials() {
    let (world, store) = (World::new().publish("lib 1.0").publish("lib 2.0"), object_store());
    let extra = format!("--extra-index-url {}", store.url());
    world.assert_same_as_pip(&[&format!("install {extra} torch")]);
    world.reset_venv();
    for (arguments, code) in [
        (format!("{extra} torch lib==2.0"), "conflict"),
        (format!("{extra} lib==3.0"), "no-matching-distribution"),
        (format!("{extra} absent"), "no-matching-distribution"),
        (format!("-i {} torch", store.url()), "no-matching-distribution"),
    ] {
        let outcome = world.run(&format!("install {arguments}")).failure().stderr_has(code);
        outcome.stderr_has("answered 403 Forbidden").stderr_lacks("credentials");
    }
}

#[test]
fn the_first_index_strategy_names_the_way_around_such_an_index() {
    let (world, store) = (World::new().publish("lib 1.0"), object_store());
    let (first, url) = ("install --index-strategy first torch", store.url());
    let outcome = world.run(&format!("{first} -i {url} --extra-index-url {}", world.index().url()));
    outcome.failure().stderr_has(&format!("--index-for 'NAME={url}'")).stderr_lacks("credentials");
    world.run(&format!("{first} --index-for torch={url}")).success();
}
