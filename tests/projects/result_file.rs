//! `--result-file`, and what `provide` puts into it.

use pipjet_tests::Tree;
use serde_json::{Value, json};

use crate::{generations, path, pipjet, provide, read, result, world};

#[test]
fn it_lists_what_changed() {
    let world = world();
    let change =
        |old: Option<&str>, new: Option<&str>| json!([{"name": "lib", "old": old, "new": new}]);
    assert_eq!(
        result(&world, "install lib==1.0"),
        json!({
            "protocol": 1, "status": 0, "changes": change(None, Some("1.0")), "dry_run": false,
            "error": null, "warnings": [],
        })
    );
    let planned = result(&world, "install -qqU --dry-run lib");
    assert_eq!(planned["changes"], change(Some("1.0"), Some("2.0")));
    assert_eq!(planned["dry_run"], true);
    let planned_removal = result(&world, "uninstall --dry-run lib");
    assert_eq!(
        (&planned_removal["changes"], &planned_removal["dry_run"]),
        (&change(Some("1.0"), None), &json!(true))
    );
    let removed = result(&world, "uninstall -y lib other");
    assert_eq!(removed["changes"], change(Some("1.0"), None));
    assert_eq!(removed["warnings"], json!(["Skipping other as it is not installed."]));
}

#[test]
fn it_holds_every_kind_of_failure() {
    let world = world();
    for (line, code, status) in [
        ("install absent", "no-matching-distribution", 1),
        ("install --upgrad=x", "bad-usage", 2),
        ("instal", "unknown-command", 1),
        ("--python nowhere install lib", "python-not-found", 1),
        ("--no-cache-dir provide lib", "cache-required", 1),
        ("run absent", "command-not-run", 127),
    ] {
        let result = result(&world, line);
        assert_eq!((&result["error"]["code"], &result["status"]), (&json!(code), &json!(status)));
    }
    pipjet(&world, "list --result-file late.json --outdatde").code(2);
    let late: Value = serde_json::from_str(&read(&world, "late.json")).unwrap();
    assert_eq!(late["error"]["hints"], json!(["Did you mean --outdated?"]));
    assert_eq!(late["error"]["fault"], "input");
}

#[test]
fn a_file_that_cannot_be_written_stops_the_command_before_it_starts() {
    let world = world();
    pipjet(&world, "install lib --result-file no/such.json").failure().stderr_has("no/such.json");
    assert!(world.installed().is_empty());
}

#[test]
fn the_option_is_not_taken_from_the_command_of_run() {
    let world = world();
    pipjet(&world, "run --link-mode=bad tool --result-file theirs").code(2);
    assert!(!world.path("theirs").exists());
}

#[test]
fn provide_describes_a_venv_that_is_isolated_from_the_active_one() {
    let world = world();
    pipjet(&world, "install lib==1.0").success();
    let before = world.tree();
    let made = provide(&world, "app");
    let package = |name, version| json!({"name": name, "version": version});
    assert_eq!(made["packages"], json!([package("app", "1.0"), package("lib", "2.0")]));
    assert!(path(&made["site_packages"][0]).join("lib/__init__.py").is_file());
    assert!(path(&made["lease"]).is_file());
    world.program(path(&made["scripts"]).join("app"), "").run().stdout_is("app 1.0\n");
    world
        .program(path(&made["python"]), "-c 'import lib; lib.main()'")
        .run()
        .stdout_is("lib 2.0\n");
    pipjet(&world, "provide app").stdout_is(&format!("{}\n", path(&made["prefix"]).display()));
    world.tree().assert_equals(&before);
}

#[test]
fn provide_fills_only_an_empty_directory() {
    let world = world();
    let made = provide(&world, "--no-cache-dir --into new app");
    assert_eq!((path(&made["prefix"]), &made["lease"]), (world.path("new"), &Value::Null));
    assert_eq!(world.installed_in("new"), ["app 1.0", "lib 2.0"]);
    assert!(!world.cache().exists());

    let before = Tree::read(&world.venv());
    pipjet(&world, "provide --into venv app").failure().stderr_has("not an empty folder");
    world.tree().assert_equals(&before);
    pipjet(&world, "provide --into failed absent").failure();
    pipjet(&world, "provide absent").failure();
    assert!(!world.path("failed").exists() && generations(&world).is_empty());
}
