//! Real proxies, and the settings that choose them.

use pipjet_tests::{
    Tool, World,
    http::{Response, Server},
    program_or_skip,
};

use crate::{
    servers::{CLOSED_ADDRESS, Daemon},
    tls::{serve_over_tls, with_certificates},
};

const INSTALL: &str = "install --force-reinstall --no-cache-dir --no-input --retries 0 app";

#[test]
fn a_forward_proxy_carries_http_and_https() {
    let Some(tinyproxy) = program_or_skip("tinyproxy") else { return };
    let world = with_certificates();
    let proxy = Daemon::start(|port| {
        let settings = "Listen 127.0.0.1\nBasicAuth me secret\nLogFile \"proxy.log\"";
        world.write("proxy.conf", format!("Port {port}\n{settings}\n"));
        world.program(tinyproxy, "-d -c proxy.conf")
    });
    let (_front, secure) = serve_over_tls(&world, "server.pem plain");
    for (url, method) in [(world.index().url(), "GET http://"), (secure, "CONNECT ")] {
        let through = |login: &str| {
            world.run(&format!("{INSTALL} -i {url} --cert ca.pem --proxy {login}{}", proxy.address))
        };
        through("http://me:secret@").success();
        let log = fs_err::read_to_string(world.path("proxy.log")).unwrap();
        assert!(log.contains(&format!("{method}127.0.0.1")), "{log}");
        through("").failure().stderr_has("wants a user name and password");
        through("http://me:mistaken@").failure().stderr_has("proxy").stderr_lacks("mistaken");
    }
}

#[test]
fn a_socks_proxy_works() {
    let Some(microsocks) = program_or_skip("microsocks") else { return };
    let world = World::new().publish("app 1.0");
    let proxy = Daemon::start(|port| {
        world.program(microsocks, &format!("-i 127.0.0.1 -p {port} -u me -P s@cret"))
    });
    let through = |start: &str| world.run(&format!("{INSTALL} --proxy {start}@{}", proxy.address));
    through("socks5://me:s%40cret").success();
    through("socks5h://me:s%40cret").success();
    through("socks5://me:mistaken").failure().stderr_has("proxy").stderr_lacks("mistaken");
}

#[test]
fn env_vars_choose_a_proxy_unless_overridden() {
    let world = World::new().publish("app 1.0");
    let with = |env_var, options: &str| {
        let command = world.command(Tool::Pipjet, &format!("{INSTALL} {options}"));
        command.env(env_var, format!("http://{CLOSED_ADDRESS}"))
    };
    for env_var in ["http_proxy", "HTTP_PROXY", "all_proxy", "PIP_PROXY"] {
        with(env_var, "").run().failure().stderr_has("Failed to connect to proxy");
    }
    with("https_proxy", "").run().success();
    with("http_proxy", "").env("no_proxy", "example.org,127.0.0.1").run().success();
    with("http_proxy", "--no-proxy-env").run().success();
    with("http_proxy", "--proxy ''").run().success();
}

/// The proxy responds for the index, so its host name is never looked up.
#[test]
fn plain_http_to_another_machine_needs_trusted_host() {
    let proxy = Server::start(|_| Response::empty(404));
    let world = World::new();
    let install = format!("{INSTALL} -i http://index.test/simple --proxy {}", proxy.url(""));
    world.run(&install).failure().stderr_has("'--trusted-host index.test'");
    assert!(proxy.take_log().is_empty());
    world.run(&format!("{install} --trusted-host index.test")).failure().stderr_has("404");
    assert_eq!(proxy.take_log()[0].request.path, "http://index.test/simple/app/");
}
