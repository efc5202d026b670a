//! Conformance to the wheel specification, and handling of unusual real-world wheels.

use std::{collections::BTreeSet, fs, path::Path};

use pipjet_metadata::DirectUrl;
use pipjet_platform::{fs::FileStamp, path::join_normalized};
use sha2::{Digest, Sha256};

use super::world::{Node, World, differences, output, read};
use crate::{Error, WheelInstall};

fn wheel_with_every_file_type(world: &World) -> WheelInstall {
    let files = [
        ("app/__init__.py", "def main():\n    print('main')\n"),
        ("app/broken.py", "def ("),
        ("app/a,b.txt", ""),
        ("app/tool*", ""),
        ("single.py", ""),
        ("DATA/purelib/app/pure.py", ""),
        ("DATA/platlib/plat.txt", ""),
        ("DATA/data/share/app/example.py", ""),
        ("DATA/headers/sub/app.h", ""),
        ("DATA/scripts/own*", "#!pythonw -u\r\nprint('own')\n"),
        ("DATA/scripts/sub/shell", "#!/bin/sh\n"),
        ("DATA/scripts/App-script.py", "replaced by the launcher"),
        ("INFO/INSTALLER", "someone else"),
        (
            "INFO/entry_points.txt",
            "[console_scripts]\nApp = app:main [extra]\n[gui_scripts]\nwindow = app:main",
        ),
    ];
    world.compiled(world.wheel("app 1", &files))
}

#[test]
fn every_kind_of_file_is_installed_in_its_scheme_directory() {
    let world = World::new();
    let outcome = world.change(&[], &[&wheel_with_every_file_type(&world)]).unwrap();

    let pyc = |stem: &str| format!("__pycache__/{stem}.{}.pyc", world.python.cache_tag());
    for path in ["app/pure.py", "plat.txt", &pyc("single"), &format!("app/{}", pyc("pure"))] {
        assert!(world.site(path).is_file(), "{path}");
    }
    assert!(world.prefix("share/app").join(pyc("example")).is_file());
    assert!(world.destination.scheme.headers("app").join("sub/app.h").is_file());
    assert!(!world.site("app").join(pyc("broken")).exists());
    assert!(!world.prefix("bin/App-script.py").exists() && !world.site("app-1.data").exists());
    assert_eq!(read(world.prefix("bin/sub/shell")), "#!/bin/sh\n");
    assert_eq!(
        read(world.prefix("bin/own")),
        format!("#!{}\nprint('own')\n", world.python.executable().display())
    );
    assert_eq!(output(world.prefix("bin/App"), &[]), "main\n");
    assert_eq!(output(world.prefix("bin/window"), &[]), "main\n");
    assert_eq!(outcome.scripts, [[world.prefix("bin/App")]]);
    assert!(world.take_messages().is_empty());
}

#[test]
fn modes_come_from_the_umask_and_the_executable_bit() {
    let world = World::new();
    world.change(&[], &[&wheel_with_every_file_type(&world)]).unwrap();
    let mode = |path| FileStamp::of(Path::new(&path)).unwrap().permissions();
    let plain = mode(world.root.join("app-1-py3-none-any.whl"));
    assert_eq!([world.site("single.py"), world.prefix("bin/sub/shell")].map(mode), [plain; 2]);
    assert_eq!([world.site("app/tool"), world.prefix("bin/own")].map(mode), [plain | 0o111; 2]);
    assert_eq!(mode(world.prefix("bin/App")), plain | 0o555);
}

#[test]
fn record_is_accurate_and_sorted_even_if_the_wheels_is_not() {
    let world = World::new();
    let before = world.snapshot();
    let direct_url = DirectUrl::parse(br#"{"url": "file:///app", "dir_info": {}}"#).unwrap();
    let addition = WheelInstall {
        requested: true,
        direct_url: Some(direct_url.clone()),
        ..wheel_with_every_file_type(&world)
    };
    world.change(&[], &[&addition]).unwrap();

    let text = read(world.site("app-1.dist-info/RECORD"));
    let rows: Vec<_> = pipjet_record::rows(&text).collect();
    assert!(rows.is_sorted_by(|a, b| a.path < b.path));
    let mut listed = BTreeSet::new();
    for row in rows {
        let path = join_normalized(world.destination.purelib(), Path::new(&*row.path));
        let bytes = fs::read(&path).unwrap();
        let hashed = !row.path.ends_with(".pyc") && !row.path.ends_with("RECORD");
        assert_eq!(
            row.sha256().zip(row.size),
            hashed.then(|| (Sha256::digest(&bytes).into(), bytes.len() as u64))
        );
        listed.insert(path);
    }
    let added = world
        .snapshot()
        .into_iter()
        .filter(|(path, node)| matches!(node, Node::File(..)) && !before.contains_key(path));
    assert_eq!(listed, added.map(|(path, _)| world.prefix("").join(path)).collect());
    assert_eq!(read(world.site("app-1.dist-info/INSTALLER")), "pipjet\n");
    assert_eq!(read(world.site("app-1.dist-info/REQUESTED")), "");
    assert_eq!(read(world.site("app-1.dist-info/direct_url.json")), direct_url.to_json());
    assert_eq!(addition.wheel.files().find_modified_file(), None);
}

#[test]
fn an_uninstall_leaves_nothing_and_a_reinstall_gives_the_same_bytes() {
    let world = World::new();
    let (empty, addition) = (world.snapshot(), wheel_with_every_file_type(&world));
    world.change(&[], &[&addition]).unwrap();
    let installed = world.snapshot();
    world.change(&["app"], &[&addition]).unwrap();
    assert_eq!(world.snapshot(), installed);

    world.change(&["app"], &[]).unwrap();
    let after = world.snapshot();
    // As with pip, the venv's `include` directory may be removed once it is empty.
    assert!(
        differences(&empty, &after)
            .iter()
            .all(|path| path.starts_with("include") && !after.contains_key(*path))
    );
}

#[test]
fn fresh_bytecode_replaces_the_wheels_own() {
    let world = World::new();
    let shipped = format!("app/__pycache__/a.{}.pyc", world.python.cache_tag());
    let addition = world.compiled(world.wheel("app 1", &[("app/a.py", ""), (&shipped, "junk")]));
    world.change(&[], &[&addition]).unwrap();
    assert!(fs::read(world.site(&shipped)).unwrap().starts_with(&world.python.bytecode_magic()));
}

#[test]
fn scripts_start_under_any_interpreter_path() {
    for name in ["with space", r"it's ''' $HOME \x `id`", &"long".repeat(60)] {
        let world = World::with_venv(name);
        world.change(&[], &[&wheel_with_every_file_type(&world)]).unwrap();
        assert!(read(world.prefix("bin/App")).starts_with("#!/bin/sh\n"));
        assert_eq!(
            output(world.prefix("bin/App"), &[]) + &output(world.prefix("bin/own"), &[]),
            "main\nown\n"
        );
    }
}

#[test]
fn a_wheel_that_cannot_be_installed_changes_nothing() {
    let world = World::new();
    let before = world.snapshot();
    let good = world.wheel("good 1", &[("good.py", "")]);
    for (path, text, message) in [
        ("DATA/loose", "", "Unexpected file in bad-1-py3-none-any.whl: 'bad-1.data/loose'"),
        ("DATA/odd/a/b", "", "bad-1-py3-none-any.whl: odd (for file 'bad-1.data/odd/a/b')"),
        ("INFO/entry_points.txt", "[console_scripts]\n../x = a:b", "outside the scripts directory"),
        ("INFO/entry_points.txt", "[gui_scripts]\nx = a", "A callable suffix is required"),
        (".pipjet-transaction/journal", "", "uses that name"),
        ("good.py/inner", "", "good.py"),
    ] {
        let error: Error =
            world.change(&[], &[&good, &world.wheel("bad 1", &[(path, text)])]).unwrap_err();
        assert!(error.to_string().contains(message), "{error}");
        assert_eq!(world.snapshot(), before);
    }
}
