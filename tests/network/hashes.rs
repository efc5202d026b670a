//! Hash-checking mode, compared with real pip.

use pipjet_tests::{Artifact, Package, Project, World};
use sha2::{Digest, Sha384, Sha512};

const MISMATCH: &str = "THESE PACKAGES DO NOT MATCH THE HASHES";
const MISSING: &str = "Hashes are required in --require-hashes mode";
const UNPINNED: &str = "must have their versions pinned with ==";

fn published() -> [(&'static str, Artifact); 6] {
    let trap = "import os; open(os.environ['HOME'] + '/ran', 'w')";
    [
        ("LIB1", "lib 1.0".into()),
        ("LIB2", "lib 2.0".into()),
        ("APP", "app 1.0; lib".into()),
        ("STRICT", "strict 1.0; lib==1.0".into()),
        ("KIT", Package::new("kit 1.0").extra("more", &["lib"]).wheel()),
        ("SOURCE", Project::new(Package::new("source 1.0")).backend_code(trap).sdist()),
    ]
}

fn world() -> World {
    let world = World::new();
    published().into_iter().for_each(|(_, artifact)| world.index().publish(artifact));
    Project::new(Package::new("directory 1.0")).write(&world.path("directory"));
    world
}

/// Writes a file from a template. `<APP>` becomes that archive's `--hash` option, `<APP 384>` the
/// same with SHA-384, `<BAD>` a wrong hash, and `<APP url>` and `<APP hex>` its URL and bare
/// SHA-256.
fn write(world: &World, name: &str, template: &str) {
    let hex = |bytes: &[u8]| bytes.iter().map(|it| format!("{it:02x}")).collect::<String>();
    let mut text = template.replace("<BAD>", &format!("--hash=sha256:{}", "0".repeat(64)));
    for (key, Artifact { bytes, sha256, file_name, .. }) in published() {
        for (suffix, value) in [
            ("", format!("--hash=sha256:{sha256}")),
            (" 384", format!("--hash=sha384:{}", hex(&Sha384::digest(&bytes)))),
            (" 512", format!("--hash=sha512:{}", hex(&Sha512::digest(&bytes)))),
            (" url", world.index().file_url(&file_name)),
            (" hex", sha256),
        ] {
            text = text.replace(&format!("<{key}{suffix}>"), &value);
        }
    }
    world.write(name, text);
}

/// Runs each case with pip, and with pipjet on a cold and a warm cache. A case is a requirements
/// file, and after `|` a constraints file.
fn compare(cases: &[(&str, Result<&str, &str>)]) {
    let warm = world();
    warm.run("install app strict kit source").success();
    warm.run("install lib==2.0").success();
    for (text, expected) in cases {
        let (lines, constraints) = text.split_once('|').unwrap_or((text, ""));
        let [for_pip, cold] = [world(), world()];
        warm.reset_venv();
        for (world, run) in
            [(&for_pip, World::pip as fn(&_, &_) -> _), (&cold, World::run), (&warm, World::run)]
        {
            write(world, "lines.txt", lines);
            write(world, "constraints.txt", constraints);
            let outcome = run(world, "install --no-compile -r lines.txt -c constraints.txt");
            assert_eq!(world.installed().join(", "), expected.unwrap_or(""), "{text}\n{outcome}");
            assert!(outcome.stderr.contains(expected.err().unwrap_or("")), "{text}\n{outcome}");
            outcome.code(expected.is_err().into());
        }
        assert!(expected.is_ok() || !cold.path("home/ran").exists(), "{text} ran a backend");
    }
}

#[test]
fn the_right_hashes_pass() {
    compare(&[
        ("app==1.0 <BAD> <APP 384>\nlib==1.0 <LIB1 512>", Ok("app 1.0, lib 1.0")),
        ("kit[more]==1.0 <KIT>\nlib==2.0 <LIB2>", Ok("kit 1.0, lib 2.0")),
        ("lib <LIB1>", Ok("lib 1.0")),
        ("app|app==1.0 <APP>\nlib==1.0 <LIB1>", Ok("app 1.0, lib 1.0")),
        ("--require-hashes\nlib @ <LIB1 url>#sha256=<LIB1 hex>", Ok("lib 1.0")),
        ("--no-require-hashes\napp==1.0 <APP>", Ok("app 1.0, lib 2.0")),
        ("source==1.0 <SOURCE 512>", Ok("source 1.0")),
    ]);
}

#[test]
fn a_wrong_hash_fails_even_from_the_cache() {
    compare(&[
        ("lib==2.0 <LIB1>", Err(MISMATCH)),
        ("lib==2.0 <LIB1 512>", Err(MISMATCH)),
        ("lib|lib==1.0 <BAD>", Err(MISMATCH)),
        ("--no-require-hashes\nlib==1.0 <BAD>", Err(MISMATCH)),
        ("source==1.0 <BAD>", Err(MISMATCH)),
        ("<SOURCE url> <BAD>", Err(MISMATCH)),
    ]);
}

#[test]
fn one_hash_makes_all_hashes_required() {
    compare(&[
        ("app==1.0 <APP>", Err(UNPINNED)),
        ("strict==1.0 <STRICT>", Err(MISSING)),
        ("kit[more]==1.0 <KIT>", Err(UNPINNED)),
        ("source==1.0|lib==1.0 <LIB1>", Err(MISSING)),
        ("--require-hashes\n./directory", Err("they point to directories")),
        ("--require-hashes\n-e ./directory", Err("no single file to hash")),
        ("--require-hashes\n--no-require-hashes\nlib", Err("mutually exclusive")),
    ]);
}

#[test]
fn a_hash_must_be_on_every_line_that_has_any() {
    let world = world();
    write(&world, "lines.txt", "lib==1.0 <LIB1>\nlib==1.0 <BAD>");
    world.run("install -r lines.txt").failure().stderr_has("no hash in common");
}

#[test]
fn every_hash_error_is_listed_at_once() {
    let world = world();
    write(&world, "lines.txt", "app==1.0\nkit==1.0 <BAD>\nstrict\nsource==1.0 <BAD>\n./directory");
    let suggestion = format!("app==1.0 --hash=sha256:{}", published()[2].1.sha256);
    let outcome = world.run("install -r lines.txt").failure();
    for phrase in
        [&suggestion, "kit==1.0 from", "strict from", "source==1.0 from", "lib from", "/directory"]
    {
        assert!(outcome.stderr.contains(phrase), "{phrase}\n{outcome}");
    }
    assert!(!world.path("home/ran").exists());
}

#[test]
fn an_installed_package_is_trusted_as_in_pip() {
    let world = world();
    world.run("install lib==1.0").success();
    write(&world, "lines.txt", "lib==1.0 <BAD>\napp==1.0 <APP>");
    world.pip("install --dry-run -r lines.txt").success();
    world.run("install -r lines.txt").success();
    world.run("install --force-reinstall -r lines.txt").failure().stderr_has(MISMATCH);
}

#[test]
fn a_saved_file_and_a_lock_file_are_checked_too() {
    let world = world();
    world.run("download -d saved lib==1.0").success();
    write(&world, "lines.txt", "lib==1.0 <BAD>");
    for command in
        ["download -d saved", "wheel -w saved", "install --no-index -f saved", "install --dry-run"]
    {
        world.run(&format!("{command} -r lines.txt")).failure().stderr_has(MISMATCH);
    }
    let lock = "lock-version = '1.0'\ncreated-by = 'test'\n[[packages]]\nname = 'lib'\n\
                version = '1.0'\nwheels = [{url = '<LIB1 url>', hashes = {sha256 = '<LIB1 hex>'}}]";
    write(&world, "pylock.bad.toml", &lock.replace("LIB1 hex", "LIB2 hex"));
    world.run("install -r pylock.bad.toml").failure().stderr_has(MISMATCH);
    write(&world, "pylock.toml", lock);
    world.run("install -r pylock.toml").success();
}

#[test]
fn a_dry_run_checks_the_hash_in_a_url() {
    let wheel = Package::new("lib 1.0").padded(500_000).wheel();
    let (name, right) = (wheel.file_name.clone(), wheel.sha256.clone());
    let world = World::new().publish(wheel.clone());
    let local = format!("file://{}", world.save(".", wheel).display());
    for url in [world.index().file_url(&name), local] {
        let line = |hash: &str| format!("install --dry-run 'lib @ {url}#sha256={hash}'");
        world.pip(&line(&"0".repeat(64))).failure().stderr_has(MISMATCH);
        world.run(&line(&"0".repeat(64))).failure().stderr_has(MISMATCH);
        world.run(&line(&right)).success();
    }
}
