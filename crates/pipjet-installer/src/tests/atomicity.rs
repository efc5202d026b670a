//! Whatever happens at whichever step, the tree ends up exactly old or exactly new.

use std::{fs, sync::Arc};

use pipjet_site::InstallReason;

use super::{
    Faults,
    faults::{Fault, Mounts},
    world::{Node, Snapshot, World, differences, read, write},
};
use crate::{ChangeSet, Error, OverwrittenPackage, ReasonUpdate, RestoreSource, WheelInstall};

/// A change, with the trees before and after it.
struct Trial {
    world: World,
    plan: ChangeSet,
    mounts: Mounts,
    old: Snapshot,
    new: Snapshot,
}

fn app(world: &World, version: &str) -> WheelInstall {
    let own = format!("app/v{version}/mod.py");
    // What was a directory becomes a file.
    let shifting = if version == "1" { "app/shift/file" } else { "app/shift" };
    let files = [
        ("app/__init__.py", version),
        (&own, ""),
        (shifting, ""),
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

impl Trial {
    /// Goes from one version of `app` to another, beside a package that shares a directory and a
    /// file.
    fn new(from: Option<&str>, to: Option<&str>) -> Self {
        let world = World::new();
        let neighbour = other(&world);
        let [from, to] = [from, to].map(|version| version.map(|version| app(&world, version)));
        world.change(&[], &Vec::from_iter(from.iter().chain([&neighbour]))).unwrap();
        let plan = world.plan(from.map(|_| "app").as_slice(), to.as_ref().as_slice());
        Self::of(world, plan)
    }

    fn of(world: World, plan: ChangeSet) -> Self {
        let old = world.snapshot();
        world.apply(&plan, &Arc::default()).unwrap();
        let new = world.snapshot();
        assert_ne!(old, new);
        Self { world, plan, mounts: Mounts::default(), old, new }
    }

    fn faults(&self, cue: Option<(Fault, usize)>) -> Arc<Faults> {
        Arc::new(Faults { cue, mounts: self.mounts.clone(), ..Faults::default() })
    }

    /// Runs the change from the old tree. Gives `None` if it ended before the fault was due.
    fn run(&self, fault: Fault, step: usize) -> Option<Result<(), Error>> {
        self.world.restore(&self.old);
        let faults = self.faults(Some((fault, step)));
        let result = self.world.apply(&self.plan, &faults).map(drop);
        self.world.said();
        faults.struck().then_some(result)
    }

    /// Recovers, unless killed at `step`. Tells whether it got to the end.
    fn recover(&self, step: usize) -> bool {
        let faults = self.faults(Some((Fault::Kill, step)));
        let result = self.world.lock(&faults);
        assert!(faults.struck() || result.is_ok(), "{result:?}");
        !faults.struck()
    }

    fn assert_ends_as_told(&self, result: &Result<(), Error>, context: &str) {
        let (actual, expected) =
            (self.world.snapshot(), if result.is_ok() { &self.new } else { &self.old });
        let wrong = differences(&actual, expected);
        assert!(wrong.is_empty(), "{context} gave {result:?} and left {wrong:?}");
    }

    fn survives_every_fault(&self) {
        for fault in [Fault::Error, Fault::Interrupt] {
            let mut failures = 0;
            for (step, result) in (0..).map_while(|step| Some((step, self.run(fault, step)?))) {
                self.assert_ends_as_told(&result, &format!("{fault:?} at step {step}"));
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
            self.assert_ends_as_told(&Ok(()), "no fault");
        }
        for (step, result) in (0..).map_while(|step| Some((step, self.run(Fault::Kill, step)?))) {
            // Each recovery is killed too, a little later than the one before.
            (step % 3..).step_by(3).find(|&patience| self.recover(patience));
            self.assert_ends_as_told(&result, &format!("a kill at step {step}"));
        }
        // The longest undoing passes through the states of all shorter ones.
        let last = self.last_step_before_commit();
        for step in [last, last + 1] {
            for patience in 0.. {
                let result = self.run(Fault::Kill, step).unwrap();
                let finished = self.recover(patience);
                assert!(self.recover(usize::MAX));
                self.assert_ends_as_told(&result, &format!("kills at steps {step} and {patience}"));
                if finished {
                    break;
                }
            }
        }
    }

    fn last_step_before_commit(&self) -> usize {
        let steps = Vec::from_iter(0..1024);
        steps.partition_point(|&step| matches!(self.run(Fault::Kill, step), Some(Err(_)))) - 1
    }
}

#[test]
fn an_install_is_all_or_nothing() {
    Trial::new(None, Some("1")).survives_every_fault();
}

#[test]
fn an_upgrade_is_all_or_nothing() {
    Trial::new(Some("1"), Some("2")).survives_every_fault();
}

#[test]
fn an_uninstall_is_all_or_nothing() {
    Trial::new(Some("1"), None).survives_every_fault();
}

#[test]
fn so_is_an_uninstall_that_gives_another_package_its_file_back() {
    let mut world = World::new();
    let neighbour = other(&world);
    world.change(&[], &[&neighbour]).unwrap();
    world.change(&[], &[&app(&world, "1")]).unwrap();
    world.destination.restore_source = Some(Arc::new(neighbour));
    let plan = world.plan(&["app"], &[]);
    let trial = Trial::of(world, plan);
    assert_eq!(read(trial.world.site("space/both.txt")), "other");
    trial.survives_every_fault();
}

#[test]
fn so_is_an_upgrade_across_file_systems_and_image_layers() {
    let mut trial = Trial::new(Some("1"), Some("2"));
    let dirs = trial.old.iter().filter(|(_, node)| matches!(node, Node::Dir(_)));
    let in_site = dirs
        .map(|(path, _)| trial.world.prefix("").join(path))
        .filter(|path| path.starts_with(trial.world.site("")));
    trial.mounts = Mounts { separate: vec![trial.world.prefix("lib")], lower: in_site.collect() };
    trial.survives_every_fault();
}

/// Makes a requested `other` a dependency with an extra, which changes three of its files.
fn remarking() -> Trial {
    let world = World::new();
    world.change(&[], &[&WheelInstall { requested: true, ..other(&world) }]).unwrap();
    let package = world.plan(&["other"], &[]).removals.remove(0).package;
    let marks = InstallReason { extras: ["x".parse().unwrap()].into(), ..InstallReason::default() };
    let reason_updates = vec![ReasonUpdate { package: package.clone(), reason: marks.clone() }];
    let trial = Trial::of(world, ChangeSet { reason_updates, ..ChangeSet::default() });
    assert_eq!(package.install_reason().unwrap(), marks);
    trial
}

#[test]
fn so_is_a_change_of_marks() {
    remarking().survives_every_fault();
}

#[test]
fn undoing_marks_does_not_bring_back_what_pip_removed() {
    let trial = remarking();
    let dir = trial.world.site("other-1.dist-info");
    trial.run(Fault::Kill, trial.last_step_before_commit());
    fs::remove_dir_all(&dir).unwrap();
    assert!(trial.recover(usize::MAX));
    assert!(!dir.exists());
}

#[test]
fn recovery_says_what_it_did() {
    let trial = Trial::new(None, Some("1"));
    let last = trial.last_step_before_commit();
    for (step, action) in [(2, "Cleaned up after"), (last, "Undid"), (last + 1, "Finished")] {
        trial.run(Fault::Kill, step);
        let home = trial.world.destination.purelib();
        crate::recover(home, &trial.world.events).unwrap();
        crate::recover(home, &trial.world.events).unwrap();
        assert_eq!(
            trial.world.said(),
            [format!("{action} an interrupted change to {}", home.display())]
        );
    }
}

#[test]
fn what_pip_installs_after_a_kill_survives_recovery() {
    let trial = Trial::new(Some("1"), Some("2"));
    let world = &trial.world;
    let mut checked = 0;
    for step in 0..=trial.last_step_before_commit() {
        trial.run(Fault::Kill, step);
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
        assert!(trial.recover(usize::MAX));

        let said = world.said();
        assert!(said[0].starts_with("Another tool installed app 3 after"), "{said:?}");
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
    let trial = Trial::new(None, Some("1"));
    trial.run(Fault::Kill, trial.last_step_before_commit());
    fs::remove_dir_all(trial.world.site("other-1.dist-info")).unwrap();
    assert!(trial.recover(usize::MAX));
    assert!(trial.world.said()[0].starts_with("Another tool removed other 1 after"));
    assert!(!trial.world.site("app").exists());
}

#[test]
fn a_journal_lost_to_a_power_cut_is_noticed() {
    let trial = Trial::new(Some("1"), Some("2"));
    trial.run(Fault::Kill, trial.last_step_before_commit());
    write(trial.world.site(".pipjet-transaction/journal"), "");
    assert!(trial.recover(usize::MAX));
    assert!(trial.world.said()[0].contains("--force-reinstall"));
}

#[test]
fn an_unknown_journal_is_left_alone() {
    let world = World::new();
    write(world.site(".pipjet-transaction/journal"), "pipjet journal 27\nmore");
    let before = world.snapshot();
    let error = world.lock(&Arc::default()).unwrap_err();
    assert!(matches!(&error, Error::JournalVersion { version, .. } if version == "27"));
    assert_eq!(world.snapshot(), before);
}
