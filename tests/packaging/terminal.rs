//! Output to a terminal, tested on a pseudo-terminal.

use pipjet_tests::{Command, Package, Tool, World};
use regex_lite::Regex;

use crate::app_and_lib;

fn on_terminal(world: &World, line: &str) -> Command {
    world.command(Tool::Pipjet, line).on_terminal()
}

/// The output without colours or progress bars, which is what remains on the screen.
fn screen(command: Command) -> String {
    command.env("NO_COLOR", "1").env("PIP_PROGRESS_BAR", "off").run().stdout.replace('\r', "")
}

#[test]
fn the_summary_lists_changes_and_their_dependents() {
    let world = World::new().publish("app 1.0; lib>1").publish("lib 1.0").publish("lib 2.0");
    world.run("install lib==1.0").success();
    let text = screen(on_terminal(&world, "install app"));
    assert!(text.contains(" + app  1.0\n ~ lib  1.0 → 2.0  for app\n"), "{text}");
    let text = screen(on_terminal(&world, "install app"));
    assert!(text.starts_with("Nothing to do: app (1.0) is already installed\n"), "{text}");
}

#[test]
fn an_ascii_locale_gets_only_ascii() {
    let world = World::new().publish("lib 1.0").publish(Package::new("lib 2.0").padded(300_000));
    world.run("install lib==1.0").success();
    let outcome = on_terminal(&world, "install -U lib").env("LC_ALL", "C").run().success();
    assert!(outcome.stdout_has("1.0 -> 2.0").stdout.is_ascii());
}

#[test]
fn warnings_come_last() {
    let world = World::new().publish(Package::new("app 1.0").wheel().yanked("broken"));
    let text = screen(on_terminal(&world, "install app==1.0"));
    assert!(text.find(" + app").expect(&text) < text.find("warning: ").expect(&text), "{text}");
}

#[test]
fn a_diagnostic_fits_the_width() {
    let text = screen(on_terminal(&World::new(), "install a-project-that-is-not-there"));
    assert!(text.starts_with("error[no-matching-distribution]:\n  There is no"), "{text}");
    assert!(text.lines().all(|line| line.len() <= 80), "{text}");
}

#[test]
fn the_uninstall_prompt_names_the_package() {
    let world = app_and_lib();
    world.run("install app").success();
    let text = screen(on_terminal(&world, "uninstall app").stdin("y\n"));
    assert!(text.contains("Uninstalling app 1.0\n  Would remove:"), "{text}");
    assert!(text.contains("Uninstalled 1 package\n - app  1.0\n"), "{text}");
}

#[test]
fn a_password_is_hidden_and_ctrl_c_restores_echo() {
    let world = app_and_lib();
    world.index().configure(|features| features.login = Some("me:secret"));
    let code = r#"
import os, pty, sys, termios
child, terminal = pty.fork()
if child == 0:
    os.execv(sys.argv[1], [sys.argv[1], "install", "-i", sys.argv[2], "app"])
for prompt, keys in (b"User for", b"me\n"), (b"Password", b"\x03"), (b"cancelled", b""):
    screen = b""
    while prompt not in screen:
        screen += os.read(terminal, 1)
    print(bool(termios.tcgetattr(terminal)[3] & termios.ECHO))
    os.write(terminal, keys)
"#;
    let python = world.program("python", "-c").arg(code).arg(pipjet_tests::pipjet_binary());
    python.arg(world.index().url()).run().success().stdout_is("True\nFalse\nTrue\n");
}

#[test]
fn colour_can_be_turned_off() {
    let (world, colour) = (app_and_lib(), Regex::new("\x1b\\[[0-9;]*m").unwrap());
    let is_coloured = |command: Command| colour.is_match(&command.run().stdout);
    for line in ["install -I app", "install absent", "instal"] {
        assert!(is_coloured(on_terminal(&world, line)), "{line}");
        assert!(!is_coloured(on_terminal(&world, line).env("NO_COLOR", "1")), "{line}");
    }
    assert!(!is_coloured(on_terminal(&world, "install -I --no-color app")));
    let dumb = on_terminal(&world, "install -I app").env("TERM", "dumb").run().success();
    dumb.stdout_has(" + app").stdout_lacks("\x1b");
}

#[test]
fn options_choose_between_bars_summary_and_pips_lines() {
    let world = World::new().publish(Package::new("big 1.0").padded(300_000));
    for (options, expected) in [
        ("", "bars summary"),
        ("--progress-bar auto", "bars summary"),
        ("--progress-bar on", "bars summary"),
        ("--progress-bar off", "summary"),
        ("--progress-bar raw", "raw lines"),
        ("-q", ""),
        ("-q --progress-bar on", "bars"),
        ("-v", "lines"),
    ] {
        let fresh = world.with_same_index();
        let text = on_terminal(&fresh, &format!("install big {options}")).run().success().stdout;
        let signs = [
            ("bars", "Resolving"),
            ("summary", "1 package in"),
            ("raw", "Progress 0"),
            ("lines", "Collecting"),
        ];
        let seen = signs.iter().filter(|(_, sign)| text.contains(sign)).map(|(name, _)| *name);
        assert_eq!(seen.collect::<Vec<_>>().join(" "), expected, "{options}: {text}");
    }
}
