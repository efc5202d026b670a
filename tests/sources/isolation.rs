//! A build sees nothing of pipjet, of its cache or of another build, and records no path that ends
//! with it.

use std::env;

use fs_err as fs;
use pipjet_tests::{Package, Tool, World, skip};

use crate::{builds, commit, project, shell, wheelhouse, with_build_code};

const TOOLS: [Tool; 2] = [Tool::Pip, Tool::Pipjet];

#[test]
fn meson_takes_a_build_requirements_headers_when_the_cache_is_in_the_project() {
    let world = World::new();
    world.save("extra", Package::new("headers 1.0").file("headers/include/value.h", "#define V 7"));
    // meson-python asks for it, and runs it only for a project with shared libraries.
    world.save("extra", Package::new("patchelf 1.0"));
    world.write(
        "pyproject.toml",
        "[build-system]\nrequires = ['meson-python', 'ninja', 'headers']\nbuild-backend = 'mesonpy'\n\
         [project]\nname = 'demo'\nversion = '1.0'",
    );
    // This is how projects get NumPy's headers.
    world.write(
        "demo/meson.build",
        "project('demo')\npy = import('python').find_installation()\n\
         code = 'import headers; print(headers.__path__[0])'\n\
         include_directories(run_command(py, '-c', code, check: true).stdout().strip() / 'include')\n\
         py.install_sources('demo.py')",
    );
    shell(&world, "mv pyproject.toml demo; touch demo/demo.py");
    for (tool, cache) in [
        (Tool::Pip, "--cache-dir demo/.cache"),
        (Tool::Pipjet, "--cache-dir demo/.cache"),
        (Tool::Pipjet, "--no-cache-dir"),
    ] {
        let line = format!("install {} -f extra {cache} -U --target demo/out ./demo", wheelhouse());
        world.command(tool, &line).run().success().stdout_has("Successfully installed demo-1.0");
    }
}

#[test]
fn a_build_without_a_cache_finds_its_repository_clean() {
    let status =
        "assert not subprocess.check_output(['git', 'status', '--porcelain', '--ignored'])";
    let app = with_build_code("app 1.0; lib", status).build_requires(&["tool"]);
    let world = World::new().publish("lib 1.0").publish("tool 1.0");
    commit(&world, "app", &app);
    for line in
        ["wheel -w app", "download -d app", "install --target app/out", "install --prefix app"]
    {
        for tool in TOOLS {
            let command = world.command(tool, &format!("{line} --no-cache-dir ./app"));
            command.env("PYTHONDONTWRITEBYTECODE", "1").run().success();
            shell(&world, "cd app; git clean -fdxq");
        }
    }
}

#[test]
fn a_build_requirements_programs_run_when_the_cache_or_the_temporary_directory_is_noexec() {
    let world = World::new().publish(Package::new("tool 1.0").script("tool"));
    let app = with_build_code("app 1.0", "subprocess.run(['tool'], check=True)");
    app.build_requires(&["tool"]).write(&world.path("app"));
    if !world.program("unshare", "--mount true").run().status.success() {
        return skip("mounting a file system needs root");
    }
    fs::create_dir(world.cache()).unwrap();
    // pip fails in the second case.
    for (tool, dir) in
        [(Tool::Pip, "home/.cache"), (Tool::Pipjet, "home/.cache"), (Tool::Pipjet, "tmp")]
    {
        let script = format!("mount -t tmpfs -o noexec none {dir}; exec \"$@\"");
        let command = world.command(tool, "wheel ./app");
        command.under(&["unshare", "--mount", "sh", "-ec", &script, "sh"]).run().success();
    }
}

#[test]
fn an_editables_scripts_run_when_an_old_setuptools_built_it() {
    let world = World::new();
    let setup = "from setuptools import setup\nsetup(name='demo', version='1', scripts=['hello'])";
    world.write("demo/setup.py", setup);
    world.write("demo/hello", "#!/usr/bin/env python\nprint('hello')\n");
    world.write("old.txt", "setuptools<67");
    let old = format!("{}/old", env::var("PIPJET_TEST_WHEELHOUSE").unwrap());
    for tool in TOOLS {
        world.reset_venv();
        let line =
            format!("install {} -f '{old}' --build-constraint old.txt -e demo", wheelhouse());
        world.command(tool, &line).run().success();
        world.script("hello", "").success().stdout_is("hello\n");
    }
}

#[test]
fn a_build_sees_the_same_python_and_directories_as_under_pip() {
    let report = "import sysconfig, tempfile\n\
        child = subprocess.check_output([sys.executable, '-c', 'import tool, sys; print(sys.prefix)'])\n\
        seen = sys.executable, sys.prefix, sysconfig.get_path('purelib'), tempfile.gettempdir(), child\n\
        import tool; assert tool.__file__.startswith(f'{tempfile.gettempdir()}/pip-build-env-')\n\
        (home / 'builds').write_text(repr(seen))";
    let world = World::new().publish("tool 1.0");
    with_build_code("app 1.0", report).build_requires(&["tool"]).write(&world.path("app"));
    let [by_pip, by_pipjet] = TOOLS.map(|tool| {
        world.command(tool, "wheel ./app").run().success();
        builds(&world)
    });
    assert_eq!(by_pipjet, by_pip);
}

#[test]
fn venv_isolation_gives_a_build_a_python_of_its_own() {
    let check = "subprocess.run([sys.executable, '-I', '-c', 'import tool, asked'], check=True)";
    let app = with_build_code("app 1.0", check).build_requires(&["tool"]);
    let app = app.backend_code("def get_requires_for_build_wheel(settings): return ['asked']");
    let world = World::new().publish("tool 1.0").publish("asked 1.0");
    app.write(&world.path("app"));
    for tool in TOOLS {
        world.command(tool, "wheel --use-feature venv-isolation ./app").run().success();
    }
}

#[test]
fn the_targets_import_hooks_are_hidden_and_its_programs_still_run() {
    let hook = "import sys, importlib.machinery as m\nclass Finder:\n  \
        def find_spec(name, *_): return m.ModuleSpec(name, None) if name == 'hooked' else None\n\
        sys.meta_path.append(Finder)";
    let present = Package::new("present 1.0").script("present").file("finder.py", hook);
    let present = present.file("present.pth", "import finder\nmore").file("more/further.py", "");
    let check = "from importlib.util import find_spec\n\
        assert not any(map(find_spec, ['present', 'finder', 'hooked', 'further']))\n\
        subprocess.run(['present'], check=True)";
    let world = World::new().publish(present).publish(with_build_code("app 1.0", check));
    world.run("install present").success();
    world.run("install app").success();
}

#[test]
fn what_a_build_does_to_its_environment_reaches_nothing_else() {
    let patch = "import tool\nmodule = Path(tool.__file__)\n\
        assert 'patched' not in module.read_text() and not module.with_name('added').exists()\n\
        module.with_name('added').touch()\nwith module.open('a') as file: file.write('# patched')";
    let world = World::new().publish("tool 1.0");
    for name in ["a", "b"] {
        let project = with_build_code(&format!("{name} 1.0"), patch).build_requires(&["tool"]);
        project.backend_code(crate::METADATA_HOOK).write(&world.path(name));
    }
    world.assert_same_as_pip(&["install tool", "install ./a ./b"]);
}

#[test]
fn a_backends_requirements_may_conflict_with_the_dependencies_of_the_declared_ones() {
    let app = project("app 1.0").build_requires(&["lib==1.0"]);
    let app = app.backend_code("def get_requires_for_build_wheel(settings): return ['plugin']");
    let world = World::new().publish(app).publish("lib 1.0").publish("lib 2.0");
    world.publish("plugin 1.0; lib>=2").assert_same_as_pip(&["install app"]);
}
