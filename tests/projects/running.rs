//! How `run` starts a command, and passes on its signals and exit status.

use std::{
    ffi::OsStr,
    os::unix::{ffi::OsStrExt, fs::PermissionsExt, process::ExitStatusExt},
};

use pipjet_tests::{Signal, Tree, pipjet_binary};

use crate::{assert_packages, command, pipjet, world};

/// With a cache, pipjet replaces itself with the command. Without one, it waits for the command and
/// then deletes the venv.
const WITH_AND_WITHOUT_CACHE: [&str; 2] = ["run", "run --no-cache-dir"];

const SCRIPT: &str = "# /// script\n# dependencies = ['lib==1.0']\n# ///\n\
                      import lib, sys; print(lib.VERSION, *sys.argv[1:])";

#[test]
fn options_stop_at_the_command_which_owns_the_standard_streams() {
    let world = world();
    pipjet(&world, "run -w app app").stdout_is("app 1.0\n").stderr_has("Successfully installed");
    pipjet(&world, "run echo -q --help -- --with x").stdout_is("-q --help -- --with x\n");
    pipjet(&world, "-q run --with lib -- echo -V").stdout_is("-V\n").stderr_is("");
    command(&world, "run cat").stdin("typed").run().stdout_is("typed");
    let odd = command(&world, "run python -c 'import os, sys; print(os.fsencode(sys.argv[1]))'");
    odd.arg(OsStr::from_bytes(b"caf\xe9")).run().stdout_is("b'caf\\xe9'\n");
    pipjet(&world, "run -w app -w lib==1.0 -w lib==2.0 app").failure().stdout_is("");
}

#[test]
fn the_environment_is_active_and_sees_nothing_of_the_users() {
    let world = world();
    pipjet(&world, "install app").success();
    assert_packages(&world, "", "");
    let code = "import os, sys; assert os.environ['VIRTUAL_ENV'] == sys.prefix";
    command(&world, "run python -c").arg(code).run().success();
}

#[test]
fn it_exits_with_the_commands_status() {
    let world = world();
    for run in WITH_AND_WITHOUT_CACHE {
        pipjet(&world, &format!("{run} sh -c 'exit 42'")).code(42).stderr_is("");
        let killed = pipjet(&world, &format!("{run} sh -c 'kill -TERM $$'"));
        assert_eq!(killed.status.signal(), Some(Signal::TERM.as_raw()));
    }
}

#[test]
fn every_signal_sent_to_it_reaches_the_command() {
    let world = world();
    let code = "import os, signal, sys\n\
                sent = [signal.SIGINT, signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGUSR1]\n\
                signal.pthread_sigmask(signal.SIG_BLOCK, sent)\n\
                for it in sent: os.kill(int(sys.argv[1]), it); print(signal.sigwait(sent) == it)";
    for run in WITH_AND_WITHOUT_CACHE {
        // The shell replaces itself with pipjet, so `$$` is pipjet's process id.
        let shell = world.program("sh", "-c").arg(format!("exec \"$0\" {run} python -c \"$1\" $$"));
        shell.arg(pipjet_binary()).arg(code).run().success().stdout_is(&"True\n".repeat(5));
    }
}

#[test]
fn without_a_cache_nothing_is_left_behind() {
    let world = world();
    let before = Tree::read(&world.path(""));
    assert_packages(&world, "--no-cache-dir --with app", "app 1.0, lib 2.0");
    pipjet(&world, "run --no-cache-dir --with app sh -c 'kill -KILL $$'");
    pipjet(&world, "run --no-cache-dir --with app absent").code(127);
    pipjet(&world, "run --no-cache-dir --with absent true").failure();
    Tree::read(&world.path("")).assert_equals(&before);
}

#[test]
fn mistakes_are_named() {
    let world = world();
    world.write("notes.txt", "");
    pipjet(&world, "run").failure().stderr_has("give a command");
    pipjet(&world, "run absent")
        .code(127)
        .stderr_has("absent: command not found")
        .stderr_has("--with");
    pipjet(&world, "run ./notes.txt").code(126).stderr_has("Permission denied");
    pipjet(&world, "run --target x true").code(2).stderr_has("no such option: --target");
    pipjet(&world, "run -E new true").failure().stderr_has("--environment");
    assert!(!world.path("new").exists());
}

#[test]
fn a_script_gets_what_it_declares_and_not_the_projects() {
    let world = world();
    world.write("pyproject.toml", "[project]\nname = 'p'\ndependencies = ['lib==2.0']");
    world.write("inline.py", SCRIPT);
    world.write("plain.py", "import lib; print(lib.VERSION)");
    world.write("broken.py", SCRIPT.replace("']", ""));
    pipjet(&world, "run inline.py -x").stdout_is("1.0 -x\n");
    pipjet(&world, "run --with app inline.py").stdout_is("1.0\n").stderr_has("app-1.0");
    pipjet(&world, "run plain.py").stdout_is("2.0\n");
    pipjet(&world, "run broken.py").failure().stderr_has("broken.py");
}

#[test]
fn a_script_can_name_it_in_its_shebang() {
    let world = world();
    fs_err::os::unix::fs::symlink(pipjet_binary(), world.path("renamed")).unwrap();
    let first_line = format!("#!{} run\n", world.path("renamed").display());
    let tool = world.write("tool", first_line + SCRIPT);
    fs_err::set_permissions(&tool, PermissionsExt::from_mode(0o755)).unwrap();
    let started = world.program("sh", "-c './tool a'").env("PIP_INDEX_URL", world.index().url());
    started.run().success().stdout_is("1.0 a\n");
}

#[test]
fn the_settings_for_install_apply() {
    let world = world();
    let settings = world.write("pip.conf", "[install]\nno-deps = true\nuser = true");
    let run = command(&world, "run --with app python -c 'import app, lib'");
    run.env("PIP_CONFIG_FILE", settings).run().stderr_has("No module named 'lib'");
}

#[test]
fn a_shebang_with_options_is_no_loop() {
    let world = world();
    world.write("tool", format!("#!/usr/bin/env -S pipjet -q run\n{SCRIPT}"));
    pipjet(&world, "run ./tool").stdout_is("1.0\n");
}

#[test]
fn a_missing_script_and_an_outside_pip_are_explained() {
    let world = world();
    let missing = pipjet(&world, "run typo.py").stderr_has("there is no such file");
    assert_eq!(missing.status.code(), Some(127));
    let pip = world.write("bin/pip", "#!/bin/sh\n");
    fs_err::set_permissions(&pip, PermissionsExt::from_mode(0o755)).unwrap();
    let outer = command(&world, "run pip").env("PATH", world.path("bin"));
    outer.run().success().stderr_has("This environment has no pip");
}
