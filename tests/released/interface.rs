//! Commands, options, environment variables, configuration keys, error codes and the Python API.

use std::collections::BTreeSet;

use fs_err as fs;
use pipjet_tests::{Tool, World, repository};
use serde::Deserialize;

use crate::release::releases;

/// Ends a command line in a usage error, so that probing a setting never runs the command.
const USAGE_ERROR: &str = "--cache-max-size=?";

#[derive(Deserialize)]
struct RecordedCommand {
    name: String,
    actions: Vec<String>,
}

#[derive(Deserialize)]
struct RecordedOption {
    long: String,
    short: Option<String>,
    takes_value: bool,
    choices: Vec<String>,
    /// Whether it is an alias or is otherwise left out of the help.
    hidden: bool,
    env_vars: Vec<String>,
    /// Whether `?` is an invalid value, which lets a test see that a setting is read.
    rejects_bad_value: bool,
    /// The commands that take it. An empty name means that it may come before the command.
    commands: Vec<String>,
}

#[derive(Deserialize)]
struct RecordedErrorCode {
    code: String,
    fault: String,
}

fn recorded_options() -> Vec<RecordedOption> {
    releases().iter().flat_map(|release| release.json::<Vec<_>>("options.json")).collect()
}

fn world() -> World {
    World::new().without_index_flag()
}

/// A page of the manual that a unit test generates from the declarations in the code.
fn generated_page(name: &str) -> String {
    fs::read_to_string(repository().join("docs").join(name)).unwrap()
}

#[test]
fn every_command_and_action_exists() {
    let world = world();
    for release in releases() {
        for RecordedCommand { name, actions } in release.json::<Vec<_>>("commands.json") {
            let help = world.run(&format!("{name} --help")).success();
            actions.iter().fold(help, |help, action| {
                help.stdout_has(&format!("pipjet {name} [options] {action}"))
            });
        }
    }
}

#[test]
fn every_option_is_accepted_and_takes_a_value_as_before() {
    let (world, options) = (world(), recorded_options());
    let commands: BTreeSet<_> = options.iter().flat_map(|option| &option.commands).collect();
    for command in commands {
        let options = options.iter().filter(|option| option.commands.contains(command));
        // `--word` is an error unless it is a value, so this line is refused if any option has
        // started or stopped taking a value.
        let mut line = format!("{command} --help");
        for option in options.clone() {
            let rest = if option.takes_value { "--word" } else { "--log --word" };
            let spellings = option.short.iter().chain([&option.long]);
            line.extend(spellings.map(|spelling| format!(" {spelling} {rest}")));
        }
        world.run(&line).success();

        let mut help = world.run(&format!("{command} --help")).success();
        for RecordedOption { short, long, .. } in options {
            if let Some(short) = short {
                help = help.stdout_has(&format!("{short}, {long}"));
            }
        }
    }
}

#[test]
fn every_choice_is_offered() {
    let world = world();
    for RecordedOption { long, choices, commands, .. } in recorded_options() {
        for command in commands.iter().filter(|name| !choices.is_empty() && !name.is_empty()) {
            let error = world.run(&format!("{command} {long}=? {USAGE_ERROR}")).code(2);
            choices.iter().fold(error, |error, choice| error.stderr_has(&format!("'{choice}'")));
        }
    }
}

/// An invalid value makes pipjet name the setting that it came from.
#[test]
fn environment_variables_and_configuration_keys_are_read() {
    let (world, mut options) = (world(), recorded_options());
    options.retain(|option| option.rejects_bad_value);
    assert!(!options.is_empty());
    for RecordedOption { long, env_vars, commands, .. } in options {
        let command = || {
            let command = world.command(Tool::Pipjet, &format!("{} {USAGE_ERROR}", commands[0]));
            // The kit sets this variable, which would override the configuration key.
            command.without_env("PIP_DISABLE_PIP_VERSION_CHECK")
        };
        for name in env_vars {
            command().env(&name, "?").run().stderr_has(&name);
        }
        let config = world.write("probe.conf", format!("[global]\n{} = ?\n", &long[2..]));
        command().env("PIP_CONFIG_FILE", config).run().stderr_has("probe.conf");
    }
}

/// This covers the options that accept any value, whose settings cannot be probed.
#[test]
fn every_option_keeps_its_documented_environment_variable() {
    let page = generated_page("commands.md");
    for RecordedOption { long, env_vars, hidden, .. } in recorded_options() {
        let Some(name) = env_vars.first().filter(|_| !hidden) else { continue };
        let is_its_row = |row: &str| row.contains(&long) && row.contains(&format!("| `{name}` |"));
        assert!(page.lines().any(is_its_row), "{long} is no longer set by {name}");
    }
}

#[test]
fn pipjet_as_pip_gives_pips_version_line() {
    let world = world();
    let version = world.command(Tool::Pipjet, "--version").env("PIPJET_AS_PIP", "1").run();
    assert!(version.stdout.starts_with("pip "), "{version}");
}

#[test]
fn every_error_code_is_declared_with_the_same_fault() {
    let page = generated_page("errors.md");
    for release in releases() {
        for RecordedErrorCode { code, fault } in release.json::<Vec<_>>("error-codes.json") {
            assert!(page.contains(&format!("| `{code}` | {fault} |")), "{code} has changed");
        }
    }
}

#[test]
fn the_python_api_accepts_every_call_that_it_did() {
    let (world, script) = (world(), repository().join("tests/released/python_api.py"));
    for release in releases() {
        let check = world.program("python", "-B").arg(&script).arg("check");
        check.arg(repository().join("python")).arg(release.path("python-api.json")).run().success();
    }
}
