//! Bundles that must not be installed.

use std::io::{self, Cursor, Write};

use fs_err as fs;
use pipjet_tests::{Package, Python, World};
use zip::{CompressionMethod, ZipArchive, ZipWriter, write::SimpleFileOptions};

use crate::on_index;

const LIB: &str = "lib-2.0-py3-none-any.whl";

/// A world that has `lib 1.0` installed, and the bytes of a bundle that would replace it.
fn world_and_bundle() -> (World, Vec<u8>) {
    let world = World::new().publish("app 1.0; lib").publish("lib 1.0").publish("lib 2.0");
    world.run("install lib==1.0").success();
    on_index(&world, "bundle -o app.pybundle app").success();
    let bytes = fs::read(world.path("app.pybundle")).unwrap();
    (world, bytes)
}

#[track_caller]
fn assert_refused(world: &World, line: &str, code: &str, reason: &str) {
    let before = world.tree();
    world.index().take_log();
    world.run(line).failure().stderr_has(code).stderr_has(reason);
    world.tree().assert_equals(&before);
    assert_eq!(world.index().take_requests(), [""; 0]);
    assert_eq!(fs::read_dir(world.path("tmp")).unwrap().count(), 0);
}

/// A valid zip of the same members, with `target` passed through `change`.
fn repacked(bundle: &[u8], target: &str, change: impl Fn(Vec<u8>) -> Option<Vec<u8>>) -> Vec<u8> {
    let mut old = ZipArchive::new(Cursor::new(bundle)).unwrap();
    let mut new = ZipWriter::new(Cursor::new(Vec::new()));
    for position in 0..old.len() {
        let (mut member, mut bytes) = (old.by_index(position).unwrap(), Vec::new());
        io::copy(&mut member, &mut bytes).unwrap();
        let name = member.name().unwrap();
        if let Some(bytes) = if name == target { change(bytes) } else { Some(bytes) } {
            let options = SimpleFileOptions::DEFAULT.compression_method(CompressionMethod::Stored);
            new.start_file(name, options).unwrap();
            new.write_all(&bytes).unwrap();
        }
    }
    new.set_raw_comment(old.comment().into()).unwrap();
    new.finish().unwrap().into_inner()
}

fn with_lock_edited(bundle: &[u8], from: &str, to: &str) -> Vec<u8> {
    repacked(bundle, "pylock.toml", |it| {
        Some(String::from_utf8(it).unwrap().replace(from, to).into())
    })
}

#[test]
fn a_truncated_or_altered_bundle_is_refused() {
    let (world, intact) = world_and_bundle();
    let mut flipped = intact.clone();
    flipped[100] ^= 1;
    let impostor = Package::new("lib 2.0").file("lib/extra.py", "").wheel().bytes;
    for (bytes, reason) in [
        (intact[..intact.len() / 2].into(), "cut short"),
        (intact[..intact.len() - 1].into(), "not a sound bundle"),
        (Vec::new(), "the file is empty"),
        (flipped, "app-1.0-py3-none-any.whl"),
        (repacked(&intact, LIB, |_| Some(impostor.clone())), "has the hash"),
        (repacked(&intact, LIB, |_| None), "it lacks lib-2.0"),
        (with_lock_edited(&intact, "[\"app\"]", "[\"lib\"]"), "changed or packed again"),
        (with_lock_edited(&intact, "path = \"", "path = \"../"), "not the name of an archive"),
        (impostor.clone(), "some other kind of zip"),
    ] {
        world.write("app.pybundle", bytes);
        assert_refused(&world, "install app.pybundle", "invalid-bundle", reason);
    }
    world.write("app.pybundle", intact);
    world.run("install app.pybundle").success();
}

#[test]
fn a_newer_format_is_refused_whatever_else_it_changes() {
    let (world, intact) = world_and_bundle();
    let newer =
        with_lock_edited(&with_lock_edited(&intact, "format = 1", "format = 2"), "hashes", "sums");
    world.write("app.pybundle", newer);
    assert_refused(&world, "install app.pybundle", "newer-bundle", "format 2");
}

#[test]
fn a_bundle_for_another_platform_is_refused_with_the_reason() {
    let world = World::new()
        .publish(Package::new("native 1.0").tag("py3-none-win_amd64"))
        .publish(Package::new("pure 1.0").requires("loop; os_name == 'posix'"))
        .publish(Package::new("future 1.0").requires_python(">=3.99"));
    let ours = format!("{} not in", Python::host().version);
    for (what, reason) in [
        ("native --platform win_amd64", "native-1.0-py3-none-win_amd64.whl does not fit"),
        ("pure --platform win_amd64", "It lacks loop (from pure)"),
        ("'loop; os_name==\"posix\"' --platform win_amd64", "on Windows AMD64"),
        ("future --python-version 3.99", &ours),
    ] {
        on_index(&world, &format!("bundle -o app.pybundle {what}")).success();
        assert_refused(&world, "install app.pybundle", "foreign-bundle", reason);
    }
}

#[test]
fn a_bundle_is_a_local_file_and_stands_alone() {
    let (world, _) = world_and_bundle();
    let remote = format!("install {}", world.index().file_url("app.pybundle"));
    assert_refused(&world, "install apq.pybundle", "invalid-bundle", "Check the path");
    assert_refused(&world, &remote, "invalid-bundle", "Download it");
    assert_refused(&world, "install app.pybundle lib", "conflicting-options", "other requirements");
}
