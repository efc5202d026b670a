//! Every install location that pip has (`--target`, `--prefix`, `--root`, `--user`, the system),
//! compared with pip.

use fs_err as fs;
use pipjet_tests::{Python, Tool, Tree, World};

use crate::{find, include_system_site_packages, package_in_every_scheme_dir};

fn world() -> World {
    World::new()
        .publish(package_in_every_scheme_dir("app", "1.0"))
        .publish(package_in_every_scheme_dir("app", "2.0"))
}

/// Runs `lines` through both tools, and compares the directory `dir` after each.
#[track_caller]
fn assert_like_pip(world: &World, dir: &str, lines: &[&str]) {
    let [by_pip, by_pipjet] = [Tool::Pip, Tool::Pipjet].map(|tool| {
        let _ = fs::remove_dir_all(world.path(dir));
        let run = |line: &&str| {
            world.command(tool, line).run().success();
            Tree::read(&world.path(dir)).files()
        };
        lines.iter().map(run).collect::<Vec<_>>()
    });
    assert!(by_pipjet[0].paths().any(|path| path.ends_with("app_single.py")));
    for (expected, found) in by_pip.into_iter().zip(by_pipjet) {
        let [expected, found] = [expected, found].map(Tree::without_installer_specifics);
        let mut differences = expected.differences(&found);
        // The text of a script differs between the tools, and under these locations it is not in a
        // top-level `bin`, where the snapshot would ignore it.
        differences.retain(|line| !line.contains("bin/app: file 755") || line.ends_with("absent"));
        assert_eq!(differences, [""; 0]);
    }
}

#[test]
fn target_keeps_what_is_there_unless_upgrading() {
    let lines = ["install -t out app==1.0", "install -t out app==2.0", "install -t out -U app"];
    assert_like_pip(&world(), "out", &lines);
}

#[test]
fn prefix() {
    assert_like_pip(&world(), "out", &["install --prefix out app"]);
}

#[test]
fn root_with_and_without_a_prefix() {
    let lines = ["install --root out app==1.0", "install --root out --prefix /opt/x app"];
    assert_like_pip(&world(), "out", &lines);
}

#[test]
fn user() {
    let world = world();
    include_system_site_packages(&world);
    let lines = ["install --user app==1.0", "install --user app==2.0", "uninstall -y app"];
    assert_like_pip(&world, "home/.local", &lines);
}

#[test]
fn user_is_refused_where_python_would_not_see_it() {
    let world = world();
    world.run("install --user app").failure().stderr_has("not visible in this virtualenv");
    include_system_site_packages(&world);
    world.run("install app==1.0").success();
    world.run("install --user app==2.0").failure().stderr_has("lack sys.path precedence");
    assert!(!world.path("home/.local").exists());
}

#[test]
fn an_inherited_package_satisfies_and_is_never_removed() {
    let world = world();
    include_system_site_packages(&world);
    world.run("install --user app==1.0").success();
    let inherited = Tree::read(&world.path("home/.local"));
    world.run("install app").success().stdout_has("Requirement already satisfied: app");
    world.run("uninstall -y app").success().stdout_has("outside environment");
    world.run("install app==2.0").success();
    assert_eq!(world.installed(), ["app 2.0"]);
    Tree::read(&world.path("home/.local")).assert_equals(&inherited);
}

#[test]
fn a_failed_install_leaves_no_directory() {
    let world = world().publish(package_in_every_scheme_dir("bad", "1.0").data("unknown/file", ""));
    for options in ["-t out/deep", "--prefix out", "--root out", "--no-cache-dir -t out"] {
        world.run(&format!("install {options} app bad")).failure();
        assert!(!world.path("out").exists(), "{options}");
    }
}

#[test]
fn target_may_be_the_working_directory_or_a_link() {
    let world = world();
    world.run("install -t . app").success();
    assert!(world.path("app_single.py").exists() && world.path("home").exists());
    fs::create_dir(world.path("real")).unwrap();
    std::os::unix::fs::symlink("real", world.path("link")).unwrap();
    world.run("install -t link app").success();
    assert!(world.path("real/app_single.py").exists());
}

/// A copy of the host's Python in `system`, which is no venv and can be changed freely.
fn system_python(world: &World) {
    let (host, library) = (Python::host(), format!("lib/python{}", Python::host().series()));
    let stdlib = world.python("import os; print(os.path.dirname(os.__file__), end='')").stdout;
    fs::create_dir_all(world.path("system/bin")).unwrap();
    fs::create_dir_all(world.path("system").join(&library).join("site-packages")).unwrap();
    fs::copy(&host.executable, world.path("system/bin/python")).unwrap();
    for entry in fs::read_dir(stdlib).unwrap().flatten() {
        let link = world.path("system").join(&library).join(entry.file_name());
        if !link.exists() && !link.ends_with("EXTERNALLY-MANAGED") {
            std::os::unix::fs::symlink(entry.path(), link).unwrap();
        }
    }
    let prefix =
        world.program(world.path("system/bin/python"), "-c 'import sys; print(sys.prefix)'");
    prefix.run().stdout_is(&format!("{}\n", world.path("system").display()));
}

#[test]
fn a_system_python_has_its_safeguards() {
    let world = world();
    system_python(&world);
    let run = |line: &str| world.run(&format!("--python system/bin/python {line}"));
    run("--require-virtualenv install app").code(3);
    let marker = format!("system/lib/python{}/EXTERNALLY-MANAGED", Python::host().series());
    world.write(marker, "[externally-managed]\nError=Use the system's tool.\n");
    for line in ["install app", "install --user app", "uninstall -y app"] {
        run(line)
            .failure()
            .stderr_has("externally-managed-environment")
            .stderr_has("system's tool");
    }
    run("install -t out app").success();

    let outcome =
        run("install --break-system-packages --user app").success().stderr_has("not on PATH");
    assert_eq!(outcome.stderr.contains("as the 'root' user"), rustix::process::getuid().is_root());
    let quiet = "--no-warn-script-location --root-user-action ignore";
    run(&format!("install --break-system-packages --user {quiet} app==1.0"))
        .success()
        .stderr_is("");
}

#[test]
fn one_uninstall_covers_the_user_site_and_the_system() {
    let world = world().publish(package_in_every_scheme_dir("mine", "1.0"));
    system_python(&world);
    let run = |line: &str| world.run(&format!("--python system/bin/python {line}")).success();
    run("install app");
    run("install --user mine");
    run("uninstall -y app mine").stdout_has("uninstalled app-2.0").stdout_has("uninstalled mine");
    assert_eq!(Tree::read(&world.path("home/.local")).files().paths().count(), 0);
    assert!(find(&world.path("system"), "site-packages/").is_empty());
}
