//! Arguments, environment variables and directories that are not UTF-8, and an unusable `--log`.

use std::{
    ffi::{OsStr, OsString},
    os::unix::ffi::{OsStrExt, OsStringExt},
};

use fs_err as fs;
use pipjet_tests::{Outcome, Package, Project, Python, Tool, World, pipjet_binary};

/// `text` with each `?` replaced by `é` in Latin-1.
fn latin1(text: &str) -> OsString {
    OsString::from_vec(text.bytes().map(|byte| if byte == b'?' { 0xe9 } else { byte }).collect())
}

/// Runs `line`, followed by the words of `more` in Latin-1.
fn run(world: &World, tool: Tool, line: &str, more: &str) -> Outcome {
    let words = more.split(' ').map(latin1);
    words.fold(world.command(tool, line), |command, word| command.arg(word)).run()
}

#[test]
fn options_take_any_path() {
    for tool in [Tool::Pip, Tool::Pipjet] {
        let world = World::new().publish("app 1.0; lib").publish("lib 1.0").publish("lib 2.0");
        let exists = |path| assert!(world.path(latin1(path)).exists(), "{tool:?} made no {path}");
        world.write(latin1("in?/all.txt"), "-r app.txt");
        world.write(latin1("in?/app.txt"), "app");
        world.write(latin1("in?/pins.txt"), "lib==1.0");
        let options =
            "-r in?/all.txt -c in?/pins.txt -tto? --log=log? --report report? --cache-dir c?";
        run(&world, tool, "install", options).success();
        ["to?/lib-1.0.dist-info", "log?", "report?"].into_iter().for_each(exists);

        let download = world.command(tool, "download --no-deps").env("PIP_DEST", latin1("saved?"));
        let download = download.env("PIP_REQUIREMENT", latin1("in?/all.txt"));
        download.env("XDG_CACHE_HOME", world.path(latin1("xdg?"))).run().success();
        exists("saved?/app-1.0-py3-none-any.whl");
        // pip caches nothing from an index without TLS.
        ["c?", "xdg?"].into_iter().filter(|_| tool == Tool::Pipjet).for_each(exists);
        run(&world, tool, "freeze", "--path to?").stdout_is("app==1.0\nlib==1.0\n");
        run(&world, tool, "hash", "in?/app.txt").success().stdout_has("--hash=sha256:a172ced");
    }
}

/// pip can make a URL of such a path only on a recent Python.
#[test]
fn requirements_and_builds_take_any_path() {
    let Some(python) = Python::recent_or_skip("3.14") else { return };
    let record_setting = "import os\n_build = build_wheel\n\
        def build_wheel(directory, settings, *rest):\n    \
            Path('src/built/setting').write_bytes(os.fsencode(settings['key']))\n    \
            return _build(directory, settings, *rest)\n";
    for tool in [Tool::Pip, Tool::Pipjet] {
        let world = World::new().with_python(python);
        for (dir, package) in [("wheels?", "app 1.0; lib"), ("links?", "lib 1.0")] {
            let wheel = Package::new(package).wheel();
            world.write(world.path(latin1(dir)).join(wheel.file_name), wheel.bytes);
        }
        let project = Project::new(Package::new("built 1.0")).backend_code(record_setting);
        project.write(&world.path(latin1("built?")));
        fs::create_dir(world.path(latin1("tmp?"))).unwrap();

        let words = "wheels?/app-1.0-py3-none-any.whl -f links? ./built? -C key=caf?".split(' ');
        let install = world.command(tool, "install --no-index");
        let install = words.map(latin1).fold(install, |command, word| command.arg(word));
        install.env("TMPDIR", world.path(latin1("tmp?"))).run().success();
        assert_eq!(world.installed(), ["app 1.0", "built 1.0", "lib 1.0"]);
        assert_eq!(fs::read(world.site_packages().join("built/setting")).unwrap(), b"caf\xe9");
    }
}

#[test]
fn a_script_gets_the_bytes_of_a_path() {
    let world = World::new().publish("app 1.0");
    let script = "\"$0\" install -q -E \"$1\" -i \"$2\" app && . \"./$1/bin/activate\" && \
                  python -c 'import app' && \"$0\" cache dir --cache-dir \"c$1\" > printed";
    let shell = world.program("/bin/sh", "-c").arg(script).arg(pipjet_binary());
    shell.arg(OsStr::from_bytes(b"\xe9")).arg(world.index().url()).run().success();
    assert!(fs::read(world.path("printed")).unwrap().ends_with(b"/c\xe9\n"));
}

#[test]
fn a_log_that_cannot_be_written_does_not_stop_the_command() {
    let world = World::new().publish("app 1.0");
    world.assert_same_as_pip(&["install app --log home"]);
    world.write("file", "");
    for log in ["home", "file/log"] {
        let outcome = world.run(&format!("freeze --log {log}")).success();
        outcome.stdout_is("app==1.0\n").stderr_has("WARNING: No log is written");
    }
}
