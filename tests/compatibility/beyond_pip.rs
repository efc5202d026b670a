//! Command-line behaviour that cannot be checked by comparing with pip.

use std::{ffi::OsStr, os::unix::ffi::OsStrExt};

use pipjet_tests::{Package, Project, Python, Tool, Tree, World, pipjet_binary};

#[test]
fn invoked_as_pip_it_prints_pips_version_line() {
    let world = World::new();
    let link = world.path(format!("pip{}", Python::host().series()));
    std::os::unix::fs::symlink(pipjet_binary(), &link).unwrap();
    let form = format!(r"^pip \d+\.\d+\S* from /.+ \(python {}\)\n$", Python::host().series());
    let by_env_var = world.command(Tool::Pipjet, "-V").env("PIPJET_AS_PIP", "1");
    for command in [world.program(link, "--version"), by_env_var] {
        let line = command.run().success().stdout;
        assert!(regex_lite::Regex::new(&form).unwrap().is_match(&line), "{line}");
    }
    assert!(world.run("--version").stdout.starts_with("pipjet "));
}

#[test]
fn some_commands_need_no_python() {
    let world = World::new();
    world.write("file", "");
    for line in ["hash file", "help", "completion --bash", "cache dir", "cache info", "config list"]
    {
        let command = world.command(Tool::Pipjet, line).without_env("VIRTUAL_ENV");
        command.env("PATH", world.path("tmp")).run().success().stderr_is("");
    }
}

#[test]
fn a_report_that_cannot_be_saved_stops_the_install() {
    let world = World::new().publish("app 1.0");
    world.run("install app --report absent/report.json").failure().stderr_has("absent/report.json");
    assert!(world.installed().is_empty());
}

#[test]
fn the_cache_can_be_listed_and_emptied() {
    let world =
        World::new().publish("app 1.0; my-lib").publish(Project::new(Package::new("my-lib 1.0")));
    world.run("install app").success();
    world.run("cache list").stdout_has(" - app-1.0-py3-none-any.whl (").stdout_has("my_lib-1.0");
    let built = world.run("cache list My.Lib --format abspath").success().stdout;
    assert!(std::path::Path::new(built.trim()).is_file(), "{built}");

    world.run("cache remove app").success().stderr_is("");
    world.run("cache prune").success();
    world.run("cache list").stdout_lacks("app").stdout_has("my_lib-1.0");
    world.run("cache prune --max-size 1kB").success();
    world.run("cache info").stdout_has("Number of packages: 0\n");
    world.run("cache purge").success();
    world.run("cache info").stdout_has("Number of HTTP files: 0\n");
    world.python("import app, my_lib").success();
}

#[test]
fn a_cache_that_is_shared_with_pip_keeps_pips_files() {
    let world = World::new().publish("app 1.0");
    world.write("shared/wheels/ab/app-1.0-py3-none-any.whl", "pip's");
    let before = Tree::read(&world.path("shared/wheels"));
    for line in ["install app", "cache remove app", "cache prune --max-size 0", "cache purge"] {
        world.run(&format!("--cache-dir shared {line}")).success();
    }
    Tree::read(&world.path("shared/wheels")).assert_equals(&before);
}

#[test]
fn bash_completes_commands_options_and_packages() {
    let world = World::new().publish("app 1.0");
    world.run("install app").success();
    world.write("script", world.run("completion --bash").success().stdout);
    for (words, expected) in [
        ("unin", "uninstall"),
        ("list --outd", "--outdated"),
        ("show a", "app"),
        ("cache pu", "purge"),
    ] {
        let code = format!(
            ". ./script; COMP_WORDS=(pipjet {words}); COMP_CWORD=$((${{#COMP_WORDS[@]}} - 1)); \
             _pipjet_completion \"$0\"; echo \"${{COMPREPLY[*]}}\""
        );
        let command = world.program("bash", "-c").arg(code).arg(pipjet_binary());
        command.run().stdout_is(&format!("{expected}\n"));
    }
}

#[test]
fn a_closed_pipe_is_quiet() {
    let code = "import os, subprocess, sys; r, w = os.pipe(); os.close(r); \
                sys.exit(subprocess.call(sys.argv[1:], stdout=w))";
    let world = World::new();
    for (command, status) in [("inspect", 120), ("--help", 0)] {
        let python = world.program(world.venv().join("bin/python"), "-c").arg(code);
        python.arg(pipjet_binary()).arg(command).run().code(status).stderr_is("");
    }
}

#[test]
fn a_command_that_adds_nothing_leaves_no_new_environment() {
    let world = World::new();
    for line in ["list -E typo", "uninstall -y app -E typo"] {
        world.run(line).success();
        assert!(!world.path("typo").exists(), "{line}");
    }
}

#[test]
fn typos_get_a_hint() {
    let world = World::new();
    world.run("remove app").failure().stderr_has("pipjet uninstall");
    world.run("cache prge").failure().stderr_has("pipjet cache purge");
    world.run("list --outdatde").code(2).stderr_has("Did you mean --outdated?");
    let command = world.command(Tool::Pipjet, "config set a.b").arg(OsStr::from_bytes(b"caf\xe9"));
    command.run().failure().stderr_has("not UTF-8");
}

#[test]
fn the_user_agent_carries_the_users_data() {
    let world = World::new().publish("app 1.0");
    let command = world.command(Tool::Pipjet, "index versions app");
    command.env("PIP_USER_AGENT_USER_DATA", "team 7").run().success();
    let log = world.index().take_log();
    assert!(log[0].request.header("user-agent").unwrap().contains(r#""user_data":"team 7""#));
}
