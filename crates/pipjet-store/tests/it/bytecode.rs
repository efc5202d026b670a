//! Compiling and storing the bytecode of wheels.

use std::fs;

use pipjet_bytecode::{BytecodeCompiler, BytecodeTarget, PycInvalidationMode};
use pipjet_events::Interrupt;
use pipjet_store::Error;

use crate::world::{World, paths, python};

fn target(world: &World) -> BytecodeTarget {
    let script = "import importlib.util as u; print(u.MAGIC_NUMBER.hex(), end='')";
    let magic = u32::from_str_radix(&python(&world.path(""), script), 16).unwrap().to_be_bytes();
    BytecodeTarget {
        executable: "python3".into(),
        magic,
        cache_tag: "tag".into(),
        optimization: Default::default(),
        invalidation_mode: PycInvalidationMode::Timestamp,
    }
}

#[test]
fn compiles_the_same_files_as_pip() {
    let world = World::new();
    let archive = world.wheel(
        "add('a.py'); add('p/b.c.py'); add('p/b.pyi'); add('old/bad.py', 'print 1')\n\
         add('demo-1.data/data/d.py'); add('demo-1.data/scripts/sub/s.py')",
    );
    let wheel = archive.add(&world.open());
    let tree =
        wheel.bytecode(&BytecodeCompiler::new(target(&world)), &Interrupt::default()).unwrap();
    let expected = [
        "__pycache__/a.tag.pyc",
        "demo-1.data/data/__pycache__/d.tag.pyc",
        "demo-1.data/scripts/sub/__pycache__/s.tag.pyc",
        "p/__pycache__/b.c.tag.pyc",
    ];
    assert_eq!(paths(&tree), expected);
    assert!(tree.dir("old").is_none() && tree.find_modified_file().is_none());
}

#[test]
fn a_pyc_records_the_mtime_and_size_of_its_stored_source() {
    let world = World::new();
    let wheel = world.wheel("add('a.py', 'x = 1')").add(&world.open());
    let tree =
        wheel.bytecode(&BytecodeCompiler::new(target(&world)), &Interrupt::default()).unwrap();
    let source = wheel.files().root().join("a.py").metadata().unwrap();
    let mtime = std::os::unix::fs::MetadataExt::mtime(&source) as u32;
    let pyc = fs::read(tree.root().join("__pycache__/a.tag.pyc")).unwrap();
    assert_eq!(pyc[8..16], *[mtime, 5].map(u32::to_le_bytes).as_flattened());
}

#[test]
fn each_kind_is_compiled_once() {
    let world = World::new();
    let (archive, target) = (world.wheel("add('a.py')"), target(&world));
    let interrupt = Interrupt::default();
    archive
        .add(&world.open())
        .bytecode(&BytecodeCompiler::new(target.clone()), &interrupt)
        .unwrap();

    let wheel = archive.find(&world.open()).unwrap();
    let no_python =
        BytecodeCompiler::new(BytecodeTarget { executable: "/nowhere".into(), ..target.clone() });
    assert_eq!(wheel.bytecode(&no_python, &interrupt).unwrap().file_count(), 1);
    assert!(wheel.stored_bytecode(&BytecodeTarget { magic: [0; 4], ..target.clone() }).is_none());
    assert!(
        wheel
            .stored_bytecode(&BytecodeTarget {
                invalidation_mode: PycInvalidationMode::CheckedHash,
                ..target
            })
            .is_none()
    );
}

#[test]
fn a_changed_source_discards_the_wheel() {
    let world = World::new();
    let (archive, store) = (world.wheel("add('a.py', 'x = 1')"), world.open());
    let wheel = archive.add(&store);
    fs::write(wheel.files().root().join("a.py"), "x = 2").unwrap();
    let result = wheel.bytecode(&BytecodeCompiler::new(target(&world)), &Interrupt::default());
    assert!(matches!(result, Err(Error::Damaged { .. })));
    assert!(archive.find(&store).is_none());
}
