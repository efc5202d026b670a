//! `history`: which commands are recorded, and what the record holds.

use pipjet_tests::{Package, Tree, World};
use serde_json::{Value, json};

use crate::{sample_index, sync};

fn entries(world: &World) -> Vec<Value> {
    let output = world.run("history --format json").success().stdout;
    serde_json::from_str::<Value>(&output).unwrap()["history"].as_array().unwrap().clone()
}

fn commands(world: &World) -> Vec<String> {
    entries(world).iter().map(|entry| entry["command"][0].as_str().unwrap().into()).collect()
}

#[test]
fn lists_each_command_with_its_time_and_changes() {
    let world = World::new().publish("lib 1.0").publish("lib 2.0").publish("app 1.0; lib");
    world.run("install app lib==1.0").success();
    world.run("install -U lib").success();
    world.run("uninstall -y app").success();
    world.run("undo -y").success();

    let text = world.run("history").success().stdout;
    let without_times = text.lines().map(|line| match line.split("  ").collect::<Vec<_>>()[..] {
        [id, time, ref rest @ ..] if !id.is_empty() => {
            assert_eq!(time.len(), "2030-01-31 23:59:59".len(), "{line}");
            format!("{id} {}", rest.join(" "))
        }
        _ => line.into(),
    });
    let install = format!(
        "pipjet install --index-url '{}****'",
        world.index().url().trim_end_matches("simple/")
    );
    assert_eq!(
        Vec::from_iter(without_times),
        [
            &format!("1 {install} app lib==1.0"),
            "    + app 1.0",
            "    + lib 1.0",
            &format!("2 {install} --upgrade lib"),
            "    ~ lib 1.0 -> 2.0",
            "3 pipjet uninstall --yes app (undone)",
            "    - app 1.0",
            "4 pipjet undo --yes (undid 3)",
            "    + app 1.0",
        ]
    );
    let entries = entries(&world);
    let upgrade =
        json!([{"name": "lib", "kind": "replace", "old_version": "1.0", "new_version": "2.0"}]);
    assert_eq!(entries[1]["changes"], upgrade);
    assert_eq!((&entries[2]["undone"], &entries[3]["undid"]), (&json!(true), &json!(3)));
    assert!(entries[0]["time"].as_str().unwrap().ends_with('Z'));
}

#[test]
fn commands_that_leave_the_environment_unchanged_are_not_listed() {
    let world = sample_index();
    sync(&world, "tool").success();
    for line in [
        "install tool",
        "install --dry-run app",
        "install --target out app",
        "install --prefix out app",
    ] {
        world.run(line).success();
    }
    world.run("install nosuch").failure();
    world.run(&format!("provide -i {} app", world.index().url())).success();
    assert_eq!(commands(&world), ["sync"]);
    assert_eq!(fs_err::read_dir(world.cache().join("pipjet/history-v1/logs")).unwrap().count(), 1);
}

#[test]
fn a_venv_that_is_created_again_starts_a_new_history() {
    let world = sample_index();
    world.run("install base").success();
    world.run("uninstall -y base").success();
    world.reset_venv();
    assert_eq!(commands(&world), [""; 0]);
    world.run("undo -y").failure().stderr_has("nothing-to-undo");
}

#[test]
fn the_history_holds_no_credentials() {
    let world = World::new().publish(Package::new("app 1.0"));
    let index = world.index().url().replace("://", "://me:hunter2@");
    let more = "--extra-index-url http://127.0.0.1:1/hunter3/simple?key=hunter4 --retries 0";
    world.run(&format!("install -i {index} {more} -C token=hunter5 app")).success();

    assert_eq!(commands(&world), ["install"]);
    let history = world.cache().join("pipjet/history-v1");
    for path in Tree::read(&history).files().paths() {
        let text = fs_err::read_to_string(history.join(path)).unwrap();
        assert!(!text.contains("hunter"), "{text}");
    }
}

#[test]
fn a_damaged_entry_is_skipped_with_a_warning() {
    let world = sample_index();
    world.run("install base").success();
    world.run("install crypto").success();
    let history = world.cache().join("pipjet/history-v1");
    let tree = Tree::read(&history);
    fs_err::write(history.join(tree.paths().find(|it| it.ends_with("2.json")).unwrap()), "")
        .unwrap();
    world.run("history").success().stdout_has("+ base").stderr_has("Ignoring the history entry");
    world.run("undo -y").success();
    assert_eq!(world.installed(), ["crypto 1.0"]);
}
