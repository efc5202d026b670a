//! Where credentials are read from, and that they are never printed, stored or sent to another
//! origin.

use std::{
    sync::{Arc, Barrier},
    thread,
};

use base64::{Engine, prelude::BASE64_STANDARD};
use pipjet_tests::{Package, Project, Signal, Tool, World, http::Response};

use crate::{
    address, big, files, index_with, is_wheel,
    servers::{Daemon, install_tools},
    with_credentials,
};

const INSTALL: &str = "install --force-reinstall --no-cache-dir app";

fn with_login(login: &'static str) -> World {
    let world = World::new().publish("app 1.0");
    world.index().configure(|index| index.login = Some(login));
    world
}

#[test]
fn a_url_may_hold_an_encoded_password_or_a_token() {
    for (login, written) in [("a@b:p/#?:", "a%40b:p%2F%23%3F%3A"), ("token:", "token")] {
        let world = with_login(login);
        world
            .run(&format!("{INSTALL} -i {}", with_credentials(&world.index().url(), written)))
            .success();
        assert!(world.index().take_log().iter().all(|exchange| exchange.status == 200));
    }
}

#[test]
fn netrc_is_sent_with_the_first_request() {
    let world = with_login("me:secret");
    world.write("home/.netrc", "machine 127.0.0.1\n  login me\n  password secret\n");
    world.run(INSTALL).success();
    assert!(world.index().take_log().iter().all(|exchange| exchange.status == 200));
}

#[test]
fn a_prompt_asks_unless_input_is_ruled_out() {
    let world = with_login("me:secret");
    let typing = |options: &str, input| {
        let line = format!("{INSTALL} --keyring-provider disabled {options}");
        world.command(Tool::Pipjet, &line).stdin(input).run()
    };
    let prompt = format!("User for {}: ", address(&world.index().url()));
    typing("", "me\nsecret\n").success().stdout_has(&prompt).stdout_has("Password: ");
    typing("", "me\nmistaken\n").failure().stderr_has("credentials were not accepted");
    typing("", "").failure().stderr_has("401");
    typing("--no-input", "me\nsecret\n").failure().stdout_lacks("User for").stderr_has("401");
}

#[test]
fn a_password_for_a_requirements_file_is_reused_for_its_index() {
    let world = with_login("me:secret");
    world.index().intercept(|request, response| {
        let is_list =
            request.path == "/simple/list.txt" && request.header("Authorization").is_some();
        if is_list { Response::new(200, *b"app") } else { response }
    });
    let line = format!("install --keyring-provider disabled -r {}list.txt", world.index().url());
    world.command(Tool::Pipjet, &line).stdin("me\nsecret\n").run().success();
}

/// Standard input stays open with nothing to read, and standard output goes to the file `out`.
#[test]
fn an_unanswered_prompt_ends_with_the_run() {
    const SILENT: &str = "import os, sys; reading, writing = os.pipe(); os.dup2(reading, 0); \
        os.set_inheritable(writing, True); os.dup2(os.open('out', os.O_WRONLY | os.O_CREAT), 1); \
        os.execv(sys.argv[1], sys.argv[1:])";
    for is_interrupted in [true, false] {
        // Wheels this large are not downloaded for their metadata, so resolution finishes without
        // either.
        let large = |release| pipjet_tests::Package::new(release).padded(500_000);
        let world = World::new().publish(large("a 1.0")).publish(large("b 1.0"));
        let barrier = Arc::new(Barrier::new(2));
        let theirs = barrier.clone();
        world.index().intercept(move |request, response| match request.path.as_str() {
            "/files/a-1.0-py3-none-any.whl" => Response::empty(401),
            "/files/b-1.0-py3-none-any.whl" => {
                theirs.wait();
                Response::empty(404)
            }
            _ => response,
        });
        let binary = pipjet_tests::pipjet_binary();
        let line = format!(
            "-c \"{SILENT}\" '{}' install --timeout 300 --keyring-provider disabled a b",
            binary.display()
        );
        let asks = || fs_err::read_to_string(world.path("out")).is_ok_and(|it| it.contains("User"));
        let run = world.program(world.venv().join("bin/python"), &line).spawn().until(asks);
        if is_interrupted {
            run.signal(Signal::INT).wait().failure().stderr_has("cancelled");
        } else {
            thread::spawn(move || barrier.wait());
            run.wait().failure().stderr_has("404");
        }
    }
}

#[test]
fn the_real_keyring_is_queried_by_each_provider() {
    let world = with_login("me:secret");
    install_tools(&world, "keyring");
    world.write(
        "backends/vault.py",
        "import keyring.backend\n\
         class Vault(keyring.backend.KeyringBackend):\n\
         \x20   priority = 1\n\
         \x20   def set_password(self, *_): pass\n\
         \x20   def get_password(self, service, user): return 'secret' if user == 'me' else None\n",
    );
    let with = |options: &str| {
        let line =
            format!("{INSTALL} -i {} {options}", with_credentials(&world.index().url(), "me"));
        let command = world.command(Tool::Pipjet, &line).env("PYTHONPATH", "backends");
        command.env("PYTHON_KEYRING_BACKEND", "vault.Vault").run()
    };
    with("").success();
    with("--no-input --keyring-provider import").success();
    with("--no-input --keyring-provider subprocess").success();
    with("--no-input").failure();
    with("--keyring-provider disabled").failure();
}

#[test]
fn pypiserver_with_a_password() {
    let (host, world) = (World::new(), World::new());
    install_tools(&host, "pypiserver passlib");
    for package in ["app 1.0; big".into(), big(1_000_000)] {
        host.save("packages", package);
    }
    let write = "from passlib.apache import HtpasswdFile as File; file = File('users', new=True); \
                 file.set_password('me', 'p@ss'); file.save()";
    host.python(write).success();
    let server = Daemon::start(|port| {
        let line = format!(
            "run -i 127.0.0.1 -p {port} -a download,list -P users --disable-fallback packages"
        );
        host.program(host.venv().join("bin/pypi-server"), &line)
    });
    let install = |login: &str| {
        world.run(&format!("install --no-input -i http://{login}{}/simple app", server.address))
    };
    install("").failure().stderr_has("401 Unauthorized");
    install("me:mistaken@").failure().stderr_has("not accepted").stderr_lacks("mistaken");
    install("me:p%40ss@").success();
    assert_eq!(world.installed(), ["app 1.0", "big 1.0"]);
}

#[test]
fn another_origin_gets_only_its_own_credentials() {
    let (world, store) = (with_login("me:secret"), index_with(&["app 1.0"]));
    let target = store.file_url("app-1.0-py3-none-any.whl").replace("127.0.0.1", "localhost");
    world.index().intercept(move |request, response| match is_wheel(request) {
        true => Response::empty(302).header("Location", &target),
        false => response,
    });
    let install = format!("{INSTALL} -i {}", with_credentials(&world.index().url(), "me:secret"));
    world.run(&install).success();
    assert_eq!(store.take_log()[0].request.header("Authorization"), None);
    store.configure(|index| index.login = Some("you:other"));
    world.write("home/.netrc", "machine localhost login you password other");
    world.run(&install).success();
}

#[test]
fn a_secret_is_written_nowhere() {
    let source = Project::new(Package::new("built 1.0")).build_requires(&["app"]).sdist();
    let world =
        with_login("me:hunter2").publish(source).publish("direct 1.0").publish(big(600_000));
    let index = with_credentials(&world.index().url(), "me:hunter2");
    let direct =
        with_credentials(&world.index().file_url("direct-1.0-py3-none-any.whl"), "me:hunter2");
    let links = with_credentials(&world.index().links_url(), "me:hunter2");
    world.index().intercept(|request, response| {
        match request.path.ends_with("big-1.0-py3-none-any.whl") {
            true => response.cut_after(1000),
            false => response,
        }
    });
    let options = format!("-vv --log log.txt -i {index} -f {links} --index-for app={index}");
    let mut shown = String::new();
    for (line, code) in [
        (format!("install {options} --report report.json built 'direct @ {direct}'"), 0),
        (format!("download {options} -d saved {direct}"), 0),
        (format!("install {options} big"), 1),
        (format!("install {options} missing"), 1),
        (format!("install {options} -r {index}missing.txt"), 1),
        (format!("install {options} 'direct @ {direct}' direct==2"), 1),
        (format!("install {options} --require-hashes --force-reinstall {direct}"), 1),
        (format!("install {options} 'bad name @ {direct}'"), 1),
        ("freeze".into(), 0),
    ] {
        let outcome = world.run(&line).code(code);
        shown += &(outcome.stdout + &outcome.stderr);
    }
    world.write("output.txt", &shown);
    assert!(world.read_installed("direct-1.0.dist-info/direct_url.json").contains("127.0.0.1"));
    for file in files(&world.path("")).iter().filter(|file| !file.is_symlink()) {
        let text = String::from_utf8_lossy(&fs_err::read(file).unwrap()).into_owned();
        for secret in ["hunter2", &BASE64_STANDARD.encode("me:hunter2")] {
            let line = text.lines().find(|line| line.contains(secret));
            assert_eq!(line, None, "in {}", file.display());
        }
    }
}

#[test]
fn a_password_that_should_have_been_encoded_is_not_shown() {
    let world = World::new();
    for password in ["left/right", "left#right", "left?right"] {
        let url = with_credentials(&world.index().url(), &format!("me:{password}"));
        for line in [format!("-i '{url}' app"), format!("'{url}a-1-py3-none-any.whl'")] {
            let outcome = world.run(&format!("install -v {line}")).failure().stderr_has("%2F");
            outcome
                .stderr_lacks("left")
                .stderr_lacks("right")
                .stdout_lacks("left")
                .stdout_lacks("right");
        }
    }
}

#[test]
fn a_refused_password_is_warned_of_although_the_run_succeeds() {
    let (world, private) =
        (World::new().publish("app 1.0; lib").publish("lib 1.0"), with_login("me:a"));
    let line = format!(
        "install --dry-run app --extra-index-url {}",
        with_credentials(&private.index().url(), "me:b")
    );
    let warning =
        format!("WARNING: 401 Error, Credentials not correct for {}app/\n", private.index().url());
    world.pip(&line).success().stderr_has(&warning);
    world.run(&line).success().stderr_is(&warning);
}

#[test]
fn the_password_in_one_url_is_reused_for_others_in_any_order() {
    let world = with_login("me:secret").publish("lib 1.0");
    let [app, lib] =
        ["app", "lib"].map(|it| world.index().file_url(&format!("{it}-1.0-py3-none-any.whl")));
    // An unnamed URL requirement is fetched before a named one, so the URL without the password
    // goes first.
    world
        .run(&format!("install --no-input 'app @ {}' {lib}", with_credentials(&app, "me:secret")))
        .success();
}

#[test]
fn what_a_keyring_module_prints_or_raises_is_shown() {
    let world = with_login("me:secret");
    let with = |body: &str| {
        world.write("modules/keyring.py", format!("def get_password(service, user): {body}"));
        let url = with_credentials(&world.index().url(), "me");
        let line = format!("{INSTALL} -i {url} --no-input --keyring-provider import");
        let command = world.command(Tool::Pipjet, &line).env("PYTHONDONTWRITEBYTECODE", "1");
        command.env("PYTHONPATH", "modules").run()
    };
    with("print('Enter the code ABC'); return 'secret'")
        .success()
        .stderr_is("Enter the code ABC\n");
    let skipped = "Keyring is skipped due to an exception: OSError: locked";
    with("raise OSError('locked')").failure().stderr_has(skipped).stderr_lacks("Traceback");
}
