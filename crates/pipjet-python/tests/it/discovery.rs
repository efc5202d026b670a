//! Discovery of the interpreter, and the choice of install location.

use std::{env, fs};

use pipjet_diagnostics::Diagnostic;
use pipjet_events::Events;
use pipjet_python::{Error, InstallLocation, Interpreter, PythonSearch, SchemeKind, UserInstall};

use crate::fixture::{BASE, Fixture};

#[test]
fn discovery_follows_the_order_of_precedence() {
    let mut fixture = Fixture::new();
    for name in ["path", "conda", "active", "own", "named"] {
        fixture.venv(name);
    }
    let root = fixture.path("");
    let chosen = |search: &PythonSearch| {
        let python = Interpreter::find(search, Some(&root.join("cache"))).unwrap();
        python.prefix().strip_prefix(&root).unwrap().to_str().unwrap().to_owned()
    };
    fixture
        .set("PATH", env::join_paths([fixture.path("tools"), fixture.path("path/bin")]).unwrap());
    fixture.set("CONDA_PREFIX", fixture.path("no python"));
    assert_eq!(chosen(&fixture.search()), "path");
    fixture.set("CONDA_PREFIX", fixture.path("conda"));
    assert_eq!(chosen(&fixture.search()), "conda");
    fixture.set("VIRTUAL_ENV", fixture.path("active"));

    let mut search = fixture.search();
    fs::create_dir(fixture.path("tools")).unwrap();
    let program = fixture.script("own/bin/pipjet", "");
    std::os::unix::fs::symlink(&program, fixture.path("tools/pipjet")).unwrap();
    search.invoked_as = Some("pipjet".into());
    assert_eq!(chosen(&search), "active");
    search.invoked_as = Some(program);
    assert_eq!(chosen(&search), "own");
    assert_eq!(chosen(&search.clone().with_python(fixture.path("named"))), "named");
    assert_eq!(chosen(&search.with_python("python3")), "path");
}

#[test]
fn a_missing_python_is_reported() {
    let mut fixture = Fixture::new();
    let error = fixture.find("python0").unwrap_err();
    assert_eq!(error.to_string(), "Could not locate Python interpreter python0");
    assert!(matches!(Interpreter::find(&fixture.search(), None), Err(Error::NoPython)));
    fixture.set("PATH", BASE.parent().unwrap());
    fixture.set("VIRTUAL_ENV", fixture.path("gone"));
    assert!(matches!(Interpreter::find(&fixture.search(), None), Err(Error::StaleVirtualEnv(_))));
}

#[test]
fn a_program_that_is_not_python_is_reported() {
    let fixture = Fixture::new();
    let explain = |path| Diagnostic::from(fixture.find(path).unwrap_err()).to_string();
    assert!(explain(fixture.write("text", "")).contains("Permission denied"));
    assert!(explain(fixture.script("quiet", "")).contains("did not answer as Python does"));
    assert!(
        explain(fixture.script("loud", "echo no such version >&2; exit 9")).contains("no such")
    );
    let half = fixture.script("half", r"printf '\0pipjet-answer\0version=3.12\0'");
    assert!(explain(half).contains("no valid `magic`"));
}

#[test]
fn an_old_python_is_refused() {
    let fixture = Fixture::new();
    let pretend = "import sys; sys.version_info = (3, 7, 16); exec(sys.argv[-3])";
    let old = fixture.script("old", &format!("exec {:?} -c '{pretend}' \"$@\"", *BASE));
    let error = fixture.find(old).unwrap_err().to_string();
    assert!(error.ends_with("is Python 3.7.16, and pipjet needs 3.8 or later"), "{error}");
}

#[test]
fn user_installs_follow_pips_rules() {
    let mut fixture = Fixture::new();
    let choose = |python: &Interpreter, kind: SchemeKind, user| {
        python.choose_location(kind.into(), user, &Events::default())
    };
    let isolated = fixture.venv("isolated");
    let open =
        fixture.find(fixture.stdlib_venv(&BASE, "open", &["--system-site-packages"])).unwrap();
    let (always, if_needed) = (UserInstall::Always, UserInstall::IfNeeded);

    assert_eq!(choose(&open, SchemeKind::Default, always).unwrap(), SchemeKind::User.into());
    assert_eq!(choose(&open, SchemeKind::Default, if_needed).unwrap(), InstallLocation::default());
    assert!(matches!(
        choose(&open, SchemeKind::Prefix("p".into()), always),
        Err(Error::UserWithPrefix)
    ));
    assert!(matches!(
        choose(&open, SchemeKind::Target("t".into()), always),
        Err(Error::UserWithTarget)
    ));
    assert!(matches!(choose(&isolated, SchemeKind::Default, always), Err(Error::UserSiteHidden)));
    fixture.set("PYTHONNOUSERSITE", "1");
    let disabled = fixture.find(fixture.path("open")).unwrap();
    assert!(matches!(choose(&disabled, SchemeKind::Default, always), Err(Error::UserSiteDisabled)));
}

#[test]
fn the_user_site_is_the_default_exactly_if_the_environment_is_not_writable() {
    use std::os::unix::fs::PermissionsExt;
    let fixture = Fixture::new();
    let python =
        fixture.find(fixture.stdlib_venv(&BASE, "venv", &["--system-site-packages"])).unwrap();
    let site = python.scheme(&InstallLocation::default()).purelib;
    fs::set_permissions(&site, fs::Permissions::from_mode(0o555)).unwrap();
    let choose =
        |user| python.choose_location(InstallLocation::default(), user, &Events::default());

    // Root can write to a read-only directory, and so must not fall back. The end-to-end tests
    // cover the fallback with an unprivileged account.
    let expected =
        fs::write(site.join("file"), "").map_or(SchemeKind::User, |()| SchemeKind::Default);
    assert_eq!(choose(UserInstall::IfNeeded).unwrap().kind, expected);
    assert_eq!(choose(UserInstall::Never).unwrap().kind, SchemeKind::Default);
}

#[test]
fn a_marked_python_is_externally_managed_and_its_venvs_are_not() {
    // Give the same Python a second prefix, in whose standard library the marker file can be
    // written.
    let mut fixture = Fixture::new();
    let real = fixture.find(&*BASE).unwrap();
    let stdlib = fixture.path("prefix").join(real.stdlib().strip_prefix(real.prefix()).unwrap());
    fs::create_dir_all(&stdlib).unwrap();
    for entry in fs::read_dir(real.stdlib()).unwrap().flatten() {
        if entry.file_name() != "EXTERNALLY-MANAGED" {
            std::os::unix::fs::symlink(entry.path(), stdlib.join(entry.file_name())).unwrap();
        }
    }
    fixture.set("PYTHONHOME", fixture.path("prefix"));
    let python = fixture.find(&*BASE).unwrap();
    python.check_externally_managed().unwrap();

    fixture.write(stdlib.join("EXTERNALLY-MANAGED"), "[externally-managed]\nError=Use apt.");
    let diagnostic = Diagnostic::from(python.check_externally_managed().unwrap_err());
    assert_eq!(diagnostic.code().name(), "externally-managed-environment");
    assert!(diagnostic.to_string().contains("\nUse apt.\n"));
    fixture.venv("venv").check_externally_managed().unwrap();
}
