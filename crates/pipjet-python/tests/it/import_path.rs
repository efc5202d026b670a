//! `sys.path` as worked out, against the real one.

use std::{env, path::PathBuf};

use pipjet_python::{Interpreter, Location};

use crate::world::{PYTHONS, World};

fn assert_is_real(world: &World, python: &Interpreter) {
    let real =
        world.run(python.executable(), ["-c", "import sys; print(*sys.path[1:], sep='\\n')"]);
    assert_eq!(python.sys_path(), Vec::from_iter(real.lines().map(PathBuf::from)));
}

#[test]
fn pth_files_pythonpath_and_inherited_directories_come_in_order() {
    for base in PYTHONS.iter() {
        let mut world = World::new();
        world.set("PYTHONPATH", env::join_paths([world.path("x/../b"), world.path("no")]).unwrap());
        let python =
            world.find(world.real_venv(base, "venv", &["--system-site-packages"])).unwrap();
        for dir in ["a", "b", "c d", "user"] {
            world.write(format!("{dir}/file"), "");
        }
        let site = python.scheme(&Location::default()).purelib;
        world.write(site.join("2.pth"), "../../../../a\n../../../../b\n../../../../missing");
        world.write(site.join("1.pth"), "# comment\r\nimport os\r\n\r\n../../../../c d \r\n");
        world.write(python.user_site().join("u.pth"), world.path("user").to_str().unwrap());
        assert_is_real(&world, &python);
        assert_is_real(&world, &world.find(base).unwrap());
    }
}

#[test]
fn code_that_changes_the_path_is_run_and_other_code_is_not() {
    let world = World::new();
    let python = world.venv("venv");
    let site = python.scheme(&Location::default()).purelib;
    world.write(site.join("a.pth"), &format!("import os; os.mkdir({:?})", world.path("ran")));
    assert_eq!(python.sys_path().last(), Some(&site));
    assert!(!world.path("ran").exists());

    world.write(site.join("a.pth"), "import sys; sys.path.append('/added')");
    assert_eq!(python.sys_path().last(), Some(&"/added".into()));
    world.write(site.join("a.pth"), "import os, sys; sys.path; os._exit(1)");
    assert_eq!(python.sys_path().last(), Some(&site));
}
