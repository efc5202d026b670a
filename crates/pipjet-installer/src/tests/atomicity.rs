//! After a fault at any step, the environment is exactly in its old state or in its new one.

use std::{fs, sync::Arc};

use pipjet_site::InstallReason;

use super::world::{Node, Snapshot, World, differences, read, write};
use crate::{
    ChangeSet, Error, OverwrittenPackage, ReasonUpdate, RestoreSource, WheelInstall,
    disk::faults::{Fault, Faults, Mounts},
};

/// A change, with the trees before and after it.
pub(super) struct Scenario {
    pub(super) world: World,
    changes: ChangeSet,
    mounts: Mounts,
    pub(super) old: Snapshot,
    new: Snapshot,
}

pub(super) fn app(world: &World, version: &str) -> WheelInstall {
    let own = format!("app/v{version}/mod.py");
    // A directory in version 1 becomes a file in version 2.
    let changes_type = if version == "1" { "app/shift/file" } else { "app/shift" };
    let files = [
        ("app/__init__.py", version),
        (&own, ""),
        (changes_type, ""),
        ("space/app.py", version),
        ("space/both.txt", version),
        ("DATA/scripts/run*", "#!python\n"),
        ("DATA/data/share/app/notes", version),
        ("DATA/headers/app.h", version),
        ("INFO/entry_points.txt", "[console_scripts]\napp = app:main"),
    ];
    world.wheel(&format!("app {version}"), &files)
}

fn other(world: &World) -> WheelInstall {
    world.wheel("other 1", &[("space/other.py", ""), ("space/both.txt", "other")])
}

impl RestoreSource for WheelInstall {
    fn wheels_of(&self, _: &OverwrittenPackage) -> Vec<WheelInstall> {
        vec![self.clone()]
    }
}

impl Scenario {
    /// Changes `app` from one version to another, next to a package that shares a directory and a
    /// file with it.
    pub(super) fn new(from: Option<&str>, to: Option<&str>) -> Self {
        let world = World::new();
        let other_package = other(&world);
        let [from, to] = [from, to].map(|version| version.map(|version| app(&world, version)));
        world.change(&[], &Vec::from_iter(from.iter().chain([&other_package]))).unwrap();
        let changes = world.changes(from.map(|_| "app").as_slice(), to.as_ref().as_slice());
        Self::of(world, changes)
    }

    pub(super) fn of(world: World, changes: ChangeSet) -> Self {
        let old = world.snapshot();
        world.apply(&changes, &Arc::default()).unwrap();
        let new = world.snapshot();
        assert_ne!(old, new);
        Self { world, changes, mounts: Mounts::default(), old, new }
    }

    fn faults(&self, injected: Option<(Fault, usize)>) -> Arc<Faults> {
        Arc::new(Faults { injected, mounts: self.mounts.clone(), ..Faults::default() })
    }

    /// Applies the changes to the old tree. Returns `None` if they finished before the fault's
    /// step.
    pub(super) fn run(&self, fault: Fault, step: usize) -> Option<Result<(), Error>> {
        self.world.restore(&self.old);
        let faults = self.faults(Some((fault, step)));
        let result = self.world.apply(&self.changes, &faults).map(drop);
        self.world.take_messages();
        faults.was_injected().then_some(result)
    }

    /// Runs recovery with a kill at `step`, and returns whether it finished before that step.
    pub(super) fn recover(&self, step: usize) -> bool {
        let faults = self.faults(Some((Fault::Kill, step)));
        let result = self.world.lock(&faults);
        assert!(faults.was_injected() || result.is_ok(), "{result:?}");
        !faults.was_injected()
    }

    fn assert_tree_matches_result(&self, result: &Result<(), Error>, context: &str) {
        let (actual, expected) =
            (self.world.snapshot(), if result.is_ok() { &self.new } else { &self.old });
        let wrong = differences(&actual, expected);
        assert!(wrong.is_empty(), "{context} gave {result:?} and left {wrong:?}");
    }

    fn survives_every_fault(&self) {
        for fault in [Fault::Error, Fault::Interrupt] {
            let mut failures = 0;
            for (step, result) in (0..).map_while(|step| Some((step, self.run(fault, step)?))) {
                self.assert_tree_matches_result(&result, &format!("{fault:?} at step {step}"));
                match (fault, result) {
                    (_, Ok(())) => {}
                    (Fault::Error, Err(Error::Io { path, .. }))
                        if path.starts_with(&self.world.root) =>
                    {
                        failures += 1
                    }
                    (Fault::Interrupt, Err(Error::Interrupted(_))) => failures += 1,
                    (_, Err(error)) => panic!("{fault:?} at step {step} gave {error:?}"),
                }
            }
            assert!(failures > 10);
            self.assert_tree_matches_result(&Ok(()), "no fault");
        }
        for (step, result) in (0..).map_while(|step| Some((step, self.run(Fault::Kill, step)?))) {
            // Each recovery is killed too, a little later than the one before.
            (step % 3..).step_by(3).find(|&recovery_step| self.recover(recovery_step));
            self.assert_tree_matches_result(&result, &format!("a kill at step {step}"));
        }
        // The longest rollback passes through the states of all shorter ones, so only it is killed
        // at every step.
        let last = self.last_step_before_commit();
        for step in [last, last + 1] {
            for recovery_step in 0.. {
                let result = self.run(Fault::Kill, step).unwrap();
                let finished = self.recover(recovery_step);
                assert!(self.recover(usize::MAX));
                self.assert_tree_matches_result(
                    &result,
                    &format!("kills at steps {step} and {recovery_step}"),
                );
                if finished {
                    break;
                }
            }
        }
    }

    pub(super) fn last_step_before_commit(&self) -> usize {
        let steps = Vec::from_iter(0..1024);
        steps.partition_point(|&step| matches!(self.run(Fault::Kill, step), Some(Err(_)))) - 1
    }
}

#[test]
fn an_install_is_all_or_nothing() {
    Scenario::new(None, Some("1")).survives_every_fault();
}

#[test]
fn an_upgrade_is_all_or_nothing() {
    Scenario::new(Some("1"), Some("2")).survives_every_fault();
}

#[test]
fn an_uninstall_is_all_or_nothing() {
    Scenario::new(Some("1"), None).survives_every_fault();
}

#[test]
fn an_uninstall_that_restores_an_overwritten_file_is_all_or_nothing() {
    let mut world = World::new();
    let other_package = other(&world);
    world.change(&[], &[&other_package]).unwrap();
    world.change(&[], &[&app(&world, "1")]).unwrap();
    world.destination.restore_source = Some(Arc::new(other_package));
    let changes = world.changes(&["app"], &[]);
    let scenario = Scenario::of(world, changes);
    assert_eq!(read(scenario.world.site("space/both.txt")), "other");
    scenario.survives_every_fault();
}

#[test]
fn an_upgrade_across_file_systems_and_image_layers_is_all_or_nothing() {
    let mut scenario = Scenario::new(Some("1"), Some("2"));
    let dirs = scenario.old.iter().filter(|(_, node)| matches!(node, Node::Dir(_)));
    let in_site = dirs
        .map(|(path, _)| scenario.world.prefix("").join(path))
        .filter(|path| path.starts_with(scenario.world.site("")));
    scenario.mounts =
        Mounts { separate: vec![scenario.world.prefix("lib")], lower: in_site.collect() };
    scenario.survives_every_fault();
}

/// Turns the requested package `other` into a dependency with an extra, which changes three files.
fn reason_update_scenario() -> Scenario {
    let world = World::new();
    world.change(&[], &[&WheelInstall { requested: true, ..other(&world) }]).unwrap();
    let package = world.changes(&["other"], &[]).removals.remove(0).package;
    let reason =
        InstallReason { extras: ["x".parse().unwrap()].into(), ..InstallReason::default() };
    let reason_updates = vec![ReasonUpdate { package: package.clone(), reason: reason.clone() }];
    let scenario = Scenario::of(world, ChangeSet { reason_updates, ..ChangeSet::default() });
    assert_eq!(package.install_reason().unwrap(), reason);
    scenario
}

#[test]
fn an_install_reason_update_is_all_or_nothing() {
    reason_update_scenario().survives_every_fault();
}

#[test]
fn rolling_back_a_reason_update_does_not_recreate_what_pip_removed() {
    let scenario = reason_update_scenario();
    let dir = scenario.world.site("other-1.dist-info");
    scenario.run(Fault::Kill, scenario.last_step_before_commit());
    fs::remove_dir_all(&dir).unwrap();
    assert!(scenario.recover(usize::MAX));
    assert!(!dir.exists());
}

#[test]
fn recovery_reports_its_outcome() {
    let scenario = Scenario::new(None, Some("1"));
    let last = scenario.last_step_before_commit();
    for (step, action) in [(2, "Cleaned up after"), (last, "Undid"), (last + 1, "Finished")] {
        scenario.run(Fault::Kill, step);
        let purelib = scenario.world.destination.purelib();
        crate::recover(purelib, &scenario.world.events).unwrap();
        crate::recover(purelib, &scenario.world.events).unwrap();
        let mut messages = scenario.world.take_messages();
        assert!(step != last || messages.remove(0).starts_with("Removing app 1, which other"));
        assert_eq!(messages, [format!("{action} an interrupted change to {}", purelib.display())]);
    }
}

#[test]
fn what_pip_installs_after_a_kill_survives_recovery() {
    let scenario = Scenario::new(Some("1"), Some("2"));
    let world = &scenario.world;
    let mut checked = 0;
    for step in 0..=scenario.last_step_before_commit() {
        scenario.run(Fault::Kill, step);
        if world.site("app-1.dist-info").exists() || world.site("app-2.dist-info").exists() {
            continue;
        }
        for path in ["app/__init__.py", "app/v3.py"] {
            let _ = fs::remove_file(world.site(path));
            write(world.site(path), "3");
        }
        write(
            world.site("app-3.dist-info/RECORD"),
            "app/__init__.py,,\napp/v3.py,,\napp-3.dist-info/RECORD,,\n",
        );
        assert!(scenario.recover(usize::MAX));

        let messages = world.take_messages();
        assert!(messages[0].starts_with("Another tool installed app 3 after"), "{messages:?}");
        assert_eq!(read(world.site("app/__init__.py")) + &read(world.site("app/v3.py")), "33");
        assert_eq!(read(world.site("space/both.txt")), "other");
        for gone in ["app-1.dist-info", "app-2.dist-info", "app/v2", ".pipjet-transaction"] {
            assert!(!world.site(gone).exists(), "{gone} after a kill at step {step}");
        }
        checked += 1;
    }
    assert!(checked > 10);
}

#[test]
fn what_pip_removes_after_a_kill_stays_removed() {
    let scenario = Scenario::new(None, Some("1"));
    scenario.run(Fault::Kill, scenario.last_step_before_commit());
    fs::remove_dir_all(scenario.world.site("other-1.dist-info")).unwrap();
    assert!(scenario.recover(usize::MAX));
    assert!(scenario.world.take_messages()[0].starts_with("Another tool removed other 1 after"));
    assert!(!scenario.world.site("app").exists());
}

#[test]
fn old_files_that_the_journal_does_not_mention_are_kept() {
    let scenario = Scenario::new(Some("1"), Some("2"));
    scenario.run(Fault::Kill, scenario.last_step_before_commit());
    write(scenario.world.site(".pipjet-transaction/journal"), "");
    (0..).find(|&step| scenario.recover(step));
    assert!(scenario.world.take_messages().concat().contains(".pipjet-recovered-0, which"));
    assert_eq!(
        read(scenario.world.site(".pipjet-recovered-0/old-1-app-1.dist-info/INSTALLER")),
        "pipjet\n"
    );
}

#[test]
fn a_journal_of_an_unknown_version_is_not_touched() {
    let world = World::new();
    write(world.site(".pipjet-transaction/journal"), "pipjet journal 27\nmore");
    let before = world.snapshot();
    let error = world.lock(&Arc::default()).unwrap_err();
    assert!(matches!(&error, Error::JournalVersion { version, .. } if version == "27"));
    assert_eq!(world.snapshot(), before);
}
