//! Another tool acts between a kill, at any step, and its recovery.

use std::{fs, path::Path};

use super::{
    atomicity::{Scenario, app},
    world::{Node, Snapshot, World, differences},
};
use crate::{
    disk::faults::Fault,
    metadata_dir::{MetadataDir, find_metadata_dirs},
};

fn installed_app(world: &World) -> Option<MetadataDir> {
    let dirs = find_metadata_dirs([world.destination.purelib()]).unwrap();
    dirs.into_iter().find(|dir| dir.name().as_str() == "app")
}

fn version(world: &World) -> Option<String> {
    installed_app(world).map(|dir| dir.name_part(1))
}

/// Does what `pip uninstall app` does, except that it keeps the file that `other` shares.
fn pip_uninstall(world: &World) {
    let Some(dir) = installed_app(world) else { return };
    dir.for_each_file(|path, _| {
        if !path.ends_with("both.txt") && fs::remove_file(path).is_ok() {
            let _ = path.ancestors().skip(1).try_for_each(fs::remove_dir);
        }
    });
}

/// Does what pip does to install the `app` in `tree`. Fails where pip would.
fn pip_install(world: &World, tree: &Snapshot) -> std::io::Result<()> {
    pip_uninstall(world);
    for (path, node) in tree.iter().filter(|(path, _)| is_of_app(path)) {
        let (Node::File(mode, bytes), path) = (node, world.prefix("").join(path)) else { continue };
        fs::create_dir_all(path.parent().unwrap())?;
        let _ = fs::remove_file(&path);
        fs::write(&path, if path.ends_with("INSTALLER") { b"pip\n" } else { &bytes[..] })?;
        pipjet_platform::fs::set_mode(&path, *mode)?;
    }
    Ok(())
}

fn is_of_app(path: &Path) -> bool {
    path.to_string_lossy().contains("app") || path.ends_with("bin/run")
}

/// The files and directories of `app`, and any of pipjet's own.
fn app_paths(tree: &Snapshot) -> Snapshot {
    let is_compared = |path: &Path| {
        (is_of_app(path) && !path.ends_with("INSTALLER"))
            || path.to_string_lossy().contains(".pipjet-")
    };
    tree.clone().into_iter().filter(|(path, _)| is_compared(path)).collect()
}

/// Kills the change at each step of its commit, runs each series of pip commands, and recovers. A
/// command installs the given version, or uninstalls.
fn assert_whole_after_pip(from: Option<&str>, to: Option<&str>) {
    let scenario = Scenario::new(from, to);
    let world = &scenario.world;
    let trees = [None, Some("1"), Some("2"), Some("3")].map(|wanted| {
        let installed = Vec::from_iter(installed_app(world).map(|_| "app"));
        let wheel = wanted.map(|version| app(world, version));
        world.change(&installed, wheel.as_ref().as_slice()).unwrap();
        (wanted.map(str::to_owned), world.snapshot())
    });
    let series: [&[usize]; 5] = [&[0], &[1], &[2], &[3], &[3, 0]];
    let (mut checked, mut previous) = (0, Snapshot::new());
    for step in (0..=scenario.last_step_before_commit()).rev() {
        scenario.run(Fault::Kill, step);
        let killed = world.snapshot();
        if !world.site(".pipjet-transaction/journal").exists() {
            break;
        }
        // A step that only logs leaves other tools the same view as the next one.
        if killed.keys().eq(previous.keys()) {
            continue;
        }
        for commands in series {
            world.restore(&killed);
            let wanted = &trees[commands[commands.len() - 1]].0;
            let leaves_trace = commands.len() == 1 && version(world) != *wanted;
            let result = commands.iter().map(|&index| &trees[index]).try_for_each(|(to, tree)| {
                match to {
                    _ if version(world) == *to => {}
                    None => pip_uninstall(world),
                    Some(_) => pip_install(world, tree)?,
                }
                Ok::<_, std::io::Error>(())
            });
            if result.is_err() {
                continue;
            }
            // Each recovery is killed too, a little later than the one before.
            (step % 5..).step_by(5).find(|&recovery_step| scenario.recover(recovery_step));

            let (found, messages) = (version(world), world.take_messages());
            let context = format!("{commands:?} after step {step} gave {found:?} and {messages:?}");
            let is_warned = messages.iter().any(|it| it.contains("If you ran pip since"));
            assert!(found == *wanted || (!leaves_trace && is_warned), "{context}");
            let (_, expected) = trees.iter().find(|(version, _)| *version == found).unwrap();
            let (actual, expected) = (app_paths(&world.snapshot()), app_paths(expected));
            let wrong = differences(&actual, &expected);
            assert!(wrong.is_empty(), "{context} and left {wrong:?}");
            checked += 1;
        }
        previous = killed;
    }
    assert!(checked > 20, "{checked}");
}

#[test]
fn pip_after_a_killed_install() {
    assert_whole_after_pip(None, Some("1"));
}

#[test]
fn pip_after_a_killed_upgrade() {
    assert_whole_after_pip(Some("1"), Some("2"));
}

#[test]
fn pip_after_a_killed_uninstall() {
    assert_whole_after_pip(Some("1"), None);
}

#[test]
fn a_file_that_was_missing_before_is_not_taken_for_an_uninstall() {
    let world = World::new();
    world.change(&[], &[&app(&world, "1")]).unwrap();
    fs::remove_file(world.site("space/app.py")).unwrap();
    let changes = world.changes(&["app"], &[]);
    let scenario = Scenario::of(world, changes);
    scenario.run(Fault::Kill, scenario.last_step_before_commit());
    assert!(scenario.recover(usize::MAX));
    assert_eq!(scenario.world.snapshot(), scenario.old);
}
