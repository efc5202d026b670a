//! When a cached environment is reused, and when it is rebuilt.

use pipjet_tests::{Package, Project, pipjet_binary};

use crate::{LIST, assert_packages, command, generations, path, pipjet, provide, world};

#[test]
fn a_request_is_resolved_again_only_when_told_to() {
    let world = world();
    assert_packages(&world, "--with lib", "lib 2.0");
    world.index().publish("lib 3.0");
    world.index().take_log();
    assert_packages(&world, "--with lib", "lib 2.0").stderr_is("");
    assert!(world.index().take_log().is_empty());

    assert_packages(&world, "-U --with lib", "lib 3.0");
    assert_packages(&world, "--with lib", "lib 3.0");
    world.index().publish("lib 4.0");
    assert_packages(&world, "--refresh-package lib --with lib", "lib 4.0");
    assert_eq!(generations(&world).len(), 1);
}

#[test]
fn a_failed_upgrade_keeps_the_environment() {
    let world = world();
    provide(&world, "lib");
    world.index().publish(pipjet_tests::Artifact::raw("lib-3.0-py3-none-any.whl", b"no".into()));
    pipjet(&world, "provide -U lib").failure();
    assert_eq!(provide(&world, "lib")["cached"], true);
}

#[test]
fn each_option_that_matters_has_an_environment_of_its_own() {
    let world = world();
    let other = world.with_same_index();
    world.write("c.txt", "lib<2");
    let mirror = format!("--extra-index-url {}", other.index().url());
    let options =
        ["", "--no-deps", "--pre", "--no-compile", "--link-mode copy", "-c c.txt", &mirror];
    for is_cached in [false, true] {
        for option in options {
            assert_eq!(provide(&world, &format!("app {option}"))["cached"], is_cached, "{option}");
        }
    }
    assert_eq!(provide(&world, "app -v --retries 1")["cached"], true);
}

#[test]
fn requirements_files_are_keyed_by_their_requirements() {
    let world = world();
    world.write("r.txt", "-r inner/more.txt");
    world.write("inner/more.txt", "lib==1.0");
    assert_packages(&world, "-r r.txt", "lib 1.0");
    world.write("inner/more.txt", "lib==2.0");
    assert_packages(&world, "-r r.txt", "lib 2.0");
    world.write("inner/more.txt", "# why\nlib==2.0");
    assert_eq!(provide(&world, "-r r.txt")["cached"], true);
    let piped = command(&world, &format!("run -r /dev/stdin {LIST}")).stdin("app\n");
    piped.run().stdout_is("app 1.0, lib 2.0\n");
}

#[test]
fn local_wheels_and_directories_of_them_are_watched() {
    let world = world();
    let wheel = |code: &str| Package::new("mine 1.0").file("mine/__init__.py", code);
    for word in ["one", "two"] {
        let file = world.save("wheels", wheel(&format!("print('{word}')")));
        let line = format!("run --with {} python -c 'import mine'", file.display());
        pipjet(&world, &line).stdout_is(&format!("{word}\n"));
    }
    assert_packages(&world, "--no-index -f wheels --with mine", "mine 1.0");
    world.save("wheels", "mine 2.0");
    assert_packages(&world, "--no-index -f wheels --with mine", "mine 2.0");
}

#[test]
fn a_local_project_is_built_again_when_it_changes() {
    let world = world();
    Project::new(Package::new("mine 1.0")).write(&world.path("mine"));
    let user = Package::new("user 1.0")
        .requires(&format!("mine @ file://{}", world.path("mine").display()));
    let user = world.save("wheels", user).display().to_string();
    for (options, is_editable) in [("./mine", false), (&user, false), ("-e mine", true)] {
        provide(&world, options);
        assert_eq!(provide(&world, options)["cached"], true, "{options}");
        world.write("mine/src/mine/__init__.py", format!("print({options:?})"));
        let after = provide(&world, options);
        assert_eq!(after["cached"], is_editable, "{options}");
        world.program(path(&after["python"]), "-c 'import mine'").run().stdout_has(options);
    }
    for (file, is_cached) in
        [("setup.cfg", false), ("requirements/a", false), ("sub/deps.in", false), ("out.txt", true)]
    {
        world.write(format!("mine/{file}"), "# file: sub/deps.in");
        assert_eq!(provide(&world, "-e mine")["cached"], is_cached, "{file}");
    }
}

#[test]
fn a_damaged_environment_is_replaced() {
    let world = world();
    let damages: [fn(&std::path::Path, &std::path::Path) -> std::io::Result<()>; 5] = [
        |_, site| fs_err::remove_file(site.join("lib/__init__.py")),
        |_, site| fs_err::write(site.join("lib/__init__.py"), "VERSION = 'edited'"),
        |_, site| fs_err::write(site.join("extra.pth"), "import sys; sys.exit(9)"),
        |prefix, _| fs_err::remove_file(prefix.join("bin/python")),
        |prefix, _| fs_err::write(prefix.with_file_name("record"), "junk"),
    ];
    for damage in damages {
        let made = provide(&world, "lib");
        damage(&path(&made["prefix"]), &path(&made["site_packages"][0])).unwrap();
        pipjet(&world, "run --with lib python -c 'import lib; lib.main()'").stdout_is("lib 2.0\n");
        assert!(!path(&made["prefix"]).exists());
    }
}

#[test]
fn what_a_command_installs_does_not_last() {
    let world = world();
    let inner = format!("run --with lib {} install app", pipjet_binary().display());
    pipjet(&world, &inner).success().stdout_has("Successfully installed app-1.0");
    assert!(world.installed().is_empty());
    assert_packages(&world, "--with lib", "lib 2.0");
}

#[test]
fn the_bytecode_that_python_writes_is_no_damage() {
    let world = world();
    pipjet(&world, "run --no-compile --with lib python -c 'import lib'").success();
    let found = provide(&world, "--no-compile lib");
    assert!(path(&found["site_packages"][0]).join("lib/__pycache__").is_dir());
    assert_eq!(found["cached"], true);
}

#[test]
fn pythonpath_satisfies_nothing() {
    let world = world();
    pipjet(&world, "install --target elsewhere lib==1.0").success();
    command(&world, "provide app").env("PYTHONPATH", world.path("elsewhere")).run().success();
    assert_packages(&world, "--with app", "app 1.0, lib 2.0").stderr_is("");
}

#[test]
fn overrides_and_bundles_are_keyed_by_their_content() {
    let world = world();
    for version in ["1.0", "2.0"] {
        let packages = format!("app 1.0, lib {version}");
        world.write("o.txt", format!("lib=={version}"));
        assert_packages(&world, "--with app --override o.txt", &packages);
        pipjet(&world, &format!("bundle -o all.pybundle app lib=={version}")).success();
        assert_packages(&world, "--with all.pybundle", &packages);
        assert_packages(&world, "--with all.pybundle", &packages).stderr_is("");
    }
}

#[test]
fn a_requirement_cannot_install_outside_the_environment() {
    let world = world();
    world.write("r.txt", "lib --target vendor");
    pipjet(&world, "provide -r r.txt").failure().stderr_has("outside the environment");
    assert!(!world.path("vendor").exists());
}
