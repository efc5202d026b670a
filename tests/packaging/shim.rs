//! `pipjet shim`, in venvs with and without a real pip.

use pipjet_tests::{Outcome, Python, Tool, World};

use crate::{app_and_lib, install_tools, wheelhouse};

/// Asserts that every way of starting pip runs pipjet.
#[track_caller]
fn assert_shimmed(world: &World) {
    let series = format!("pip{}", Python::host().series());
    let ways =
        [("pip", ""), ("pip3", ""), (&series, ""), ("python", "-m pip"), ("python", "-Impip")];
    for (program, start) in ways {
        world.script(program, &format!("{start} help")).success().stdout_has("pipjet <command>");
    }
}

fn from_wheelhouse(world: &World, line: &str) -> Outcome {
    let line = format!("{line} --no-compile --no-index -f");
    world.program(world.venv().join("bin/pip"), &line).arg(wheelhouse()).run()
}

#[test]
fn it_works_in_a_venv_without_pip_and_leaves_no_trace() {
    let world = app_and_lib();
    let before = world.tree();
    world.run("shim").success().stdout_has("pip now runs pipjet").stderr_is("");
    world.run("shim").success();
    assert_shimmed(&world);
    world.python("import pip").code(1).stderr_has("No module named 'pip'");
    world.run("freeze --all").success().stdout_is("");

    world.run("shim --remove").success().stdout_has("Removed the shim");
    world.tree().assert_equals(&before);
    world.run("shim --remove").success().stdout_has("No shim");
}

#[test]
fn it_leaves_a_real_pip_as_it_is() {
    let world = World::new();
    install_tools(&world, "pip");
    let before = world.tree();
    world.run("shim").success();
    assert_shimmed(&world);
    let code = "import pip._internal.utils.hashes as it; print(it.FAVORITE_HASH)";
    world.script("python", &format!("-B -c '{code}'")).success().stdout_is("sha256\n");

    world.run("shim --remove").success();
    world.tree().assert_equals(&before);
    world.script("pip", "help").success().stdout_lacks("pipjet");
}

#[test]
fn it_survives_upgrading_and_uninstalling_pip() {
    let world = World::new();
    world.run("shim").success();
    from_wheelhouse(&world, "install -U pip").success().stderr_lacks("bin/pip");
    assert_shimmed(&world);
    let by_pip =
        world.command(Tool::Pip, "install --force-reinstall --no-compile --no-index pip -f");
    by_pip.arg(wheelhouse()).run().success();
    assert_eq!(world.installed().len(), 1);
    assert_shimmed(&world);
    world.script("pip", "uninstall -y pip").success();
    assert!(world.installed().is_empty());
    assert_shimmed(&world);
}

#[test]
fn it_installs_into_its_own_venv_whichever_is_active() {
    let world = app_and_lib();
    world.run("shim -E \"it's mine\"").success();
    world.program(world.path("it's mine/bin/pip"), "install app").run().success();
    assert_eq!(world.installed_in("it's mine"), ["app 1.0", "lib 1.0"]);
    assert!(world.installed().is_empty());
}

#[test]
fn its_version_reads_as_pips_does() {
    let world = World::new();
    world.run("shim").success();
    let line = world.script("python", "-m pip --version").success().stdout;
    let form =
        regex_lite::Regex::new(r"^pip \d+\.\d+\S* from .+ \(python (\d+\.\d+)\)\n$").unwrap();
    assert_eq!(&form.captures(&line).expect(&line)[1], Python::host().series());
}

#[test]
fn a_program_that_runs_pip_with_runpy_gets_its_status_and_goes_on() {
    let world = World::new();
    world.run("shim").success();
    let code = "import runpy, sys\nsys.argv[1:] = ['freeze', '--bad']\n\
                try: runpy.run_module('pip', run_name='__main__')\n\
                except SystemExit as it: print('status', it.code)";
    world.python(code).success().stdout_is("status 2\n").stderr_has("pipjet freeze");
}

#[test]
fn other_programs_are_left_alone() {
    let world = World::new();
    world.run("shim").success();
    world.write("pip", "print('mine')");
    world.script("python", "pip").success().stdout_is("mine\n");
    let code = "import sys; print([it for it in sys.modules if 'pipjet' in it])\n\
                import importlib.metadata as it; print(list(it.distributions()))";
    world.python(code).success().stdout_is("['_pipjet_shim']\n[]\n");
}

#[test]
fn isolated_python_hides_pythonpath_from_pipjet() {
    let world = app_and_lib();
    world.run("shim").success();
    world.run("install -t extra lib").success();
    let freeze = |line| {
        let command = world.program(world.venv().join("bin/python"), line);
        command.env("PYTHONPATH", world.path("extra")).run().success()
    };
    freeze("-m pip freeze").stdout_is("lib==1.0\n");
    freeze("-I -m pip freeze").stdout_is("");
}

#[test]
fn pip_runs_with_a_warning_when_pipjet_is_missing() {
    let world = World::new();
    install_tools(&world, "pip");
    world.run("shim").success();
    fs_err::remove_file(world.site_packages().join("_pipjet_shim/pipjet")).unwrap();
    world.script("pip", "--version").success().stdout_has("/pip (python").stderr_has("is a shim");
}

#[test]
fn it_refuses_a_python_outside_a_venv() {
    let world = World::new();
    // `--remove` makes the same check as adding the shim, and would not change the machine's Python
    // if the check were broken.
    let command = world.command(Tool::Pipjet, "shim --remove --python");
    command.arg(&Python::host().executable).run().failure().stderr_has("shim-needs-venv");
}
