//! What `install` prints, and where.

use pipjet_tests::Tool;

use crate::app_and_lib;

#[test]
fn a_pipe_gets_pips_lines() {
    app_and_lib()
        .run("install app")
        .success()
        .stdout_has("Collecting app\n")
        .stdout_has("Collecting lib (from app)\n")
        .stdout_has("Installing collected packages: lib, app\n")
        .stdout_has("Successfully installed app-2.0 lib-2.0\n")
        .stdout_lacks("\x1b")
        .stderr_is("");
}

#[test]
fn a_satisfied_requirement_is_reported_with_its_location() {
    let world = app_and_lib();
    world.run("install app").success();
    world
        .run("install app")
        .success()
        .stdout_has("Requirement already satisfied: app in ")
        .stdout_has("site-packages (from app) (2.0)\n")
        .stdout_lacks("Successfully installed");
}

#[test]
fn quiet_prints_only_problems() {
    let world = app_and_lib();
    world.run("install -q app").success().stdout_is("").stderr_is("");
    world.run("-q install absent").failure().stdout_is("").stderr_has("absent");
}

#[test]
fn verbose_prints_more() {
    let world = app_and_lib();
    let lines = |line| {
        let outcome =
            world.with_same_index().run(line).success().stdout_has("Successfully installed");
        outcome.stdout.lines().count() + outcome.stderr.lines().count()
    };
    assert!(lines("install -v app") > lines("install app"));
    world.run("install -v app").stdout_has("Using Python 3.").stdout_has("Chose lib 2.0 from http");
}

#[test]
fn a_terminal_gets_a_styled_report() {
    let world = app_and_lib();
    let outcome = world.command(Tool::Pipjet, "install app").on_terminal().run();
    outcome.success().stdout_has("\x1b[").stdout_has("lib").stdout_has("2.0");
    assert_eq!(world.installed(), ["app 2.0", "lib 2.0"]);
}
