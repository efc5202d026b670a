use pipjet_build::{Build, Isolation, Source};
use pipjet_events::Event;
use pipjet_metadata::Link;

use crate::{World, shown};

#[test]
fn what_the_backend_asks_for_brings_a_new_environment() {
    let world = World::new("REQUIRES = ('tool', 'more', 'never; os_name == \"nt\"')");
    let mut build = world.start();
    assert_eq!(build.requirements(&world).unwrap().len(), 2);
    build.wheel(&world).unwrap();
    assert_eq!(world.requested(), ["tool", "tool more"]);
    assert_eq!(world.log(), "import, requires, import, build");
}

#[test]
fn what_is_there_already_is_not_asked_for() {
    for (asked, requests) in [("tool>=1", 1), ("tool>=2", 2), ("tool[x]", 2)] {
        let world = World::new(&format!("REQUIRES = ['{asked}']"));
        world.wheel().unwrap();
        assert_eq!(world.requested().len(), requests, "{asked}");
    }
}

#[test]
fn a_bare_setup_py_gets_setuptools() {
    let world = World::new("").file("app/setup.py", "");
    fs_err::remove_file(world.path("app/pyproject.toml")).unwrap();
    world.failure(&["Cannot import build backend 'setuptools.build_meta:__legacy__'."]);
    assert_eq!(world.requested(), ["setuptools>=40.8.0"]);
}

#[test]
fn requirements_without_a_backend_must_allow_setuptools() {
    World::new("")
        .system("requires = ['setuptools<2']")
        .failure(&["setuptools==1 is incompatible with setuptools>=40.8.0"]);
    let world = World::new("").system("requires = []");
    world.failure(&["Cannot import"]);
    let warned = |event: &Event| matches!(event, Event::Warning(text) if text.starts_with("Missing build requirements"));
    assert!(world.recorder.take().iter().any(warned));
}

#[test]
fn without_isolation_requirements_are_checked_only_on_request() {
    let with = |isolation, requires| World {
        isolation,
        ..World::new("").system(&format!("requires = [{requires}]\nbuild-backend = 'backend'"))
    };
    let world = with(Isolation::Off, "'other'");
    world.wheel().unwrap();
    assert_eq!((world.log().as_str(), world.requested().len()), ("import, build", 0));
    with(Isolation::OffChecked, "'tool', 'other; os_name == \"nt\"'").wheel().unwrap();
    with(Isolation::OffChecked, "'other'")
        .failure(&["Some build dependencies for app are missing: 'other'."]);
    with(Isolation::OffChecked, "'tool>1'")
        .failure(&["the backend dependencies: tool==1 is incompatible with tool>1."]);
}

#[test]
fn a_failure_to_install_says_whose_build_it_was_for() {
    World::new("REQUIRES = ['absent']")
        .failure(&["No matching distribution", "Failed to build 'app' when installing"]);
}

#[test]
fn a_cycle_is_shown() {
    let world = World::new("");
    let last_chain = || world.requests.lock().unwrap().pop().unwrap().1;
    world.wheel().unwrap();
    let tool = Source {
        link: Link::from_path(&world.path("tool")),
        name: None,
        needed_by: last_chain(),
        ..world.source()
    };
    world.build(world.settings(), tool).unwrap();
    let again =
        Build::new(world.settings().into(), Source { needed_by: last_chain(), ..world.source() });
    assert!(shown(again.err().unwrap()).contains("app -> tool -> app"));
}
