use pipjet_build::{BuildIsolation, BuildRequest, SourceBuild};
use pipjet_events::Event;
use pipjet_metadata::Link;

use crate::{Fixture, error_text};

#[test]
fn extra_backend_requirements_are_installed_before_a_fresh_import() {
    let fixture = Fixture::new("REQUIRES = ('tool', 'more', 'never; os_name == \"nt\"')");
    let mut build = fixture.start();
    assert_eq!(build.requirements(&fixture).unwrap().len(), 2);
    build.wheel(&fixture).unwrap();
    assert_eq!(fixture.requested(), ["tool", "tool more"]);
    assert_eq!(fixture.log(), "import, requires, import, build");
}

#[test]
fn satisfied_backend_requirements_reuse_the_environment() {
    for (requested, requests) in [("tool>=1", 1), ("tool>=2", 2), ("tool[x]", 2)] {
        let fixture = Fixture::new(&format!("REQUIRES = ['{requested}']"));
        fixture.wheel().unwrap();
        assert_eq!(fixture.requested().len(), requests, "{requested}");
    }
}

#[test]
fn a_bare_setup_py_gets_setuptools() {
    let fixture = Fixture::new("").file("app/setup.py", "");
    fs_err::remove_file(fixture.path("app/pyproject.toml")).unwrap();
    fixture.failure(&["Cannot import build backend 'setuptools.build_meta:__legacy__'."]);
    assert_eq!(fixture.requested(), ["setuptools>=40.8.0"]);
}

#[test]
fn requirements_without_a_backend_must_allow_setuptools() {
    Fixture::new("")
        .build_system("requires = ['setuptools<2']")
        .failure(&["setuptools==1 is incompatible with setuptools>=40.8.0"]);
    let fixture = Fixture::new("").build_system("requires = []");
    fixture.failure(&["Cannot import"]);
    let warned = |event: &Event| matches!(event, Event::Warning(text) if text.starts_with("Missing build requirements"));
    assert!(fixture.recorder.take().iter().any(warned));
}

#[test]
fn without_isolation_requirements_are_checked_only_on_request() {
    let with = |isolation, requires| Fixture {
        isolation,
        ..Fixture::new("")
            .build_system(&format!("requires = [{requires}]\nbuild-backend = 'backend'"))
    };
    let fixture = with(BuildIsolation::Off, "'other'");
    fixture.wheel().unwrap();
    assert_eq!((fixture.log().as_str(), fixture.requested().len()), ("import, build", 0));
    with(BuildIsolation::OffChecked, "'tool', 'other; os_name == \"nt\"'").wheel().unwrap();
    with(BuildIsolation::OffChecked, "'other'")
        .failure(&["Some build dependencies for app from file:", "/app are missing: 'other'."]);
    with(BuildIsolation::OffChecked, "'tool>1'")
        .failure(&["the backend dependencies: tool==1 is incompatible with tool>1."]);
}

#[test]
fn a_failed_install_of_build_requirements_names_the_package() {
    Fixture::new("REQUIRES = ['absent']")
        .failure(&["No matching distribution", "Failed to build 'app' when installing"]);
}

#[test]
fn a_build_cycle_is_reported() {
    let fixture = Fixture::new("");
    let last_stack = || fixture.requests.lock().unwrap().pop().unwrap().1;
    fixture.wheel().unwrap();
    let tool = BuildRequest {
        link: Link::from_path(&fixture.path("tool")),
        name: None,
        build_stack: last_stack(),
        ..fixture.request()
    };
    fixture.build(fixture.settings(), tool).unwrap();
    let again = SourceBuild::new(
        fixture.settings().into(),
        BuildRequest { build_stack: last_stack(), ..fixture.request() },
    );
    assert!(error_text(again.err().unwrap()).contains("app -> tool -> app"));
}
