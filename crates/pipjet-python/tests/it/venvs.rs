//! Creating venvs.

use std::{collections::BTreeMap, fs, path::Path, thread};

use pipjet_python::{ActivationScripts, Error, InstallLocation, Venv};

use crate::fixture::{BASE, Fixture, PYTHONS};

fn open(fixture: &Fixture, name: &str) -> Result<Venv, Error> {
    let search = fixture.search().with_python(&*BASE);
    Venv::open_or_create(&fixture.path(name), &search, Some(&fixture.path("cache")))
}

/// Collects each path with its symlink target or its text, without the lines that name the creating
/// tool.
fn tree(dir: &Path, into: &mut BTreeMap<String, String>) {
    for path in fs::read_dir(dir).unwrap().map(|entry| entry.unwrap().path()) {
        let content = match fs::read_link(&path) {
            Ok(target) => target.display().to_string(),
            Err(_) if path.is_dir() => {
                tree(&path, into);
                String::new()
            }
            Err(_) => {
                let text = fs::read_to_string(&path).unwrap();
                Vec::from_iter(text.lines().filter(|l| !l.starts_with("# Created by"))).join("\n")
            }
        };
        into.insert(path.display().to_string(), content);
    }
}

#[test]
fn the_layout_matches_the_venv_module() {
    for base in PYTHONS.iter() {
        let fixture = Fixture::new();
        let (mut theirs, mut ours) = (BTreeMap::new(), BTreeMap::new());
        let dir = fixture.stdlib_venv(base, "venv", &[]);
        tree(&dir, &mut theirs);
        fs::remove_dir_all(&dir).unwrap();
        Venv::create(&dir, &fixture.find(base).unwrap(), ActivationScripts::Write).unwrap();
        tree(&dir, &mut ours);
        // The venv module writes no tag, and a `.gitignore` only since Python 3.13.
        assert!(ours.remove(&dir.join("CACHEDIR.TAG").display().to_string()).is_some());
        theirs.entry(dir.join(".gitignore").display().to_string()).or_insert("*".into());
        assert_eq!(Vec::from_iter(ours.keys()), Vec::from_iter(theirs.keys()), "{base:?}");
        for (path, content) in ours {
            assert_eq!(content, theirs[&path], "{path} of {base:?}");
        }
    }
}

#[test]
fn activate_works_in_an_oddly_named_directory() {
    for base in PYTHONS.iter() {
        let fixture = Fixture::new();
        let dir = fixture.path("it's \"my\" $HOME");
        Venv::create(&dir, &fixture.find(base).unwrap(), ActivationScripts::Write).unwrap();
        let script = r#". "$0/bin/activate" && python -c 'import sys; print(sys.prefix, end="")'"#;
        let dir = dir.to_str().unwrap();
        assert_eq!(fixture.run("/bin/sh", ["-c", script, dir]), dir);
    }
}

#[test]
fn a_venv_created_from_a_venv_works_after_that_is_removed() {
    for options in [&[][..], &["--copies"]] {
        let fixture = Fixture::new();
        let first = fixture.find(fixture.stdlib_venv(&BASE, "first", options)).unwrap();
        let second =
            Venv::create(&fixture.path("second"), &first, ActivationScripts::Skip).unwrap();
        fs::remove_dir_all(fixture.path("first")).unwrap();
        assert_eq!(fixture.run(second.interpreter().executable(), ["-c", "print(1)"]), "1\n");
    }
}

#[test]
fn a_directory_with_other_files_is_refused() {
    let fixture = Fixture::new();
    fixture.write("project/notes", "mine");
    assert!(matches!(open(&fixture, "project"), Err(Error::NotAVenv(_))));
    assert!(matches!(open(&fixture, "project/notes"), Err(Error::NotAVenv(_))));
    assert!(matches!(open(&fixture, "a:b"), Err(Error::SeparatorInVenv(_))));
    assert_eq!(fs::read_dir(fixture.path("project")).unwrap().count(), 1);
    fixture.write("broken/pyvenv.cfg", "home = /gone");
    assert!(matches!(open(&fixture, "broken"), Err(Error::BrokenVenv { home: Some(_), .. })));
}

#[test]
fn discard_removes_only_what_this_run_created() {
    let fixture = Fixture::new();
    open(&fixture, "new/deep/venv").unwrap().discard().unwrap();
    assert!(!fixture.path("new").exists());

    fs::create_dir(fixture.path("empty")).unwrap();
    open(&fixture, "empty").unwrap().discard().unwrap();
    assert_eq!(fs::read_dir(fixture.path("empty")).unwrap().count(), 0);

    let created = open(&fixture, "shared").unwrap();
    open(&fixture, "shared").unwrap().discard().unwrap();
    created.discard().unwrap();
    assert!(fixture.path("shared/pyvenv.cfg").exists());

    let created = open(&fixture, "used").unwrap();
    let site = created.interpreter().scheme(&InstallLocation::default()).purelib;
    fs::create_dir(site.join("theirs-1.dist-info")).unwrap();
    created.discard().unwrap();
    assert!(fixture.path("used/pyvenv.cfg").exists());
}

#[test]
fn a_partly_created_venv_is_completed() {
    let fixture = Fixture::new();
    open(&fixture, "venv").unwrap();
    fs::rename(fixture.path("venv/pyvenv.cfg"), fixture.path("venv/pyvenv.cfg.unfinished"))
        .unwrap();
    fs::remove_file(fixture.path("venv/bin/python")).unwrap();
    assert_eq!(open(&fixture, "venv").unwrap().interpreter().prefix(), fixture.path("venv"));
}

#[test]
fn only_one_of_several_concurrent_runs_creates_the_venv() {
    let fixture = Fixture::new();
    let created = thread::scope(|scope| {
        let runs = [(); 8].map(|()| scope.spawn(|| open(&fixture, "venv").unwrap().was_created()));
        runs.map(|run| run.join().unwrap())
    });
    assert_eq!(created.iter().filter(|&&created| created).count(), 1);
}
