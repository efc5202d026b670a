//! The computed `sys.path`, compared with Python's own.

use std::{env, path::PathBuf};

use pipjet_python::{InstallLocation, Interpreter};

use crate::fixture::{Fixture, PYTHONS};

fn assert_matches_python(fixture: &Fixture, python: &Interpreter) {
    let real =
        fixture.run(python.executable(), ["-c", "import sys; print(*sys.path[1:], sep='\\n')"]);
    assert_eq!(python.sys_path(), Vec::from_iter(real.lines().map(PathBuf::from)));
}

#[test]
fn pth_files_pythonpath_and_inherited_directories_come_in_order() {
    for base in PYTHONS.iter() {
        let mut fixture = Fixture::new();
        fixture.set(
            "PYTHONPATH",
            env::join_paths([fixture.path("x/../b"), fixture.path("no")]).unwrap(),
        );
        let python =
            fixture.find(fixture.stdlib_venv(base, "venv", &["--system-site-packages"])).unwrap();
        for dir in ["a", "b", "c d", "user"] {
            fixture.write(format!("{dir}/file"), "");
        }
        let site = python.scheme(&InstallLocation::default()).purelib;
        fixture.write(site.join("2.pth"), "../../../../a\n../../../../b\n../../../../missing");
        fixture.write(site.join("1.pth"), "# comment\r\nimport os\r\n\r\n../../../../c d \r\n");
        fixture.write(python.user_site().join("u.pth"), fixture.path("user").to_str().unwrap());
        assert_matches_python(&fixture, &python);
        assert_matches_python(&fixture, &fixture.find(base).unwrap());
    }
}

#[test]
fn code_that_changes_the_path_is_run_and_other_code_is_not() {
    let fixture = Fixture::new();
    let python = fixture.venv("venv");
    let site = python.scheme(&InstallLocation::default()).purelib;
    fixture.write(site.join("a.pth"), &format!("import os; os.mkdir({:?})", fixture.path("ran")));
    assert_eq!(python.sys_path().last(), Some(&site));
    assert!(!fixture.path("ran").exists());

    fixture.write(site.join("a.pth"), "import sys; sys.path.append('/added')");
    assert_eq!(python.sys_path().last(), Some(&"/added".into()));
    fixture.write(site.join("a.pth"), "import os, sys; sys.path; os._exit(1)");
    assert_eq!(python.sys_path().last(), Some(&site));
}
