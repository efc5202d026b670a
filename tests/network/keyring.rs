//! Several tokens for one host, and tokens that expire.

use std::sync::{
    Arc,
    atomic::{AtomicUsize, Ordering::SeqCst},
};

use base64::{Engine, prelude::BASE64_STANDARD};
use pipjet_tests::{
    Artifact, Command, Tool, World,
    http::{Request, Response, Server},
};

/// Writes a `keyring` program into `dir`. `script` sets `token` for the service `$4`.
fn write_keyring(world: &World, dir: &str, script: &str) {
    let answer = r#"echo "{\"username\": \"me\", \"password\": \"$token\"}""#;
    world.write("script", format!("#!/bin/sh\necho \"$4\" >> lookups\n{script}\n{answer}\n"));
    world.program("install", &format!("-D script {dir}/keyring")).run().success();
}

fn install(world: &World, tool: Tool, what: &str) -> Command {
    let line = format!("install --no-cache-dir --keyring-provider subprocess {what}");
    let dirs = [world.venv().join("bin"), world.path("tools"), "/usr/bin".into()];
    world.command(tool, &line).env("PATH", std::env::join_paths(dirs).unwrap())
}

fn count_lookups(world: &World) -> usize {
    fs_err::read_to_string(world.path("lookups")).unwrap().lines().count()
}

fn token(request: &Request) -> Option<String> {
    let encoded = request.header("Authorization")?.strip_prefix("Basic ")?;
    let pair = String::from_utf8(BASE64_STANDARD.decode(encoded).ok()?).ok()?;
    Some(pair.split_once(':')?.1.into())
}

/// Serves the feeds `/a/` and `/b/`. Each has one project, and its name is also the feed's token.
/// The files are in `files`, in which `FEED` stands for the name.
fn feeds(files: &'static str) -> Server {
    Server::start(move |request| {
        let path = request.path.as_str();
        let file = path.rsplit('/').next().unwrap();
        let feed = if file.is_empty() { &path[1..2] } else { &file[..1] };
        if token(request).as_deref() != Some(feed) {
            Response::empty(401)
        } else if !file.is_empty() {
            Response::new(200, Artifact::from(&*format!("{feed} 1.0")).bytes)
        } else if path == format!("/{feed}/{feed}/") {
            let dir = files.replace("FEED", feed);
            Response::new(200, format!("<a href='{dir}/{feed}-1.0-py3-none-any.whl'>").into_bytes())
                .header("Content-Type", "text/html")
        } else {
            Response::empty(404)
        }
    })
}

fn both_feeds(server: &Server) -> String {
    format!("-i {} --extra-index-url {} a b", server.url("/a"), server.url("/b"))
}

#[test]
fn each_feed_of_a_host_gets_its_own_token() {
    for tool in [Tool::Pip, Tool::Pipjet] {
        for files in ["/FEED/files", "/files"] {
            let (world, server) = (World::new(), feeds(files));
            write_keyring(&world, "tools", "token=$(basename $4)");
            install(&world, tool, &format!("--no-input {}", both_feeds(&server))).run().success();
            assert_eq!(world.installed(), ["a 1.0", "b 1.0"]);
            assert!(tool == Tool::Pip || count_lookups(&world) == 2, "{files}");
        }
    }
}

#[test]
fn one_feed_may_use_netrc_and_another_the_keyring() {
    for tool in [Tool::Pip, Tool::Pipjet] {
        let (world, server) = (World::new(), feeds("/FEED/files"));
        world.write("home/.netrc", "machine 127.0.0.1 login me password a");
        write_keyring(&world, "tools", "case $4 in */b/) token=b;; *) exit 1;; esac");
        install(&world, tool, &format!("--no-input {}", both_feeds(&server))).run().success();
    }
}

#[test]
fn the_user_is_prompted_for_each_feed() {
    let (world, server) = (World::new(), feeds("/FEED/files"));
    install(&world, Tool::Pipjet, &both_feeds(&server)).stdin("me\na\nme\nb\n").run().success();
}

#[test]
fn a_token_that_expires_is_replaced() {
    const USES: usize = 4;
    for tool in [Tool::Pip, Tool::Pipjet] {
        let world = World::new().publish("app 1.0; a; b; c; d; e; f");
        ["a", "b", "c", "d", "e", "f"]
            .iter()
            .for_each(|it| world.index().publish(&*format!("{it} 1.0")));
        let (current, uses) = (world.write("token", "0"), Arc::new(AtomicUsize::new(0)));
        let lock = std::sync::Mutex::new(());
        world.index().intercept(move |request, response| {
            let _guard = lock.lock().unwrap();
            if token(request) != Some((uses.load(SeqCst) / USES).to_string()) {
                return Response::empty(401);
            }
            let next = (uses.fetch_add(1, SeqCst) + 1) / USES;
            fs_err::write(current.with_extension("new"), next.to_string()).unwrap();
            fs_err::rename(current.with_extension("new"), &current).unwrap();
            response
        });
        write_keyring(&world, "tools", "token=$(cat token)");
        install(&world, tool, "--no-input app").run().success().stderr_lacks("401");
        assert_eq!(world.installed().len(), 7);
    }
}

#[test]
fn a_keyring_whose_tokens_never_work_is_not_asked_for_every_request() {
    let world = World::new();
    world.index().configure(|index| index.login = Some("me:secret"));
    write_keyring(&world, "tools", "token=$$");
    install(&world, Tool::Pipjet, "--no-input a b c d e f")
        .run()
        .failure()
        .stderr_has("not accepted");
    assert_eq!(count_lookups(&world), 2);
}

#[test]
fn the_environments_own_keyring_is_passed_over_for_one_that_works() {
    for tool in [Tool::Pip, Tool::Pipjet] {
        let world = World::new().publish("app 1.0");
        world.index().configure(|index| index.login = Some("me:secret"));
        write_keyring(&world, "venv/bin", "exit 1");
        write_keyring(&world, "tools", "token=secret");
        world.write(world.site_packages().join("keyring.py"), "raise OSError('broken')");
        let command = install(&world, tool, "--keyring-provider auto app");
        command.run().success().stderr_has("Installed copy of keyring fails with exception broken");
    }
}
