//! Real build backends, compared with real pip.

use std::env;

use pipjet_tests::{Command, Tool, Tree, World, program_or_skip};

use crate::{names_in, shell, wheelhouse};

const MODULE: &str = "'''A demo.'''\ndef main():\n    print('hello')\n";

/// A world with a project named `demo` in the directory `demo`. `rest` continues its `[project]`.
fn demo(requires: &str, backend: &str, rest: &str) -> World {
    let world = World::new();
    let system = format!("[build-system]\nrequires = [{requires}]\nbuild-backend = '{backend}'");
    world.write("demo/pyproject.toml", format!("{system}\n[project]\nname = 'demo'\n{rest}"));
    world.write("demo/src/demo/__init__.py", MODULE);
    world
}

const PROJECT_FIELDS: &str = "version = '1.0'\ndescription = 'A demo.'\ndependencies = ['zipp']\n\
                     scripts = { demo = 'demo:main' }\n";

fn install(world: &World, tool: Tool, what: &str) -> Command {
    // The world has its own `HOME`, in which rustup would find no toolchain.
    let home = env::home_dir().unwrap_or_default().join(".rustup");
    let rustup = env::var_os("RUSTUP_HOME").unwrap_or(home.into());
    let command = world.command(tool, &format!("install {} {what}", wheelhouse()));
    command
        .env("RUSTUP_HOME", rustup)
        .env("CARGO_NET_OFFLINE", "true")
        .env("SOURCE_DATE_EPOCH", "1700000000")
}

/// Installs `what` with each tool, from the same sources. Leaves pipjet's result in place.
#[track_caller]
fn assert_alike(world: &World, what: &str) {
    shell(world, "cp -Rp demo pristine");
    let [by_pip, by_pipjet] = [Tool::Pip, Tool::Pipjet].map(|tool| {
        world.reset_venv();
        shell(world, "rm -rf demo; cp -Rp pristine demo");
        install(world, tool, what).run().success();
        (world.tree().without_installer_specifics(), names_in(&world.path("demo/src")))
    });
    shell(world, "rm -rf demo; mv pristine demo");
    let mut differences = by_pip.0.differences(&by_pipjet.0);
    // Compiled programs and their SBOMs contain the directory that they were built in.
    differences.retain(|line| !line.contains("/sboms/") && !line.contains("bin/native"));
    assert!(differences.is_empty(), "`{what}`, from pip to pipjet: {differences:#?}");
    assert_eq!(by_pip.1, by_pipjet.1, "the sources after `{what}`");
}

/// Compares the tools on a source tree, an sdist and an editable, which is then frozen and
/// uninstalled.
#[track_caller]
fn assert_every_form_is_alike(world: &World, script: &str) {
    let empty = world.tree();
    shell(world, "cp -R demo demo-1.0; tar czf demo-1.0.tar.gz demo-1.0");
    for what in ["./demo", "demo-1.0.tar.gz", "-e ./demo"] {
        assert_alike(world, what);
        world.script(script, "").success().stdout_is("hello\n");
    }
    let frozen =
        world.run("freeze").success().stdout_has(&format!("-e {}\n", world.path("demo").display()));
    let sources = Tree::read(&world.path("demo"));
    world.write("frozen.txt", frozen.stdout);
    world.run("uninstall -y demo zipp").success();
    world.tree().files().assert_equals(&empty.files());
    Tree::read(&world.path("demo")).assert_equals(&sources);
    install(world, Tool::Pipjet, "-r frozen.txt").run().success();
    world.script(script, "").success().stdout_is("hello\n");
}

#[test]
fn setuptools() {
    assert_every_form_is_alike(
        &demo("'setuptools'", "setuptools.build_meta", PROJECT_FIELDS),
        "demo",
    );
}

#[test]
fn flit() {
    assert_every_form_is_alike(&demo("'flit_core'", "flit_core.buildapi", PROJECT_FIELDS), "demo");
}

#[test]
fn hatchling() {
    assert_every_form_is_alike(&demo("'hatchling'", "hatchling.build", PROJECT_FIELDS), "demo");
}

#[test]
fn poetry() {
    assert_every_form_is_alike(
        &demo("'poetry-core'", "poetry.core.masonry.api", PROJECT_FIELDS),
        "demo",
    );
}

#[test]
fn maturin() {
    if program_or_skip("cargo").is_none() {
        return;
    }
    let rest = "version = '1.0'\ndependencies = ['zipp']\n[tool.maturin]\nbindings = 'bin'\n";
    let world = demo("'maturin'", "maturin", rest);
    shell(&world, "rm -r demo/src/demo");
    world.write(
        "demo/Cargo.toml",
        "[package]\nname = 'native'\nversion = '1.0.0'\nedition = '2021'\n",
    );
    world.write("demo/src/main.rs", "fn main() { println!(\"hello\"); }\n");
    assert_every_form_is_alike(&world, "native");
}

#[test]
fn a_bare_setup_py_gets_its_setup_requires_and_compiles_c() {
    if program_or_skip("cc").is_none() {
        return;
    }
    let world = World::new();
    world.write(
        "demo/setup.py",
        "import sys, helper\nfrom setuptools import Extension, setup\n\
         if 'bdist_wheel' in sys.argv: import tomli_w\n\
         setup(name='demo', version=helper.VERSION, setup_requires=['tomli_w'],\n\
         install_requires=['zipp'], ext_modules=[Extension('demo', ['demo.c'])])",
    );
    world.write("demo/helper.py", "VERSION = '1.5'");
    world.write(
        "demo/demo.c",
        "#include <Python.h>\nstatic PyModuleDef it = {PyModuleDef_HEAD_INIT, \"demo\", \"In C.\"};\n\
         PyMODINIT_FUNC PyInit_demo(void) { return PyModule_Create(&it); }\n",
    );
    let without_compiler = install(&world, Tool::Pipjet, "./demo").env("CC", "absent-gcc");
    without_compiler.run().failure().stderr_has("needs a C or C++ compiler");
    install(&world, Tool::Pipjet, "./demo").run().success();
    assert_eq!(world.installed()[0], "demo 1.5");
    world.python("import zipp, demo; print(demo.__doc__)").success().stdout_is("In C.\n");
}

#[test]
fn dependencies_that_a_backend_adds_to_static_ones_are_installed() {
    let rest = "version = '1.0'\n[tool.hatch.build]\ndev-mode-exact = true\n\
                [tool.hatch.build.hooks.custom]\n";
    let world = demo("'hatchling'", "hatchling.build", rest);
    world.write(
        "demo/hatch_build.py",
        "from hatchling.builders.hooks.plugin.interface import BuildHookInterface\n\
         class Hook(BuildHookInterface):\n \
         def initialize(self, version, data): data['dependencies'].append('zipp')",
    );
    install(&world, Tool::Pipjet, "--dry-run ./demo").run().success().stdout_has(" zipp-");
    assert_alike(&world, "-e ./demo");
    world.python("import demo, editables, zipp").success();
}

#[test]
fn a_version_that_the_backend_tags_is_the_one_installed() {
    let world = demo("'setuptools'", "setuptools.build_meta", "version = '1.0'");
    world.write("demo/setup.cfg", "[egg_info]\ntag_build = .dev3\n");
    install(&world, Tool::Pipjet, "./demo").run().success().stdout_has("installed demo-1.0.dev3");
    install(&world, Tool::Pipjet, "./demo demo==1.0.dev3").run().success();
}

#[test]
fn a_version_from_git_tags_survives_the_cache_of_repositories() {
    let rest = "dynamic = ['version']\n[tool.setuptools_scm]\n";
    let world = demo("'setuptools', 'setuptools-scm'", "setuptools.build_meta", rest);
    shell(&world, "cd demo; git init -q; git add -A; git commit -qm first; git tag -am v v2.5");
    let url = format!("git+{}", crate::file_url(&world, "demo"));
    install(&world, Tool::Pipjet, &url).run().success();
    assert_eq!(world.installed(), ["demo 2.5"]);
    shell(&world, "cd demo; git tag -d v2.5; git tag -am v v2.6");
    install(&world, Tool::Pipjet, &url).run().success();
    assert_eq!(world.installed(), ["demo 2.6"]);
}
