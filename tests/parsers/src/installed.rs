//! What is read from an environment: `pyvenv.cfg`, `.pth` files, and the files of `.dist-info` and
//! `.egg-info` directories.

use std::{fs, process::Command};

use pipjet_python::{InstallLocation, Interpreter, PythonSearch};
use pipjet_site::{InstalledPackages, SummaryDetail};

use crate::{accepted, sandbox::Sandbox};

const FILES: [&str; 12] = [
    "a-1.dist-info/INSTALLER",
    "a-1.dist-info/METADATA",
    "a-1.dist-info/RECORD",
    "a-1.dist-info/direct_url.json",
    "a-1.dist-info/entry_points.txt",
    "b-1.egg-info/installed-files.txt",
    "b-1.egg-info/requires.txt",
    "c-1.egg-info/PKG-INFO",
    "c-1.egg-info/top_level.txt",
    "a/__init__.py",
    "d.dist-info/METADATA",
    "paths.pth",
];

thread_local! {
    static VENV: (Sandbox, Interpreter) = venv();
}

/// Checks one input.
pub fn check(bytes: &[u8]) {
    VENV.with(|(sandbox, python)| {
        sandbox.fill(bytes);
        python.is_isolated_venv();
        // An `import` line in a `.pth` file would make pipjet start Python, which would execute the
        // input.
        if !String::from_utf8_lossy(bytes).contains("import") {
            assert!(
                python.sys_path().contains(&python.scheme(&InstallLocation::default()).purelib)
            );
        }
        let site = InstalledPackages::read_dirs(
            python,
            &[python.scheme(&InstallLocation::default()).purelib],
        );
        for package in site.iter() {
            accepted(package.metadata());
            accepted(package.install_reason());
            let _ = (package.to_string(), package.editable_location());
            let Some(removal) = accepted(package.uninstall_paths()) else { continue };
            for path in removal.files().chain(removal.dirs()) {
                assert!(path.starts_with(python.prefix()), "{path:?} is outside the venv");
            }
            removal.summary(SummaryDetail::Dirs);
        }
    });
}

fn venv() -> (Sandbox, Interpreter) {
    let sandbox = Sandbox::new(&["outside.py"]);
    let dir = sandbox.path("venv");
    let created = Command::new("python3").args(["-m", "venv", "--without-pip"]).arg(&dir).status();
    assert!(created.unwrap().success());
    let python = Interpreter::find(&PythonSearch::default().with_python(&dir), None).unwrap();
    let library = python.scheme(&InstallLocation::default()).purelib;
    FILES.iter().for_each(|name| sandbox.link(&library.join(name)));
    fs::write(library.join("b-1.egg-info/PKG-INFO"), "Name: b\nVersion: 1\n").unwrap();
    fs::remove_file(dir.join("pyvenv.cfg")).unwrap();
    sandbox.link(&dir.join("pyvenv.cfg"));
    (sandbox, python)
}
