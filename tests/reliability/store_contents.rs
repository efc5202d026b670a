//! A cache that was copied or damaged gives true bytes, and stays warm where it can.

use std::{fs::File, os::unix::fs::MetadataExt, path::Path};

use fs_err as fs;
use pipjet_tests::{Command, Package, Tool, World};

use crate::{find, package_in_every_scheme_dir};

/// Runs `command` with `--trace`, and returns which of the costly kinds of work it did.
pub(crate) fn work_of(world: &World, command: Command) -> Vec<&'static str> {
    command.arg("--trace").arg(world.path("trace.json")).run().success().stderr_is("");
    let trace: serde_json::Value =
        serde_json::from_slice(&fs::read(world.path("trace.json")).unwrap()).unwrap();
    let spans = trace["traceEvents"].as_array().unwrap();
    let kinds = ["Download", "Compile", "Hash"].into_iter();
    kinds.filter(|kind| spans.iter().any(|span| span["cat"] == *kind)).collect()
}

/// The work that pipjet does to run `line` on an empty venv.
pub(crate) fn work_from_empty(world: &World, line: &str) -> Vec<&'static str> {
    world.reset_venv();
    work_of(world, world.command(Tool::Pipjet, line))
}

/// Fails unless `python` imports `a` and `a_single` from their bytecode.
#[track_caller]
pub(crate) fn assert_bytecode_is_used(world: &World, python: &Path) {
    let log = world.program(python, "-B -v -c 'import a, a_single'").run().success().stderr;
    for source in ["/a/__init__.py", "/a_single.py"] {
        let is_used = |line: &str| line.contains("pyc matches") && line.ends_with(source);
        assert!(log.lines().any(is_used), "{source} was compiled on import");
    }
}

/// Changes a file's bytes but not its size or mtime, as a faulty disk would.
pub(crate) fn corrupt(path: &Path, change: impl FnOnce(&mut [u8])) {
    let mtime = fs::metadata(path).unwrap().modified().unwrap();
    let mut bytes = fs::read(path).unwrap();
    change(&mut bytes);
    fs::write(path, bytes).unwrap();
    File::open(path).unwrap().set_modified(mtime).unwrap();
}

fn world() -> World {
    let package = package_in_every_scheme_dir("a", "1.0").file_with_mode("a/tool", "", 0o755);
    World::new().publish(package)
}

/// Replaces the cache with a copy. `copy` is a shell command that copies `old` to `new`.
fn restore_cache(world: &World, copy: &str) {
    fs::rename(world.cache(), world.path("old")).unwrap();
    world.program("sh", "-ec").arg(copy).run().success();
    fs::remove_dir_all(world.path("old")).unwrap();
    fs::rename(world.path("new"), world.cache()).unwrap();
}

#[test]
fn a_restored_cache_is_hashed_once_and_stays_warm() {
    let world = world();
    world.run("install a").success();
    let expected = world.tree();
    let without_modes = "cp -r old new; find new -type f -exec chmod 600 {} +";
    for copy in ["cp -r old new", "cp -a old new", without_modes] {
        restore_cache(&world, copy);
        for work in [&["Hash"][..], &[]] {
            assert_eq!(work_from_empty(&world, "install --link-mode hardlink a"), work, "{copy}");
            world.tree().assert_equals(&expected);
            assert_bytecode_is_used(&world, &world.venv().join("bin/python"));
            assert_eq!(fs::metadata(world.site_packages().join("a/tool")).unwrap().nlink(), 2);
        }
    }
}

#[test]
fn a_restored_cache_that_lost_contents_is_not_installed() {
    let world = world();
    world.run("install a").success();
    let expected = world.tree().without_installer_specifics();
    for copy in ["cp -r old new", "cp -a old new"] {
        corrupt(&find(&world.cache(), "files/a_single.py")[0], |bytes| bytes.fill(0));
        restore_cache(&world, copy);
        assert_eq!(work_from_empty(&world, "install a"), ["Download", "Compile", "Hash"]);
        world.tree().without_installer_specifics().assert_equals(&expected);
    }
}

#[test]
fn zeroed_bytecode_is_found_and_compiled_again() {
    let source = format!("TEXT = '{}'\nZEROS = b'{}'\n", "x".repeat(9000), "\\0".repeat(999));
    let world = World::new().publish(Package::new("a 1.0").file("a/text.py", source));
    world.run("install --link-mode hardlink a").success();
    world.run("verify").success();
    let pyc = || find(&world.site_packages(), "__pycache__/text.").remove(0);
    let intact = fs::read(pyc()).unwrap();
    let repair = format!("verify --repair --index-url {}", world.index().url());
    for zeroed in [0..intact.len(), 16..intact.len(), 4096..8192] {
        for line in [&repair, "install --force-reinstall a"] {
            let stored = &find(&world.cache(), "__pycache__/text.")[0];
            for path in [stored, &pyc()] {
                corrupt(path, |bytes| bytes[zeroed.clone()].fill(0));
            }
            world.run("verify").code(1).stdout_has(".pyc is not valid bytecode");
            assert_eq!(work_of(&world, world.command(Tool::Pipjet, line)), ["Compile", "Hash"]);
            world.python("import a.text; assert a.text.TEXT == 'x' * 9000").success();
        }
    }
    world.run("verify").success();
}

#[test]
fn verify_explains_an_edit_that_came_through_a_hard_link() {
    let world = world();
    for (mode, is_shared) in [("hardlink", true), ("copy", false)] {
        world.reset_venv();
        world.run(&format!("install --link-mode {mode} a")).success();
        world.write(world.site_packages().join("a_single.py"), "edited");
        let report = world.run("verify").code(1).stdout;
        assert_eq!(
            report.contains("Modified files of a 1.0 are hard links"),
            is_shared,
            "{report}"
        );
    }
}
