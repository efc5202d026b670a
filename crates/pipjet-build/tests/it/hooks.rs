use std::thread;

use pipjet_build::{Mode, Settings, Source};

use crate::{BACKEND, World};

const FRESH_EACH_TIME: &str = "import, requires, import, metadata, import, build again";

fn metadata_then_wheel(world: &World) -> String {
    let mut build = world.start();
    let metadata = build.metadata(world).expect("metadata");
    assert_eq!(metadata.core.requires_dist[0].to_string(), "lib");
    assert_eq!(build.wheel(world).expect("a wheel").metadata, metadata);
    world.log()
}

#[test]
fn one_import_serves_every_hook_of_a_known_backend() {
    assert_eq!(metadata_then_wheel(&World::new("")), FRESH_EACH_TIME);
    let world = World::new("").posing_as_setuptools();
    let shared = "import, requires, metadata, build again";
    assert_eq!(
        metadata_then_wheel(&world),
        if cfg!(target_os = "linux") { shared } else { FRESH_EACH_TIME }
    );
    let titles = [
        "Installing build dependencies",
        "Getting requirements to build wheel",
        "Preparing metadata (pyproject.toml)",
        "Building wheel for app (pyproject.toml)",
    ];
    assert_eq!(world.titles(), titles);
    assert!(world.is_clean());
}

#[test]
fn a_backend_with_threads_is_not_forked() {
    let world = World::new(
        "import threading, time\nthreading.Thread(target=time.sleep, args=[99], daemon=True).start()",
    );
    assert_eq!(metadata_then_wheel(&world.posing_as_setuptools()), FRESH_EACH_TIME);
}

#[test]
fn an_in_tree_backend_is_found_only_on_its_path() {
    let with = |path| {
        let table = format!("requires = []\nbuild-backend = 'backend'\nbackend-path = ['{path}']");
        World::new("").system(&table).file("app/tools/backend.py", BACKEND)
    };
    assert_eq!(metadata_then_wheel(&with("./tools")), FRESH_EACH_TIME);
    with(".")
        .failure(&["Cannot import build backend 'backend'.", "Cannot find module 'backend' in"]);
    with("tools/../..").failure(&["not inside its source tree"]);
}

#[test]
fn the_source_directory_is_not_importable() {
    let world =
        World::new("").system("requires = []\nbuild-backend = 'mine'").file("app/mine.py", BACKEND);
    world.file("app/json.py", "raise SystemExit(3)").failure(&["No module named 'mine'"]);
}

#[test]
fn a_wheel_alone_skips_the_metadata_hook_and_lasts_until_dropped() {
    let world = World::new("");
    let wheel = world.wheel().unwrap();
    assert!(wheel.path.is_file() && !world.log().contains("metadata"));
    drop(wheel);
    assert!(world.is_clean());
    drop(world.build(Settings { keep_temporary: true, ..world.settings() }, world.source()));
    assert!(!world.is_clean());
}

#[test]
fn without_optional_hooks_the_wheel_is_built_once() {
    let world = World::new("del get_requires_for_build_wheel, prepare_metadata_for_build_wheel");
    assert_eq!(metadata_then_wheel(&world).matches("build").count(), 1);
}

#[test]
fn an_editable_uses_its_own_hooks() {
    let editable = |world: &World| {
        world.build(world.settings(), Source { mode: Mode::Editable, ..world.source() })
    };
    assert!(editable(&World::new("")).unwrap_err().contains("missing the 'build_editable' hook"));
    let world = World::new("build_editable = build_wheel; del build_wheel");
    editable(&world).unwrap();
    assert!(!world.log().contains("requires"));
    assert_eq!(world.titles()[2], "Building editable for app (pyproject.toml)");
}

#[test]
fn settings_and_scripts_reach_the_backend() {
    let world = World::new(
        "import sys\nassert os.environ['PATH'].startswith(os.path.dirname(sys.executable))\n\
         def get_requires_for_build_wheel(settings): log(repr(settings) + sys.stdin.read()); return []",
    );
    world.wheel().unwrap();
    let config_settings =
        [("a", "1"), ("b", "2"), ("a", "3")].map(|(k, v)| (k.into(), v.into())).into();
    world.build(world.settings(), Source { config_settings, ..world.source() }).unwrap();
    let log = world.log();
    assert!(log.contains("None") && log.contains("{'a': ['1', '3'], 'b': '2'}"), "{log}");
}

#[test]
fn builds_of_one_directory_take_turns() {
    let world = World::new(
        "import time\ndef get_requires_for_build_wheel(_):\n os.mkdir('busy'); time.sleep(0.2); os.rmdir('busy'); return []",
    );
    thread::scope(|scope| {
        for _ in 0..3 {
            scope.spawn(|| world.wheel().unwrap());
        }
    });
    assert_eq!(world.log().matches("build").count(), 3);
}
