//! `sync`.

use fs_err as fs;
use pipjet_tests::{Package, Python, Tool, World};

use crate::{TOOLS, in_namespace, install, names, project, sample_index, sync};

#[track_caller]
fn assert_sync_is_a_no_op(world: &World, arguments: &str) {
    let before = world.tree();
    sync(world, arguments)
        .success()
        .stdout_lacks("Successfully installed")
        .stdout_lacks("uninstalled");
    world.tree().assert_equals(&before);
}

#[test]
fn the_environment_ends_as_a_fresh_one_would() {
    for tool in TOOLS {
        let world =
            sample_index().publish(in_namespace("left 1.0")).publish(in_namespace("right 1.0"));
        install(&world, tool, "lib tool ping left right");
        let world = world.publish("base 1.5");
        world.write("wanted.txt", "app[web]\nright\n");

        let before = world.tree();
        let run = sync(&world, "--dry-run -r wanted.txt").success();
        run.stdout_has("Would install app-1.0 base-1.5 crypto-1.0 server-1.0\n")
            .stdout_has("Would uninstall left-1.0 ping-1.0 pong-1.0 tool-1.0\n");
        world.tree().assert_equals(&before);

        sync(&world, "-r wanted.txt").success().stdout_has("Successfully uninstalled tool-1.0");
        assert_sync_is_a_no_op(&world, "-r wanted.txt");
        let tops = "app[web] 1.0 [requested]\nright 1.0 [requested]\n";
        world.run("tree --depth 0").success().stdout_is(tops);
        let synced = world.tree().without_installer_specifics();
        world.reset_venv();
        world.run("install -r wanted.txt").success();
        synced.assert_equals(&world.tree().without_installer_specifics());
    }
}

#[test]
fn pins_that_are_met_need_no_index() {
    let world = sample_index();
    world.pip("install tool ping").success();
    world.write("pins.txt", "tool==1.0\nbase==1.0\n");
    world.index().take_log();
    sync(&world, "-r pins.txt").success();
    assert_eq!((names(&world), world.index().take_requests()), ("base tool".into(), vec![]));
}

#[test]
fn groups_locks_and_several_files() {
    let world = sample_index();
    world.write("pyproject.toml", "[dependency-groups]\ndev = ['tool']\n");
    sync(&world, "--group dev").success();
    assert_eq!(names(&world), "base tool");
    world.run("lock ping").success();
    sync(&world, "-r pylock.toml").success();
    assert_eq!(names(&world), "ping pong");
    assert_sync_is_a_no_op(&world, "pylock.toml");
    world.write("a.txt", "lib\n");
    world.write("b.in", "crypto\n");
    sync(&world, "--no-deps -r a.txt b.in").success();
    assert_eq!(names(&world), "crypto lib");
}

#[test]
fn a_local_project_is_installed_again_only_if_its_wheel_changed() {
    let package = Package::new("mine 1.0; base").script("mine").data("data/share/notes", "x");
    for (tool, line) in
        [(Tool::Pip, "./mine"), (Tool::Pipjet, "-e ./mine"), (Tool::Pipjet, "./mine")]
    {
        let world = sample_index();
        project(&world, package.clone().file("mine/extra.py", ""), "mine");
        install(&world, tool, line);
        assert_sync_is_a_no_op(&world, line);

        project(&world, package.clone().script("yours"), "mine");
        sync(&world, line).success();
        world.script("yours", "").success();
        fs::remove_file(world.path("mine/src/mine/extra.py")).unwrap();
        sync(&world, line).success();
        world.python("import mine.extra").code(1);

        sync(&world, "base").success();
        assert_eq!(names(&world), "base");
    }
}

#[test]
fn the_same_version_from_elsewhere_is_replaced() {
    let world = sample_index();
    project(&world, Package::new("base 1.0"), "base");
    let url = world.index().file_url("base-1.0-py3-none-any.whl");
    for (line, frozen) in [
        ("-e ./base", "-e "),
        ("base==1.0", "base==1.0\n"),
        (&url, "base @ "),
        ("base", "base==1.0\n"),
    ] {
        sync(&world, line).success();
        world.run("freeze").success().stdout_has(frozen);
        assert_sync_is_a_no_op(&world, line);
    }
}

#[test]
fn installers_and_externally_managed_packages_are_kept() {
    let others =
        ["pip 99.0", "pipjet 99.0", "snake 1.0; crypto", "listed 1.0", "deb 1.0", "bare 1.0"];
    let world = others.iter().fold(sample_index(), |world, it| world.publish(*it));
    world.run("install pip pipjet snake listed deb bare tool").success();
    let info =
        |name: &str, file| world.site_packages().join(format!("{name}-1.0.dist-info/{file}"));
    world.write(info("snake", "INSTALLER"), "conda\n");
    world.write(info("deb", "INSTALLER"), "debian\n");
    fs::remove_file(info("bare", "RECORD")).unwrap();
    let record = r#"{"files": ["lib/python3/site-packages/listed-1.0.dist-info/METADATA"]}"#;
    world.write("venv/conda-meta/listed-1.0-0.json", record);

    let world = world.publish("snake 2.0");
    sync(&world, "ping").success().stderr_has("Keeping bare 1.0");
    assert_eq!(names(&world), "bare crypto deb listed ping pip pipjet pong snake");
    sync(&world, "snake").success();
    assert!(world.installed().contains(&"snake 1.0".into()));
}

#[test]
fn packages_elsewhere_on_sys_path_are_not_touched() {
    let world = sample_index();
    world.run("install --target beside crypto").success();
    let line = format!("sync --index-url={} base", world.index().url());
    world.command(Tool::Pipjet, &line).env("PYTHONPATH", world.path("beside")).run().success();
    assert!(world.path("beside/crypto/__init__.py").exists());
}

#[test]
fn a_failure_removes_nothing() {
    let world = sample_index().publish(Package::new("clash 1.0").file("base/__init__.py", "other"));
    world.run("install ping").success();
    let before = world.tree();
    sync(&world, "nonesuch").failure();
    sync(&world, "--on-file-conflict error base clash").failure();
    world.tree().assert_equals(&before);
}

#[test]
fn an_empty_input_is_refused_unless_allowed() {
    let world = sample_index();
    world.run("install tool").success();
    world.write("empty.txt", "# Nothing here\napp; os_name == 'other'\n");
    sync(&world, "").failure().stderr_has("at least one requirement");
    sync(&world, "-r empty.txt").failure().stderr_has("--allow-empty");
    assert_eq!(names(&world), "base tool");
    sync(&world, "-r empty.txt --allow-empty").success();
    assert_eq!(names(&world), "");
}

#[test]
fn a_python_that_is_no_venv_is_refused_unless_allowed() {
    let (world, host) = (sample_index(), Python::host());
    let library = format!("lib/python{}", host.series());
    let packages = world.path("system").join(&library).join("site-packages");
    world.write(packages.join("unsigned-1.egg-info/PKG-INFO"), "Name: unsigned\nVersion: 1\n");
    fs::create_dir(world.path("system/bin")).unwrap();
    fs::copy(&host.executable, world.path("system/bin/python")).unwrap();
    for entry in fs::read_dir(host.executable.ancestors().nth(2).unwrap().join(&library)).unwrap() {
        let (entry, skipped) = (entry.unwrap(), ["site-packages", "EXTERNALLY-MANAGED"]);
        if !skipped.iter().any(|name| entry.file_name() == *name) {
            fs::os::unix::fs::symlink(entry.path(), packages.with_file_name(entry.file_name()))
                .unwrap();
        }
    }
    // If the copy reported the original's prefix, `sync` would remove the machine's own packages.
    let prefix =
        world.program(world.path("system/bin/python"), "-c 'import sys; print(sys.prefix)'");
    prefix.run().stdout_is(&format!("{}\n", world.path("system").display()));

    let python = "--python system/bin/python";
    install(&world, Tool::Pipjet, &format!("{python} tool"));
    sync(&world, &format!("{python} crypto")).failure().stderr_has("--allow-system");
    sync(&world, &format!("{python} --allow-system crypto")).success();
    world.run(&format!("freeze {python}")).success().stdout_is("crypto==1.0\nunsigned==1\n");
}
