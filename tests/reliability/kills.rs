//! Real SIGKILLs. `cargo xtask kill` sends hundreds more, on a real workload.

use std::{path::PathBuf, time::Instant};

use fs_err as fs;
use pipjet_tests::{Signal, Tool, World, noise};

use crate::{find, run_limited, spread};

const NAMES: &str = "a b c d e f g h";
const KILLS: usize = 5;

fn world() -> World {
    let packages = NAMES.split(' ').flat_map(|name| [spread(name, "1.0"), spread(name, "2.0")]);
    packages.fold(World::new(), World::publish)
}

fn install(version: &str) -> String {
    NAMES.split(' ').fold("install".into(), |line, name| format!("{line} {name}=={version}"))
}

fn work_dir(world: &World) -> PathBuf {
    world.site_packages().join(".pipjet-transaction")
}

/// Kills `line` at seeded moments of its run, each time starting from the state that `before`
/// gives.
fn is_all_or_nothing(world: &World, before: &str, line: &str) {
    world.run(line).success();
    world.run(before).success();
    let (old, start) = (world.tree(), Instant::now());
    world.run(line).success();
    let (span, new) = (start.elapsed(), world.tree());
    assert!(!old.differences(&new).is_empty());
    for random in noise(1).take(KILLS) {
        world.run(before).success();
        let running = world.command(Tool::Pipjet, line).spawn();
        std::thread::sleep(span * (50 + random % 50) as u32 / 100);
        running.signal(Signal::KILL).wait();
        let left_work = work_dir(world).exists();
        let recovery = world.run("freeze").success();
        assert_eq!(recovery.stderr.contains("an interrupted change"), left_work);
        let tree = world.tree();
        if !tree.differences(&old).is_empty() {
            tree.assert_equals(&new);
        }
    }
}

#[test]
fn a_killed_install() {
    is_all_or_nothing(&world(), &format!("uninstall -y {NAMES}"), &install("1.0"));
}

#[test]
fn a_killed_upgrade() {
    is_all_or_nothing(&world(), &install("1.0"), &install("2.0"));
}

#[test]
fn a_killed_uninstall() {
    let world = world();
    world.run(&install("1.0")).success();
    is_all_or_nothing(&world, &install("1.0"), &format!("uninstall -y {NAMES}"));
}

#[test]
fn a_temporary_store_that_a_kill_left_is_removed_by_any_next_command() {
    let world = World::new().publish("a 1.0");
    let empty = world.tree();
    let (_release, held) = std::sync::mpsc::channel::<()>();
    let held = std::sync::Mutex::new(held);
    world.index().intercept(move |request, response| {
        if request.path.ends_with(".whl") {
            let _ = held.lock().unwrap().recv();
        }
        response
    });
    let has_store = || {
        let mut entries = fs::read_dir(world.site_packages()).unwrap().flatten();
        entries.any(|entry| entry.file_name().to_string_lossy().starts_with(".pipjet-store-"))
    };
    for next in ["freeze", "uninstall -y a", "install --dry-run --no-index -r /dev/null"] {
        let running = world.command(Tool::Pipjet, "install --no-cache-dir a").spawn();
        running.until(has_store).signal(Signal::KILL).wait();
        assert!(has_store());
        world.run(next).success();
        world.tree().assert_equals(&empty);
    }
}

#[test]
fn a_write_that_fails_undoes_everything_and_names_the_path() {
    let large = spread("b", "2.0").file("b/large.bin", vec![0; 1 << 20]);
    let world = world().publish(large);
    world.run("install a==2.0 b==2.0").success();
    world.run("install a==1.0 b==1.0").success();
    let old = world.tree();
    run_limited(&world, "-f 500", "install --link-mode copy a==2.0 b==2.0")
        .failure()
        .stderr_has("b/large.bin");
    world.tree().assert_equals(&old);
    assert!(find(&world.venv(), ".pipjet-").is_empty());
}

#[test]
fn a_journal_of_an_unknown_version_is_an_error_and_stays() {
    let world = World::new().publish("a 1.0");
    let journal = world.write(work_dir(&world).join("journal"), "pipjet journal 2\n");
    world.run("install a").failure().stderr_has("Run the newer pipjet");
    assert!(journal.exists() && world.installed().is_empty());
}
