//! `why` and `tree`.

use pipjet_tests::{Package, Tool, World};
use serde_json::{Value, json};

use crate::{TOOLS, install, project, sample_index};

#[track_caller]
fn assert_shows(world: &World, line: &str, expected: &str) {
    world.run(line).success().stdout_is(expected.trim_start_matches('\n'));
}

fn as_json(world: &World, line: &str) -> Value {
    serde_json::from_str(&world.run(&format!("{line} --format json")).success().stdout).unwrap()
}

#[test]
fn why_gives_every_chain_with_its_specifiers_and_markers() {
    for tool in TOOLS {
        let world = sample_index();
        install(&world, tool, "app tool");
        let expected = r#"
tool 1.0 [requested]
└── base 1.0

app 1.0 [requested]
└── lib 1.0 (>=1)
    └── base 1.0 (<2; os_name == "posix")
"#;
        assert_shows(&world, "why Base", expected);
        assert_shows(&world, "why app", "app 1.0 [requested]\n");
    }
}

#[test]
fn extras_are_remembered_or_else_assumed() {
    let world = sample_index();
    world.run("install app[web]").success();
    let expected = r#"
app[web] 1.0 [requested]
└── server[tls] 1.0 (>=1; extra == "web")
    └── crypto 1.0 (extra == "tls")
"#;
    assert_shows(&world, "why crypto", expected);

    world.reset_venv();
    world.pip("install app[web]").success();
    let expected = r#"
app 1.0 [requested]
└── server[tls] 1.0 (>=1; extra == "web") [extra assumed]
    └── crypto 1.0 (extra == "tls")
"#;
    assert_shows(&world, "why crypto", expected);
}

#[test]
fn a_chain_uses_only_the_extras_that_it_asks_for() {
    let all = Package::new("kit 1.0").extra("all", &["kit[a]"]).extra("a", &["server[tls]"]);
    let world = sample_index().publish(all).publish("plain 1.0; server");
    world.run("install kit[all] plain").success();
    let expected = r#"
kit[all] 1.0 [requested]
└── server[tls] 1.0 (extra == "a")
    └── crypto 1.0 (extra == "tls")
"#;
    assert_shows(&world, "why crypto", expected);
}

#[test]
fn a_package_may_be_passed_twice_with_another_extra() {
    let world = World::new().publish(Package::new("a 1.0; b").extra("x", &["c"]));
    let world = world.publish("b 1.0; a[x]").publish("c 1.0");
    world.run("install a").success();
    let expected = r#"
a 1.0 [requested]
└── b 1.0
    └── a[x] 1.0 [requested]
        └── c 1.0 (extra == "x")
"#;
    assert_shows(&world, "why c", expected);
}

#[test]
fn a_chain_may_start_at_an_orphan_or_an_editable() {
    let world = sample_index();
    project(&world, Package::new("mine 1.0; ping"), "mine");
    world.run("install -e ./mine").success();
    assert_shows(&world, "why pong", "mine 1.0 [requested]\n└── ping 1.0\n    └── pong 1.0\n");
    world.run("uninstall -y mine").success();
    assert_shows(&world, "why pong", "ping 1.0 [not requested]\n└── pong 1.0\n");
}

#[test]
fn the_tree_marks_cycles_conflicts_and_repeats() {
    for tool in TOOLS {
        let world = sample_index().publish("base 2.0").publish("suite 1.0; lib; ping; crypto");
        install(&world, tool, "app suite");
        install(&world, tool, "base==2.0");
        world.run("uninstall -y crypto").success();
        let expected = r#"
app 1.0 [requested]
└── lib 1.0 (>=1)
    └── base 2.0 (<2; os_name == "posix") [requested, conflict]
base 2.0 [requested]
suite 1.0 [requested]
├── crypto [missing]
├── lib 1.0 [see above]
└── ping 1.0
    └── pong 1.0
        └── ping 1.0 [cycle]
"#;
        assert_shows(&world, "tree", expected);
        world.run("why crypto").failure().stderr_has("suite 1.0 requires it");
    }
}

#[test]
fn the_tree_can_be_inverted_cut_and_drawn_in_ascii() {
    let world = sample_index();
    world.run("install app tool ping").success();
    let expected = r#"
base 1.0
├── lib 1.0 (requires base<2; os_name == "posix")
│   └── app 1.0 (requires lib>=1) [requested]
└── tool 1.0 (requires base) [requested]
ping 1.0 [requested]
└── pong 1.0 (requires ping)
    └── ping 1.0 (requires pong) [requested, cycle]
"#;
    assert_shows(&world, "tree --invert", expected);
    let plain = world.command(Tool::Pipjet, "tree --depth 1 app").env("LANG", "C").run();
    plain.success().stdout_is("app 1.0 [requested]\n`-- lib 1.0 (>=1)\n");
}

#[test]
fn both_give_json() {
    let world = sample_index();
    world.run("install app[web]").success();
    let app = json!({
        "name": "app", "version": "1.0", "extras": ["web"], "requested": true, "requirement": null,
    });
    let server = json!({
        "name": "server", "version": "1.0", "extras": ["tls"], "requested": false,
        "requirement": {
            "text": "server[tls]>=1; extra == \"web\"", "specifier": ">=1", "url": null,
            "marker": "extra == \"web\"", "extra": "web", "extra_assumed": false, "satisfied": true,
        },
    });
    let why = as_json(&world, "why server");
    assert_eq!(why["chains"], json!([[app, server]]));
    assert_eq!(
        json!([why["version"], why["package"]["name"], why["complete"]]),
        json!(["1", "server", true])
    );

    let tree = as_json(&world, "tree --depth 1");
    let branch = &tree["packages"][0]["children"][1];
    assert_eq!(branch["requirement"], server["requirement"]);
    assert_eq!(json!([branch["children"], branch["children_omitted"]]), json!([[], "depth"]));
    assert_eq!(as_json(&world, "tree --invert")["inverted"], true);
}

#[test]
fn too_many_chains_are_truncated_with_a_warning() {
    let world = World::new();
    for (level, side) in (0..40).flat_map(|level| [(level, "a"), (level, "b")]) {
        let needs = format!("Requires-Dist: a{0}\nRequires-Dist: b{0}\n", level + 1);
        let path = world.site_packages().join(format!("{side}{level}-1.dist-info/METADATA"));
        world.write(path, format!("Name: {side}{level}\nVersion: 1\n{needs}"));
    }
    world.run("why a39").success().stderr_has("too many chains");
    assert!(world.run("tree --invert a39").success().stdout.lines().count() < 200);
}

#[test]
fn a_wrong_name_is_explained() {
    let world = World::new();
    assert_shows(&world, "tree", "");
    world.run("tree nonesuch").failure().stderr_has("nonesuch is not installed");
    world.run("why").failure().stderr_has("one installed package");
}
