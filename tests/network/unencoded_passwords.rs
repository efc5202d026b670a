//! A password that should have been percent-encoded is never shown.

use fs_err as fs;
use pipjet_tests::{Outcome, Tool, World, http::Response};

/// Every password has `Abc` or `Xyz` on each side of its special character.
const UNUSABLE: [&str; 7] =
    ["Abc/Xyz", "Abc?Xyz", "Abc#Xyz", "/Xyz", "Abc@Xyz/Abc", "9/Xyz", "Abc/Xyz#Abc Xyz"];
const OUTPUTS: &str = "-vv --log log --result-file result --trace trace";

#[track_caller]
fn assert_hidden(world: &World, outcome: &Outcome) {
    let files = ["log", "result", "trace"].map(|name| fs::read_to_string(world.path(name)));
    let texts = files.into_iter().flatten().chain([outcome.stdout.clone(), outcome.stderr.clone()]);
    for text in texts.map(|text| text.to_lowercase()) {
        // A temporary directory has a random name.
        let text = text.replace(&world.path("").display().to_string().to_lowercase(), "");
        assert!(!text.contains("xyz") && !text.contains(":abc"), "{text}\n{outcome}");
    }
}

#[test]
fn a_url_that_cannot_work_fails_without_showing_its_password() {
    let world = World::new();
    // A misread URL names another host. The proxy keeps every request on this machine.
    let proxy = "http://127.0.0.1:9";
    for password in UNUSABLE {
        let url = format!("https://me:{password}@example.org");
        world.write("index.txt", format!("-i {url}/simple\na"));
        world.write("direct.txt", format!("a @ {url}/a-1.0-py3-none-any.whl"));
        for arguments in [
            format!("-i '{url}/simple' a"),
            format!("--no-index -f '{url}/links' a"),
            format!("-r '{url}/requirements.txt'"),
            format!("'{url}/a.tar.gz'"),
            format!("'git+{url}/a.git@main'"),
            "-r index.txt".into(),
            "-r direct.txt".into(),
        ] {
            let line = format!("install --retries 0 {OUTPUTS} {arguments}");
            let command = world.command(Tool::Pipjet, &line).env("https_proxy", proxy);
            assert_hidden(&world, &command.run().failure());
        }
    }
}

#[test]
fn a_password_that_splits_a_requirement_is_an_error_with_advice() {
    let world = World::new();
    for line in ["-i URL", "a @ URL", "a --hash=sha256:00 -i URL"] {
        for password in ["Abc -Xyz", "Abc; Xyz"] {
            let url = format!("https://me:{password}@127.0.0.1:9/a.zip");
            world.write("lines.txt", line.replace("URL", &url));
            let outcome = world.run(&format!("install {OUTPUTS} -r lines.txt"));
            assert_hidden(&world, &outcome.failure().stderr_has("a space as %20"));
        }
    }
}

#[test]
fn an_unambiguous_password_is_sent_and_not_shown() {
    for password in ["Abc@Xyz", "Abc\\Xyz", "Abc Xyz"] {
        let world = World::new().publish("a 1.0");
        world.index().intercept(|request, response| match request.header("Authorization") {
            Some(_) => response,
            None => Response::empty(401),
        });
        let url = world.index().url().replace("://", &format!("://me:{password}@"));
        let sent = || {
            let log = world.index().take_log();
            log[0].request.header("Authorization").unwrap().to_owned()
        };
        // pip crashes on a backslash that is not encoded.
        world.pip(&format!("download -i '{}' a", url.replace('\\', "%5C"))).success();
        let by_pip = sent();
        let outcome = world.run(&format!("install {OUTPUTS} --report - -i '{url}' a")).success();
        assert_hidden(&world, &outcome);
        assert_eq!(sent(), by_pip);
    }
}

#[test]
fn configuration_and_freeze_hide_it() {
    let world = World::new();
    let run = |line, url: &str| {
        world.write("template.txt", format!("-i {url}"));
        world.command(Tool::Pipjet, line).env("PIP_INDEX_URL", url).run().success()
    };
    for line in ["config list", "config debug", "freeze -r template.txt"] {
        for password in UNUSABLE {
            let outcome = run(line, &format!("https://me:{password}@example.org/simple"));
            assert_hidden(&world, &outcome.stdout_has("https://me:****@example.org/simple"));
        }
    }
    let encoded = "https://me:Abc%2FXyz@example.org/simple";
    run("config list", encoded).stdout_has(encoded);
    run("config debug", encoded).stdout_lacks("Xyz");
}
