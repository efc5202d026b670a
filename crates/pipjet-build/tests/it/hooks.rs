use std::thread;

use pipjet_build::{BuildKind, BuildRequest, BuildSettings};

use crate::{BACKEND, Fixture};

const IMPORTED_FOR_EACH_HOOK: &str = "import, requires, import, metadata, import, build again";

fn metadata_then_wheel(fixture: &Fixture) -> String {
    let mut build = fixture.start();
    let metadata = build.metadata(fixture).expect("metadata");
    assert_eq!(metadata.core.requires_dist[0].to_string(), "lib");
    assert_eq!(build.wheel(fixture).expect("a wheel").metadata, metadata);
    fixture.log()
}

#[test]
fn one_import_serves_every_hook_of_a_known_backend() {
    assert_eq!(metadata_then_wheel(&Fixture::new("")), IMPORTED_FOR_EACH_HOOK);
    let fixture = Fixture::new("").posing_as_setuptools();
    let shared = "import, requires, metadata, build again";
    assert_eq!(
        metadata_then_wheel(&fixture),
        if cfg!(target_os = "linux") { shared } else { IMPORTED_FOR_EACH_HOOK }
    );
    let titles = [
        "Getting requirements to build wheel",
        "Preparing metadata (pyproject.toml)",
        "Building wheel for app (pyproject.toml)",
    ];
    assert_eq!(fixture.titles(), titles);
    assert!(fixture.is_clean());
}

#[test]
fn a_backend_with_threads_is_not_forked() {
    let fixture = Fixture::new(
        "import threading, time\nthreading.Thread(target=time.sleep, args=[99], daemon=True).start()",
    );
    assert_eq!(metadata_then_wheel(&fixture.posing_as_setuptools()), IMPORTED_FOR_EACH_HOOK);
}

#[test]
fn an_in_tree_backend_is_found_only_on_its_path() {
    let with = |path| {
        let table = format!("requires = []\nbuild-backend = 'backend'\nbackend-path = ['{path}']");
        Fixture::new("").build_system(&table).file("app/tools/backend.py", BACKEND)
    };
    assert_eq!(metadata_then_wheel(&with("./tools")), IMPORTED_FOR_EACH_HOOK);
    with(".")
        .failure(&["Cannot import build backend 'backend'.", "Cannot find module 'backend' in"]);
    with("tools/../..").failure(&["not inside its source tree"]);
}

#[test]
fn the_source_directory_is_not_importable() {
    let fixture = Fixture::new("")
        .build_system("requires = []\nbuild-backend = 'mine'")
        .file("app/mine.py", BACKEND);
    fixture.file("app/json.py", "raise SystemExit(3)").failure(&["No module named 'mine'"]);
}

#[test]
fn building_only_the_wheel_skips_the_metadata_hook_and_cleans_up_on_drop() {
    let fixture = Fixture::new("");
    let wheel = fixture.wheel().unwrap();
    assert!(wheel.path.is_file() && !fixture.log().contains("metadata"));
    drop(wheel);
    assert!(fixture.is_clean());
    drop(
        fixture
            .build(BuildSettings { keep_temp_dirs: true, ..fixture.settings() }, fixture.request()),
    );
    assert!(!fixture.is_clean());
}

#[test]
fn without_optional_hooks_the_wheel_is_built_once() {
    let fixture =
        Fixture::new("del get_requires_for_build_wheel, prepare_metadata_for_build_wheel");
    assert_eq!(metadata_then_wheel(&fixture).matches("build").count(), 1);
}

#[test]
fn an_editable_uses_its_own_hooks() {
    let editable = |fixture: &Fixture| {
        fixture.build(
            fixture.settings(),
            BuildRequest { kind: BuildKind::Editable, ..fixture.request() },
        )
    };
    assert!(editable(&Fixture::new("")).unwrap_err().contains("missing the 'build_editable' hook"));
    let fixture = Fixture::new("build_editable = build_wheel; del build_wheel");
    editable(&fixture).unwrap();
    assert!(!fixture.log().contains("requires"));
    assert_eq!(fixture.titles()[2], "Building editable for app (pyproject.toml)");
}

#[test]
fn config_settings_and_the_scripts_dir_reach_the_backend() {
    let fixture = Fixture::new(
        "import sys\nassert os.environ['PATH'].startswith(os.path.dirname(sys.executable))\n\
         def get_requires_for_build_wheel(settings): log(repr(settings) + sys.stdin.read()); return []",
    );
    fixture.wheel().unwrap();
    let config_settings =
        [("a", "1"), ("b", "2"), ("a", "3")].map(|(k, v)| (k.into(), v.into())).into();
    fixture
        .build(fixture.settings(), BuildRequest { config_settings, ..fixture.request() })
        .unwrap();
    let log = fixture.log();
    assert!(log.contains("None") && log.contains("{'a': ['1', '3'], 'b': '2'}"), "{log}");
}

#[test]
fn builds_of_one_source_tree_are_serialized() {
    let fixture = Fixture::new(
        "import time\ndef get_requires_for_build_wheel(_):\n os.mkdir('busy'); time.sleep(0.2); os.rmdir('busy'); return []",
    );
    thread::scope(|scope| {
        for _ in 0..3 {
            scope.spawn(|| fixture.wheel().unwrap());
        }
    });
    assert_eq!(fixture.log().matches("build").count(), 3);
}
