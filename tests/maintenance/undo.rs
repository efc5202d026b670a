//! `undo`: what it restores, what it keeps, and when it refuses.

use pipjet_tests::{Package, Tool, Tree, World};

use crate::{TOOLS, in_namespace, install, sample_index};

fn two_releases() -> World {
    let old = Package::new("lib 1.0")
        .file("lib/old.py", "")
        .script("lib")
        .data("data/share/lib.txt", "1");
    World::new()
        .publish(old)
        .publish(Package::new("lib 2.0").file("lib/new.py", ""))
        .publish("other 1.0")
}

/// Runs `undo`, which must fail with `reason` and change nothing.
#[track_caller]
fn assert_refused(world: &World, code: &str, reason: &str) {
    let before = world.tree();
    world.run("undo -y").failure().stderr_has(code).stderr_has(reason);
    world.tree().assert_equals(&before);
}

fn saved_dirs(world: &World) -> usize {
    fs_err::read_dir(world.cache().join("pipjet/history-v1/saved")).map_or(0, Iterator::count)
}

#[test]
fn restores_the_exact_files_of_either_installer_without_the_network() {
    for tool in TOOLS {
        let world = two_releases();
        install(&world, tool, "lib==1.0");
        let patched = world.site_packages().join("lib/old.py");
        fs_err::remove_file(&patched).unwrap();
        fs_err::write(&patched, "patched = True").unwrap();
        let before = world.tree();
        world.run("install -U lib").success();
        world.run("cache remove lib").success();

        world.index().take_requests();
        world
            .run("undo -y")
            .success()
            .stdout_has("~ lib 2.0 -> 1.0")
            .stdout_has("Successfully installed lib-1.0");
        world.tree().assert_equals(&before);
        assert_eq!((world.index().take_requests().len(), saved_dirs(&world)), (0, 0));
    }
}

#[test]
fn prompts_unless_told_not_to_and_has_a_dry_run() {
    let world = sample_index();
    world.run("install tool").success();
    let before = world.tree();
    let undo = |answer| world.command(Tool::Pipjet, "undo").stdin(answer).run();
    undo("n\n").success().stdout_has("- tool 1.0").stdout_has("Proceed (Y/n)?");
    world.run("undo --no-input").code(2);
    world.run("undo --dry-run").success().stdout_has("Would undo").stdout_has("- base 1.0");
    world.run("undo -y tool").failure().stderr_has("takes no arguments");
    world.tree().assert_equals(&before);
    undo("y\n").success();
    assert_eq!(world.installed(), [""; 0]);
    assert_refused(&world, "nothing-to-undo", "Every recorded command has been undone");
}

#[test]
fn removes_bytecode_that_python_wrote_since() {
    let world = World::new().publish(Package::new("lib 1.0").file("single.py", ""));
    let before = world.tree();
    world.run("install --no-compile lib").success();
    world.python("import lib, single").success();
    assert!(world.site_packages().join("lib/__pycache__").exists());
    world.run("undo -y").success();
    world.tree().assert_equals(&before);
}

#[test]
fn keeps_what_others_added_to_its_directories() {
    let shared = |description| in_namespace(description).file("space/__init__.py", "");
    let world = World::new().publish(shared("first 1.0")).publish(shared("second 1.0"));
    world.run("install first").success();
    world.pip("install second").success();
    let notes = world.site_packages().join("first/notes.txt");
    fs_err::write(&notes, "mine").unwrap();

    world.run("undo -y").success();
    assert_eq!(world.installed(), ["second 1.0"]);
    world.run("verify").success();
    assert!(notes.exists() && !world.site_packages().join("space/first").exists());
}

#[test]
fn refuses_if_the_packages_were_changed_since() {
    for (line, reason) in [
        ("install lib==1.0", "lib 2.0 was replaced with 1.0 by pip"),
        ("install --force-reinstall lib", "lib 2.0 was installed again by pip"),
        ("uninstall -y lib", "lib was uninstalled"),
    ] {
        let world = two_releases();
        world.run("install lib==1.0").success();
        world.run("install -U lib").success();
        world.pip(line).success();
        assert_refused(&world, "changed-since", reason);
    }
}

#[test]
fn refuses_if_it_would_lose_an_edit_or_overwrite_a_new_file() {
    let world = two_releases();
    world.run("install --link-mode copy lib").success();
    fs_err::write(world.site_packages().join("lib/new.py"), "edited").unwrap();
    assert_refused(&world, "changed-since", "lib/new.py of lib 2.0 is modified");

    world.run("install lib==1.0").success();
    world.run("uninstall -y lib").success();
    world.write("venv/share/lib.txt", "mine");
    assert_refused(&world, "changed-since", "share/lib.txt is in the way");
}

#[test]
fn changes_to_other_packages_are_kept() {
    let world = two_releases();
    world.run("install lib").success();
    world.pip("install other").success();
    world.run("undo -y").success();
    assert_eq!(world.installed(), ["other 1.0"]);
}

#[test]
fn a_command_that_was_reversed_by_hand_is_passed_over() {
    let world = two_releases();
    world.run("install other").success();
    world.run("install lib").success();
    world.pip("uninstall -y lib").success();
    world.run("undo -y").success().stdout_has("already as they were");
    world.run("undo -y").success();
    assert_eq!(world.installed(), [""; 0]);
}

#[test]
fn refuses_if_the_saved_files_were_changed_through_a_hard_link() {
    let world = two_releases();
    world.run("install --link-mode hardlink lib==1.0").success();
    world.run("install --link-mode hardlink --target other lib==1.0").success();
    world.run("uninstall -y lib").success();
    fs_err::write(world.path("other/lib/old.py"), "edited in place").unwrap();
    assert_refused(&world, "undo-files-missing", "evicted from the cache, or changed");
}

#[test]
fn nothing_is_kept_without_a_cache() {
    let world = two_releases();
    world.run("install --no-cache-dir lib==1.0").success();
    world.run("install --no-cache-dir -U lib").success();
    assert_eq!(Tree::read(&world.cache()).paths().count(), 0);
    assert_refused(&world, "nothing-to-undo", "--no-cache-dir");
    world.run("undo -y --no-cache-dir").failure().stderr_has("without the cache");
}

#[test]
fn saved_files_take_at_most_a_quarter_of_the_size_limit() {
    let world = World::new().publish(Package::new("big 1.0").padded(400_000));
    let run = |line: &str| world.run(&format!("{line} --cache-max-size 4MB")).success();
    run("install big");
    for _ in 0..4 {
        run("install --force-reinstall big");
    }
    assert_eq!(saved_dirs(&world), 2);
    run("undo -y");
    run("undo -y");
    assert_refused(&world, "undo-files-missing", "evicted");

    world.run("uninstall -y big --cache-max-size 1MB").success();
    assert_refused(&world, "undo-files-missing", "a quarter of --cache-max-size");
}

#[test]
fn pruning_and_purging_remove_saved_files() {
    for line in ["cache prune --max-size 0", "cache purge"] {
        let world = two_releases();
        world.run("install lib").success();
        world.run("uninstall -y lib").success();
        assert_eq!(saved_dirs(&world), 1);
        world.run(line).success();
        assert_eq!(saved_dirs(&world), 0, "{line}");
    }
}

#[cfg(target_os = "linux")]
#[test]
fn works_with_the_cache_on_another_file_system() {
    let (world, cache) = (two_releases(), tempfile::tempdir_in("/dev/shm").unwrap());
    let run =
        |line: &str| world.run(&format!("{line} --cache-dir {}", cache.path().display())).success();
    world.pip("install lib==1.0").success();
    let before = world.tree();
    run("install -U lib");
    run("undo -y");
    world.tree().assert_equals(&before);
}
