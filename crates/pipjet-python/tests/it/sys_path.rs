//! The computed `sys.path`, compared with Python's own.

use std::{env, path::PathBuf};

use pipjet_python::{InstallLocation, Interpreter};

use crate::fixture::{Fixture, PYTHONS};

fn assert_matches_python(fixture: &Fixture, python: &Interpreter) {
    let real =
        fixture.run(python.executable(), ["-c", "import sys; print(*sys.path[1:], sep='\\n')"]);
    // conda-forge's Python keeps some directories of its own `.pth` file that do not exist.
    let (computed, real) = (python.sys_path(), real.lines().map(PathBuf::from));
    let real = Vec::from_iter(real.filter(|dir| dir.exists() || computed.contains(dir)));
    assert_eq!(computed, real, "{}", python.executable().display());
}

#[test]
fn start_up_files_are_read_as_each_python_reads_them() {
    let append = "import sys\ndef run(): sys.path.append('/')\n";
    let append_on_import = &format!("{append}run()");
    let cases: [&[(&str, &str)]; 7] = [
        &[(".hidden.pth", "/")],
        &[("a.pth", "  /")],
        &[("a.pth", "\u{feff}/")],
        &[("a.pth", "import os, hook"), ("hook.py", append_on_import)],
        &[("a.start", "hook.start:run"), ("hook/start.py", append)],
        &[("a.pth", "dir"), ("dir/sitecustomize.py", append_on_import)],
        &[("sitecustomize/__init__.py", append_on_import)],
    ];
    for base in PYTHONS.iter() {
        let fixture = Fixture::new();
        let venv = fixture.stdlib_venv(base, "venv", &[]);
        let python = fixture.find(venv).unwrap();
        let site = python.scheme(&InstallLocation::default()).purelib;
        for files in cases {
            files.iter().for_each(|(name, text)| _ = fixture.write(site.join(name), text));
            assert_matches_python(&fixture, &python);
            std::fs::remove_dir_all(&site).unwrap();
        }
    }
}

#[test]
fn the_probe_runs_no_pth_file_and_remembers_none() {
    for base in PYTHONS.iter() {
        let fixture = Fixture::new();
        let venv = fixture.stdlib_venv(base, "venv", &[]);
        let code = "import sysconfig; print(sysconfig.get_path('purelib'), end='')";
        let site = PathBuf::from(fixture.run(venv.join("bin/python"), ["-c", code]));
        let text = format!("/\nimport os; os.makedirs({:?}, exist_ok=True)", fixture.path("ran"));
        let pth = fixture.write(site.join("a.pth"), &text);
        assert_eq!(fixture.find(&venv).unwrap().sys_path().last(), Some(&"/".into()));
        assert!(!fixture.path("ran").exists(), "{}", base.display());
        std::fs::remove_file(pth).unwrap();
        assert_matches_python(&fixture, &fixture.find(&venv).unwrap());
    }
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
