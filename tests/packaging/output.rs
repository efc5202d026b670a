//! Output that is not to a terminal: pip's lines, on the same streams as pip's.

use pipjet_tests::{Package, Project, Tool, World, pipjet_binary};

use crate::app_and_lib;

#[test]
fn each_download_follows_its_requirement() {
    let world = app_and_lib().publish("tool 1.0; app");
    world.index().configure(|features| features.metadata = false);
    let output = world.run("install tool lib").success().stdout;
    for name in ["tool", "app", "lib"] {
        let at = |text: String| output.find(&text).expect(&output);
        assert!(at(format!("Collecting {name}")) < at(format!("Downloading {name}-")), "{output}");
    }
}

#[test]
fn a_failed_build_opens_with_pips_code() {
    let world = World::new();
    let project = Project::new(Package::new("app 1.0")).backend_code("raise SystemExit('boom')");
    project.write(&world.path("app"));
    for tool in [Tool::Pip, Tool::Pipjet] {
        let outcome = world.command(tool, "install --no-build-isolation ./app").run().code(1);
        outcome.stderr_has("error: subprocess-exited-with-error\n").stderr_has("boom");
    }
}

#[test]
fn a_dropped_connection_gets_pips_plain_lines() {
    let world = app_and_lib();
    world.index().intercept(|_, response| response.cut_after(1));
    world.run("install --retries 0 lib").failure().stderr_has("ERROR: Could not find a version");
}

#[test]
fn a_terminal_in_an_ascii_locale_gets_only_ascii() {
    let world = World::new();
    Project::new(Package::new("app 1.0")).backend_code("exit(1)").write(&world.path("app"));
    let errors = |locale| {
        let command = world.command(Tool::Pipjet, "install ./app").env("LC_ALL", locale);
        command.on_terminal().run().code(1).stdout_has("did not run successfully").stdout
    };
    assert!(!errors("C.UTF-8").is_ascii());
    assert!(errors("C").is_ascii());
}

#[test]
fn each_q_hides_one_more_level() {
    let world = World::new();
    world.run("uninstall -qy absent").success().stderr_has("WARNING: Skipping absent");
    world.run("uninstall -qqy absent").success().stderr_is("");
    world.run("install -qq absent").failure().stdout_is("").stderr_has("No matching");
}

#[test]
fn the_log_gets_every_line_whatever_the_screen_gets() {
    let world = app_and_lib();
    world.run("install -q --log logs/pip.log app").success().stdout_is("");
    world.command(Tool::Pipjet, "install --log logs/pip.log absent").on_terminal().run().code(1);
    let log = fs_err::read_to_string(world.path("logs/pip.log")).unwrap();
    let stamp = regex_lite::Regex::new(r"^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d,\d{3} ").unwrap();
    assert!(log.lines().all(|line| stamp.is_match(line)) && !log.contains('\x1b'), "{log}");
    for text in ["Successfully installed app-1.0", "ERROR: No matching distribution"] {
        assert!(log.contains(text), "{log}");
    }
}

#[test]
fn only_raw_progress_reaches_a_pipe() {
    let package = Package::new("big 1.0").padded(300_000);
    let size = package.wheel().bytes.len();
    let world = World::new().publish(package);
    let install = |value| {
        world.with_same_index().run(&format!("install --progress-bar {value} big")).success()
    };
    for value in ["auto", "on", "off"] {
        install(value).stdout_lacks("Progress").stdout_lacks("\x1b").stderr_is("");
    }
    install("raw")
        .stdout_has(&format!("\nProgress 0 of {size}\n"))
        .stdout_has(&format!("\nProgress {size} of {size}\n"));
}

#[test]
fn a_closed_pipe_is_quiet_and_does_not_stop_the_install() {
    let world = app_and_lib();
    let code = "import os, subprocess, sys; reader, writer = os.pipe(); os.close(reader); \
                sys.exit(subprocess.call(sys.argv[1:], stdout=writer))";
    for line in [&["install", "-i", &world.index().url(), "app"][..], &["freeze"]] {
        let command = world.program("python", "-c").arg(code).arg(pipjet_binary());
        line.iter().fold(command, |command, word| command.arg(word)).run().code(120).stderr_is("");
    }
    assert_eq!(world.installed(), ["app 1.0", "lib 1.0"]);
}
