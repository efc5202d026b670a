//! How files get from the store into an environment.

use std::os::unix::fs::MetadataExt;

use fs_err as fs;
use pipjet_tests::{Package, Tool, World};

use crate::full_package;

fn world() -> World {
    World::new().publish(full_package("1.0"))
}

fn link_count(world: &World) -> u64 {
    fs::metadata(world.site_packages().join("full/__init__.py")).unwrap().nlink()
}

#[test]
fn every_link_mode_gives_the_same_tree() {
    let world = world();
    world.run("install full").success();
    let expected = world.tree();
    for mode in ["clone", "hardlink", "copy"] {
        world.reset_venv();
        world.run(&format!("install --link-mode {mode} full")).success();
        world.tree().assert_equals(&expected);
    }
}

#[test]
fn hardlink_shares_files_and_copy_does_not() {
    let world = world();
    world.run("install --link-mode hardlink full").success();
    assert!(link_count(&world) > 1);
    world.reset_venv();
    world.run("install --link-mode copy full").success();
    assert_eq!(link_count(&world), 1);
}

#[test]
fn python_accepts_the_bytecode_in_every_link_mode() {
    let world = world();
    for mode in ["clone", "hardlink", "copy"] {
        world.reset_venv();
        world.run(&format!("install --link-mode {mode} full")).success();
        let before = world.tree();
        let source = world.site_packages().join("full/__init__.py");
        let outcome = world.python("import full; print(full.main.__code__.co_filename)");
        outcome.success().stdout_is(&format!("{}\n", source.display()));
        // Python would have rewritten bytecode that it found stale.
        world.tree().assert_equals(&before);
    }
}

#[test]
fn a_file_edited_through_a_link_is_never_installed_again() {
    let world = world();
    world.run("install --link-mode hardlink full").success();
    fs::write(world.site_packages().join("full/table.txt"), "edited in place\n").unwrap();
    world.reset_venv();
    world.run("install full").success();
    assert_eq!(world.read_installed("full/table.txt"), "text\n");
}

#[test]
fn an_environment_outlives_the_cache() {
    let world = world();
    world.run("install full").success();
    fs::remove_dir_all(world.cache()).unwrap();
    world.script("full", "").success().stdout_is("full 1.0\n");
}

#[test]
fn source_date_epoch_makes_installs_byte_identical() {
    let world = world();
    let install = || {
        world.reset_venv();
        let command = world.command(Tool::Pipjet, "install full");
        command.env("SOURCE_DATE_EPOCH", "1700000000").run().success();
        world.tree()
    };
    // This install puts timestamp-based bytecode in the cache, which must not be used below.
    world.run("install full").success();
    let first = install();
    fs::remove_dir_all(world.cache()).unwrap();
    install().assert_equals(&first);

    let flags = "import full; print(open(full.__cached__, 'rb').read()[4])";
    let checked_hash = "3\n";
    world.python(flags).success().stdout_is(checked_hash);
}

#[test]
fn bytecode_is_for_the_level_that_python_will_run_at() {
    let world = World::new().publish(Package::new("lib 1.0").file("lib/told.py", "'told'"));
    let check = "import lib.told as it, os; print(os.path.basename(it.__cached__), it.__doc__)";
    for level in ["0", "1", "yes", "2", "3"] {
        let [by_pip, by_pipjet] = [Tool::Pip, Tool::Pipjet].map(|tool| {
            world.reset_venv();
            world.command(tool, "install lib").env("PYTHONOPTIMIZE", level).run().success();
            let python = world.program(world.venv().join("bin/python"), "-B -v -c").arg(check);
            let outcome = python.env("PYTHONOPTIMIZE", level).run().success();
            assert!(
                outcome
                    .stderr
                    .lines()
                    .any(|it| it.contains("pyc matches") && it.ends_with("told.py"))
            );
            (outcome.stdout, world.tree().without_installer_specifics())
        });
        assert_eq!(by_pipjet.0, by_pip.0);
        by_pipjet.1.assert_equals(&by_pip.1);
    }
}
