//! Which Python `run` selects. Each Python here is a wrapper that makes the host's report another
//! version.

use std::os::unix::fs::PermissionsExt;

use pipjet_tests::{Command, Python, World};

use crate::{command, pipjet, read, world};

/// Writes at `path` a wrapper for the host's Python that reports `version` to pipjet's probe.
fn write_fake_python(world: &World, path: &str, version: &str) {
    let host = Python::host();
    let text = format!(
        "#!/bin/sh\n{} \"$@\" | LC_ALL=C tr '\\0' '\\n' \
         | LC_ALL=C sed 's/^version=.*/version={version}/' | LC_ALL=C tr '\\n' '\\0'\n",
        host.executable.display()
    );
    fs_err::set_permissions(world.write(path, text), PermissionsExt::from_mode(0o755)).unwrap();
}

/// Pythons 3.90 on `PATH`, 3.91 and 3.93 in pyenv, and 3.92 in mise.
fn machine() -> World {
    let world = world();
    write_fake_python(&world, "bin/python3.90", "3.90.0");
    write_fake_python(&world, "home/.pyenv/versions/3.91.4/bin/python", "3.91.4");
    write_fake_python(&world, "home/.pyenv/versions/work/bin/python", "3.93.0");
    write_fake_python(&world, "home/.local/share/mise/installs/python/3.92.1/bin/python", "3.92.1");
    world
}

fn on_machine(world: &World, line: &str) -> Command {
    command(world, line).env("PATH", format!("{}:/usr/bin:/bin", world.path("bin").display()))
}

/// The minor version of the Python that `options` select, as `init` writes it to `pyproject.toml`.
#[track_caller]
fn chosen(world: &World, options: &str) -> String {
    on_machine(world, &format!("init new {options}")).run().success();
    let text = read(world, "new/pyproject.toml");
    fs_err::remove_dir_all(world.path("new")).unwrap();
    text.split(">=").nth(1).unwrap().split('"').next().unwrap().into()
}

#[test]
fn a_version_is_looked_for_on_path_and_in_pyenv_and_mise() {
    let (world, host) = (machine(), Python::host().series());
    for (asked, series) in [
        ("3.90", "3.90"),
        ("3.91.4", "3.91"),
        ("3.92", "3.92"),
        ("'>=3.90'", "3.90"),
        ("'>=3.91'", "3.92"),
        ("3", host),
    ] {
        assert_eq!(chosen(&world, &format!("--python {asked}")), series, "{asked}");
    }
    let missing = on_machine(&world, "run --python 3.99 true").run().failure();
    missing.stderr_has("==3.99.* (--python)").stderr_has("3.90.0, 3.91.4, 3.92.1.");
}

#[test]
fn pips_commands_take_no_version() {
    let line = format!("--python {} list", Python::host().series());
    pipjet(&world(), &line).failure().stderr_has("Could not locate Python interpreter");
}

#[test]
fn python_version_files_count_unless_the_option_is_given() {
    let world = machine();
    for (text, series) in [
        ("\u{feff}# ours\r\n3.91\r\n", "3.91"),
        ("3.99\n3.92", "3.92"),
        ("cpython@3.91", "3.91"),
        ("work", "3.93"),
    ] {
        world.write(".python-version", text);
        assert_eq!(chosen(&world, ""), series);
    }
    assert_eq!(chosen(&world, "--python 3.90"), "3.90");
    world.write(".python-version", "3.99");
    on_machine(&world, "run true").run().failure().stderr_has(".python-version");
}

#[test]
fn requires_python_overrides_other_choices() {
    let world = machine().publish(pipjet_tests::Package::new("new 1.0").requires_python(">=3.91"));
    world.write(".python-version", "3.90");
    world.write("pyproject.toml", "[project]\nname = 'p'\nrequires-python = '==3.91.*'");
    on_machine(&world, "add new").run().success().stderr_has(".python-version is passed over");
    let refused = on_machine(&world, "run --python venv true").run().failure();
    refused.stderr_has("does not fit ==3.91.* (./pyproject.toml)");

    fs_err::remove_file(world.path(".python-version")).unwrap();
    let script =
        |wanted| format!("# /// script\n# requires-python = '{wanted}'\n# ///\nprint('ran')");
    world.write("far.py", script(">=3.99"));
    world.write("near.py", script("<3.90"));
    on_machine(&world, "run far.py").run().failure().stderr_has("fits >=3.99 (far.py)");
    on_machine(&world, "run near.py").run().stdout_is("ran\n");
    on_machine(&world, "run --ignore-requires-python far.py").run().stdout_is("ran\n");
}

#[test]
fn a_pyenv_shim_is_not_started() {
    let world = machine();
    let shim = world.write("home/.pyenv/shims/python", "#!/bin/sh\nexit 1");
    fs_err::set_permissions(&shim, PermissionsExt::from_mode(0o755)).unwrap();
    world.write("home/.pyenv/version", "3.91");
    let path = format!("{}:/usr/bin:/bin", shim.parent().unwrap().display());
    command(&world, "init new").without_env("VIRTUAL_ENV").env("PATH", path).run().success();
    assert!(read(&world, "new/pyproject.toml").contains(">=3.91"));
}

#[test]
fn a_project_is_locked_for_the_python_that_runs_it() {
    let world = machine();
    world.write("pyproject.toml", "[dependency-groups]\ndev = ['lib']");
    world.write(".python-version", "3.91");
    on_machine(&world, "lock --project --group dev -o pylock.dev.toml").run().success();
    assert!(read(&world, "pylock.dev.toml").ends_with(" python 3.91\n"));
    fs_err::remove_file(world.path(".python-version")).unwrap();
    pipjet(&world, "run true").success().stderr_has("stale: it was made for Python 3.91.");
}
