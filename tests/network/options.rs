//! Network options whose meaning in pip is not the obvious one.

use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use pipjet_tests::{Tool, World, http::Response};

use crate::tls::{serve_over_tls, with_certificates};

#[test]
fn a_negative_number_of_retries_is_none() {
    let world = World::new().publish("app 1.0");
    world.assert_same_as_pip(&["install --retries -1 app"]);
    world.index().intercept(|_, _| Response::empty(503));
    for tool in [Tool::Pip, Tool::Pipjet] {
        world.index().take_log();
        world.command(tool, "download lib").env("PIP_RETRIES", "-1").run().failure();
        assert_eq!(world.index().take_log().len(), 1);
    }
}

#[test]
fn a_413_is_retried_if_it_says_when() {
    for tool in [Tool::Pip, Tool::Pipjet] {
        let (world, count) = (World::new().publish("app 1.0"), AtomicUsize::new(0));
        world.index().intercept(move |_, response| match count.fetch_add(1, SeqCst) {
            0 => Response::empty(413).header("Retry-After", "0"),
            _ => response,
        });
        world.command(tool, "download app").run().success();
    }
}

#[test]
fn proxy_options_turn_off_the_ca_bundle_variables_of_requests() {
    let world = with_certificates();
    let (_front, url) = serve_over_tls(&world, "server.pem plain");
    for tool in [Tool::Pip, Tool::Pipjet] {
        let download = |options: &str| {
            world.command(
                tool,
                &format!("download --no-cache-dir --retries 0 -i {url} app {options}"),
            )
        };
        download("--proxy ''").env("REQUESTS_CA_BUNDLE", "ca.pem").run().failure();
        let stale = download("--no-proxy-env").env("CURL_CA_BUNDLE", "missing.pem");
        stale.env("SSL_CERT_FILE", "ca.pem").run().success();
    }
}
