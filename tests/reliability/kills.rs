//! Real SIGKILLs. `cargo xtask kill` sends thousands more.

use std::{os::unix::process::ExitStatusExt, path::PathBuf, time::Instant};

use fs_err as fs;
use pipjet_tests::{Signal, Tool, Tree, World, pipjet_binary, repository, seeded_random};

use crate::{find, package_in_every_scheme_dir, run_limited};

const NAMES: &str = "a b c d e f g h";
const KILLS: usize = 5;

fn world() -> World {
    let packages = NAMES.split(' ').flat_map(|name| {
        [package_in_every_scheme_dir(name, "1.0"), package_in_every_scheme_dir(name, "2.0")]
    });
    packages.fold(World::new(), World::publish)
}

fn install(version: &str) -> String {
    NAMES.split(' ').fold("install".into(), |line, name| format!("{line} {name}=={version}"))
}

fn work_dir(world: &World) -> PathBuf {
    world.site_packages().join(".pipjet-transaction")
}

/// A command to kill, with the venv as it is before and after it.
struct Change<'a> {
    world: &'a World,
    /// The command that puts the venv into its old state.
    setup: &'a str,
    line: &'a str,
    old: Tree,
    new: Tree,
}

impl<'a> Change<'a> {
    fn new(world: &'a World, setup: &'a str, line: &'a str) -> Self {
        world.run(line).success();
        let [old, new] = [setup, line].map(|line| {
            world.run(line).success();
            world.tree()
        });
        assert!(!old.differences(&new).is_empty());
        Self { world, setup, line, old, new }
    }

    /// Kills the command at seeded fractions of its running time. Where those fall depends on the
    /// machine's load, so either state may result.
    fn assert_atomic_at_random_moments(&self) {
        let Self { world, setup, line, old, new } = self;
        world.run(setup).success();
        let start = Instant::now();
        world.run(line).success();
        let duration = start.elapsed();
        for random in seeded_random(1).take(KILLS) {
            world.run(setup).success();
            let running = world.command(Tool::Pipjet, line).spawn();
            std::thread::sleep(duration * (50 + random % 50) as u32 / 100);
            running.signal(Signal::KILL).wait();
            let left_work = work_dir(world).exists();
            let recovery = world.run("freeze").success();
            assert_eq!(recovery.stderr.contains("an interrupted change"), left_work);
            let tree = world.tree();
            if !tree.differences(old).is_empty() {
                tree.assert_equals(new);
            }
        }
    }

    /// Kills the command as it moves the first script into (`create`) or out of (`delete`) `bin`.
    fn assert_undone_before_the_commit(&self, event: &str) {
        self.kill_at(event, self.world.venv().join("bin"), "journal");
        self.world.run("freeze").success().stderr_has("Undid an interrupted change");
        self.world.tree().assert_equals(&self.old);
    }

    /// Kills the command as it starts to save the old packages for `undo`.
    fn assert_finished_after_the_commit(&self) {
        self.kill_at("create", self.world.cache().join("pipjet/history-v1/saved"), "committed");
        self.world.run("freeze").success().stderr_has("Finished an interrupted change");
        self.world.tree().assert_equals(&self.new);
    }

    /// Has the kernel kill the command at its first `event` in `dir`, and asserts that this was
    /// inside the transaction: its journal is there under the name `journal`.
    fn kill_at(&self, event: &str, dir: PathBuf, journal: &str) {
        let world = self.world;
        world.run(self.setup).success();
        let script = repository().join("tests/kit/kill_on_change.py");
        let paths = [script, dir, pipjet_binary()];
        let [script, dir, binary] = paths.map(|path| format!("'{}'", path.display()));
        let line = format!("{script} {event} {dir} {binary} {}", self.line);
        let outcome = world.program("python", &line).run();
        assert_eq!(outcome.status.signal(), Some(Signal::KILL.as_raw()), "{outcome}");
        assert!(work_dir(world).join(journal).exists(), "the kill missed the transaction");
    }
}

#[test]
fn a_killed_install() {
    let (world, setup, line) = (world(), format!("uninstall -y {NAMES}"), install("1.0"));
    let change = Change::new(&world, &setup, &line);
    change.assert_undone_before_the_commit("create");
    change.assert_atomic_at_random_moments();
}

#[test]
fn a_killed_upgrade() {
    let (world, setup, line) = (world(), install("1.0"), install("2.0"));
    let change = Change::new(&world, &setup, &line);
    change.assert_undone_before_the_commit("create");
    change.assert_finished_after_the_commit();
    change.assert_atomic_at_random_moments();
}

#[test]
fn a_killed_uninstall() {
    let (world, setup, line) = (world(), install("1.0"), format!("uninstall -y {NAMES}"));
    world.run(&setup).success();
    let change = Change::new(&world, &setup, &line);
    change.assert_undone_before_the_commit("delete");
    change.assert_finished_after_the_commit();
    change.assert_atomic_at_random_moments();
}

#[test]
fn a_killed_undo() {
    let (world, upgrade) = (world(), install("2.0"));
    world.run(&install("1.0")).success();
    world.run(&upgrade).success();
    let change = Change::new(&world, &upgrade, "undo -y");
    change.assert_undone_before_the_commit("create");
    change.kill_at("delete", world.site_packages().join("a"), "committed");
    world.run("undo -y").success().stdout_has("already as they were");
    world.tree().assert_equals(&change.new);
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
    let large = package_in_every_scheme_dir("b", "2.0").file("b/large.bin", vec![0; 1 << 20]);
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
fn a_journal_of_an_unknown_version_is_an_error_and_is_kept() {
    let world = World::new().publish("a 1.0");
    let journal = world.write(work_dir(&world).join("journal"), "pipjet journal 2\n");
    world.run("install a").failure().stderr_has("Run the newer pipjet");
    assert!(journal.exists() && world.installed().is_empty());
}
