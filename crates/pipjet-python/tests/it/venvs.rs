//! Creating venvs.

use std::{collections::BTreeMap, fs, path::Path, thread};

use pipjet_python::{Activation, Error, Location, Venv};

use crate::world::{BASE, PYTHONS, World};

fn open(world: &World, name: &str) -> Result<Venv, Error> {
    let search = world.search().with_python(&*BASE);
    Venv::open_or_create(&world.path(name), &search, Some(&world.path("cache")))
}

/// Each path with its link target or its text, less the lines that name the tool.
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
fn the_layout_is_that_of_the_venv_module() {
    for base in PYTHONS.iter() {
        let world = World::new();
        let (mut theirs, mut ours) = Default::default();
        let dir = world.real_venv(base, "venv", &[]);
        tree(&dir, &mut theirs);
        fs::remove_dir_all(&dir).unwrap();
        Venv::create(&dir, &world.find(base).unwrap(), Activation::Scripts).unwrap();
        tree(&dir, &mut ours);
        assert_eq!(Vec::from_iter(ours.keys()), Vec::from_iter(theirs.keys()), "{base:?}");
        for (path, content) in ours {
            assert_eq!(content, theirs[&path], "{path} of {base:?}");
        }
    }
}

#[test]
fn activate_works_in_an_oddly_named_directory() {
    for base in PYTHONS.iter() {
        let world = World::new();
        let dir = world.path("it's \"my\" $HOME");
        Venv::create(&dir, &world.find(base).unwrap(), Activation::Scripts).unwrap();
        let script = r#". "$0/bin/activate" && python -c 'import sys; print(sys.prefix, end="")'"#;
        let dir = dir.to_str().unwrap();
        assert_eq!(world.run("/bin/sh", ["-c", script, dir]), dir);
    }
}

#[test]
fn a_venv_of_a_venv_outlives_it() {
    for options in [&[][..], &["--copies"]] {
        let world = World::new();
        let first = world.find(world.real_venv(&BASE, "first", options)).unwrap();
        let second = Venv::create(&world.path("second"), &first, Activation::None).unwrap();
        fs::remove_dir_all(world.path("first")).unwrap();
        assert_eq!(world.run(second.interpreter().executable(), ["-c", "print(1)"]), "1\n");
    }
}

#[test]
fn a_directory_with_other_files_is_refused() {
    let world = World::new();
    world.write("project/notes", "mine");
    assert!(matches!(open(&world, "project"), Err(Error::NotAVenv(_))));
    assert!(matches!(open(&world, "project/notes"), Err(Error::NotAVenv(_))));
    assert!(matches!(open(&world, "a:b"), Err(Error::SeparatorInVenv(_))));
    assert_eq!(fs::read_dir(world.path("project")).unwrap().count(), 1);
    world.write("broken/pyvenv.cfg", "home = /gone");
    assert!(matches!(open(&world, "broken"), Err(Error::BrokenVenv { home: Some(_), .. })));
}

#[test]
fn discarding_undoes_only_what_this_run_made() {
    let world = World::new();
    open(&world, "new/deep/venv").unwrap().discard().unwrap();
    assert!(!world.path("new").exists());

    fs::create_dir(world.path("empty")).unwrap();
    open(&world, "empty").unwrap().discard().unwrap();
    assert_eq!(fs::read_dir(world.path("empty")).unwrap().count(), 0);

    let created = open(&world, "shared").unwrap();
    open(&world, "shared").unwrap().discard().unwrap();
    let site = created.interpreter().scheme(&Location::default()).purelib;
    fs::create_dir(site.join("theirs-1.dist-info")).unwrap();
    created.discard().unwrap();
    assert!(world.path("shared/pyvenv.cfg").exists());
}

#[test]
fn a_killed_creation_is_finished() {
    let world = World::new();
    open(&world, "venv").unwrap();
    fs::rename(world.path("venv/pyvenv.cfg"), world.path("venv/pyvenv.cfg.unfinished")).unwrap();
    fs::remove_file(world.path("venv/bin/python")).unwrap();
    assert_eq!(open(&world, "venv").unwrap().interpreter().prefix(), world.path("venv"));
}

#[test]
fn of_several_runs_at_once_one_creates() {
    let world = World::new();
    let created = thread::scope(|scope| {
        let runs = [(); 8].map(|()| scope.spawn(|| open(&world, "venv").unwrap().was_created()));
        runs.map(|run| run.join().unwrap())
    });
    assert_eq!(created.iter().filter(|&&created| created).count(), 1);
}
