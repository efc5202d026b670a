//! Which Python is chosen, and which place in it.

use std::{env, fs};

use pipjet_diagnostics::Diagnostic;
use pipjet_events::Events;
use pipjet_python::{Error, Interpreter, Location, Place, Search, UserInstall};

use crate::world::{BASE, World};

#[test]
fn each_source_beats_those_after_it() {
    let mut world = World::new();
    for name in ["path", "conda", "active", "own", "named"] {
        world.venv(name);
    }
    let root = world.path("");
    let chosen = |search: &Search| {
        let python = Interpreter::find(search, Some(&root.join("cache"))).unwrap();
        python.prefix().strip_prefix(&root).unwrap().to_str().unwrap().to_owned()
    };
    world.set("PATH", env::join_paths([world.path("tools"), world.path("path/bin")]).unwrap());
    world.set("CONDA_PREFIX", world.path("no python"));
    assert_eq!(chosen(&world.search()), "path");
    world.set("CONDA_PREFIX", world.path("conda"));
    assert_eq!(chosen(&world.search()), "conda");
    world.set("VIRTUAL_ENV", world.path("active"));

    let mut search = world.search();
    fs::create_dir(world.path("tools")).unwrap();
    let program = world.script("own/bin/pipjet", "");
    std::os::unix::fs::symlink(&program, world.path("tools/pipjet")).unwrap();
    search.invoked_as = Some("pipjet".into());
    assert_eq!(chosen(&search), "active");
    search.invoked_as = Some(program);
    assert_eq!(chosen(&search), "own");
    assert_eq!(chosen(&search.clone().with_python(world.path("named"))), "named");
    assert_eq!(chosen(&search.with_python("python3")), "path");
}

#[test]
fn a_missing_python_is_named() {
    let mut world = World::new();
    let error = world.find("python0").unwrap_err();
    assert_eq!(error.to_string(), "Could not locate Python interpreter python0");
    assert!(matches!(Interpreter::find(&world.search(), None), Err(Error::NoPython)));
    world.set("PATH", BASE.parent().unwrap());
    world.set("VIRTUAL_ENV", world.path("gone"));
    assert!(matches!(Interpreter::find(&world.search(), None), Err(Error::StaleVirtualEnv(_))));
}

#[test]
fn a_program_that_is_no_python_is_explained() {
    let world = World::new();
    let explain = |path| Diagnostic::from(world.find(path).unwrap_err()).to_string();
    assert!(explain(world.write("text", "")).contains("Permission denied"));
    assert!(explain(world.script("quiet", "")).contains("did not answer as Python does"));
    assert!(explain(world.script("loud", "echo no such version >&2; exit 9")).contains("no such"));
    let half = world.script("half", r"printf '\0pipjet-answer\0version=3.12\0'");
    assert!(explain(half).contains("no valid `magic`"));
}

#[test]
fn an_old_python_is_refused() {
    let world = World::new();
    let pretend = "import sys; sys.version_info = (3, 7, 16); exec(sys.argv[-3])";
    let old = world.script("old", &format!("exec {:?} -c '{pretend}' \"$@\"", *BASE));
    let error = world.find(old).unwrap_err().to_string();
    assert!(error.ends_with("is Python 3.7.16, and pipjet needs 3.8 or later"), "{error}");
}

#[test]
fn user_installs_follow_pips_rules() {
    let mut world = World::new();
    let choose = |python: &Interpreter, place: Place, user| {
        python.choose_location(place.into(), user, &Events::default())
    };
    let isolated = world.venv("isolated");
    let open = world.find(world.real_venv(&BASE, "open", &["--system-site-packages"])).unwrap();
    let (always, if_needed) = (UserInstall::Always, UserInstall::IfNeeded);

    assert_eq!(choose(&open, Place::Default, always).unwrap(), Place::User.into());
    assert_eq!(choose(&open, Place::Default, if_needed).unwrap(), Location::default());
    assert!(matches!(choose(&open, Place::Prefix("p".into()), always), Err(Error::UserWithPrefix)));
    assert!(matches!(choose(&open, Place::Target("t".into()), always), Err(Error::UserWithTarget)));
    assert!(matches!(choose(&isolated, Place::Default, always), Err(Error::UserSiteHidden)));
    world.set("PYTHONNOUSERSITE", "1");
    let disabled = world.find(world.path("open")).unwrap();
    assert!(matches!(choose(&disabled, Place::Default, always), Err(Error::UserSiteDisabled)));
}

#[test]
fn a_read_only_environment_falls_back_to_the_users_directory() {
    use std::os::unix::fs::PermissionsExt;
    let world = World::new();
    let python = world.find(world.real_venv(&BASE, "venv", &["--system-site-packages"])).unwrap();
    let site = python.scheme(&Location::default()).purelib;
    fs::set_permissions(&site, fs::Permissions::from_mode(0o555)).unwrap();
    let choose = |user| python.choose_location(Location::default(), user, &Events::default());

    // Permissions do not bind root.
    let expected = fs::write(site.join("file"), "").map_or(Place::User, |()| Place::Default);
    assert_eq!(choose(UserInstall::IfNeeded).unwrap().place, expected);
    assert_eq!(choose(UserInstall::Never).unwrap().place, Place::Default);
}

#[test]
fn a_marked_python_is_externally_managed_and_its_venvs_are_not() {
    // A second home for the same Python, whose standard library can be marked.
    let mut world = World::new();
    let real = world.find(&*BASE).unwrap();
    let stdlib = world.path("prefix").join(real.stdlib().strip_prefix(real.prefix()).unwrap());
    fs::create_dir_all(&stdlib).unwrap();
    for entry in fs::read_dir(real.stdlib()).unwrap().flatten() {
        if entry.file_name() != "EXTERNALLY-MANAGED" {
            std::os::unix::fs::symlink(entry.path(), stdlib.join(entry.file_name())).unwrap();
        }
    }
    world.set("PYTHONHOME", world.path("prefix"));
    let python = world.find(&*BASE).unwrap();
    python.check_externally_managed().unwrap();

    world.write(stdlib.join("EXTERNALLY-MANAGED"), "[externally-managed]\nError=Use apt.");
    let diagnostic = Diagnostic::from(python.check_externally_managed().unwrap_err());
    assert_eq!(diagnostic.code().name(), "externally-managed-environment");
    assert!(diagnostic.to_string().contains("\nUse apt.\n"));
    world.venv("venv").check_externally_managed().unwrap();
}
