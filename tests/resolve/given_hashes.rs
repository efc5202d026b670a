//! Hashes in URLs, on indexes and in lock files, compared with real pip.

use pipjet_tests::{Artifact, Package, Project, Tool, World};

const MISMATCH: &str = "THESE PACKAGES DO NOT MATCH THE HASHES";
const BOTH: [Tool; 2] = [Tool::Pip, Tool::Pipjet];

/// Prints `name hash` for the file `wheel` in each algorithm that `hashlib` guarantees.
const ALL_HASHES: &str = "import hashlib
for name in sorted(hashlib.algorithms_guaranteed):
    hash = hashlib.new(name, open('wheel', 'rb').read())
    print(name, hash.hexdigest(*[24] * name.startswith('shake')))";

/// Runs `line` in an empty venv, and expects it to install something or to fail with `error`.
#[track_caller]
fn expect(world: &World, tool: Tool, line: &str, error: Option<&str>) {
    world.reset_venv();
    let outcome = world.command(tool, &format!("install --no-compile {line}")).run();
    assert_eq!(world.installed().is_empty(), error.is_some(), "{outcome}");
    outcome.code(error.is_some().into()).stderr_has(error.unwrap_or(""));
}

fn all_hashes(world: &World, wheel: &Artifact) -> Vec<(String, String)> {
    world.write("wheel", &wheel.bytes);
    let text = world.python(ALL_HASHES).success().stdout;
    text.lines().map(|it| it.split_once(' ').unwrap()).map(|(a, b)| (a.into(), b.into())).collect()
}

fn write_lock(world: &World, wheel: &Artifact, hashes: &str) {
    let url = world.index().file_url(&wheel.file_name);
    let package = format!("name = 'lib'\nwheels = [{{url = '{url}', hashes = {{{hashes}}}}}]");
    let lock = format!("lock-version = '1.0'\ncreated-by = 'test'\n[[packages]]\n{package}");
    world.write("pylock.toml", lock);
}

#[test]
fn a_mistyped_hash_in_a_url_is_a_mismatch() {
    let sdist = Project::new(Package::new("app 1.0")).sdist();
    let world = World::new().publish(sdist.clone()).publish("lib 1.0");
    let [app, lib] =
        ["app-1.0.tar.gz", "lib-1.0-py3-none-any.whl"].map(|it| world.index().file_url(it));
    let local = format!("file://{}", world.save("saved", sdist).display());
    world.run(&format!("install {app} {lib}")).success();
    world.write("constraints.txt", format!("lib @ {lib}#md5=../typo"));
    for line in [
        &format!("{app}#sha256=mistyped"),
        &format!("'{local}#egg=app&sha512=0x12'"),
        "lib -c constraints.txt",
    ] {
        BOTH.into_iter().for_each(|tool| expect(&world, tool, line, Some(MISMATCH)));
    }
    let outcome = world.run(&format!("install --dry-run {lib}#sha256=mistyped")).failure();
    outcome.stderr_has("Expected sha256 mistyped").stderr_has("has 64 hexadecimal digits");
    expect(&world, Tool::Pipjet, &format!("{lib}#sha3_256={}", "0".repeat(64)), Some(MISMATCH));
}

#[test]
fn an_index_with_a_wrong_hash_is_refused_unless_the_user_gives_the_right_one() {
    let wheel = Package::new("lib 1.0").wheel();
    for listed in ["mistyped".into(), "0".repeat(64)] {
        let world = World::new().publish(Artifact { sha256: listed, ..wheel.clone() });
        let hashes = format!("--hash=sha256:mistyped --hash=sha256:{}", wheel.sha256);
        world.write("lines.txt", format!("lib==1.0 {hashes}"));
        for tool in BOTH {
            expect(&world, tool, "-r lines.txt", None);
            expect(&world, tool, "lib", Some(MISMATCH));
        }
        let find_links = format!("--no-index -f {} lib", world.index().links_url());
        expect(&world, Tool::Pipjet, &find_links, Some(MISMATCH));
    }
}

#[test]
fn a_lock_may_use_any_algorithm_of_hashlib() {
    let wheel = Package::new("lib 1.0").wheel();
    let world = World::new().publish(wheel.clone());
    let hashes = all_hashes(&world, &wheel);
    assert_eq!(hashes.len(), 14);
    for (name, hex) in hashes {
        let is_compared = ["blake2b", "sha3_256"].contains(&name.as_str());
        let wrong = hex.chars().rev().collect();
        for (hex, error) in [(hex, None), (wrong, Some(MISMATCH))] {
            write_lock(&world, &wheel, &format!("{name} = '{hex}'"));
            for tool in BOTH.into_iter().filter(|tool| is_compared || *tool == Tool::Pipjet) {
                expect(&world, tool, "-r pylock.toml", error);
            }
        }
    }
}

#[test]
fn requirements_may_give_hashes_in_different_algorithms() {
    let wheel = Package::new("lib 1.0").wheel();
    let world = World::new().publish(wheel.clone());
    let (_, sha512) = all_hashes(&world, &wheel).into_iter().find(|it| it.0 == "sha512").unwrap();
    write_lock(&world, &wheel, &format!("sha256 = '{}'", wheel.sha256));
    world.write("right.txt", format!("lib==1.0 --hash=sha512:{sha512}"));
    BOTH.into_iter().for_each(|tool| expect(&world, tool, "-r pylock.toml -c right.txt", None));

    // pip drops the constraint's hash here.
    world.write("wrong.txt", format!("lib==1.0 --hash=sha512:{}", "0".repeat(128)));
    expect(&world, Tool::Pipjet, "-r pylock.toml -c wrong.txt", Some("Expected sha512 000"));
}

#[test]
fn another_wheel_may_replace_a_locked_one() {
    let (locked, other) =
        (Package::new("lib 1.0").wheel(), Package::new("lib 1.0").file("patched", ""));
    let (world, other) = (World::new().publish(locked.clone()), other.wheel());
    write_lock(&world, &locked, &format!("sha256 = '{}'", locked.sha256));
    let path = world.save("other", other.clone()).display().to_string();
    for tool in BOTH {
        expect(&world, tool, &format!("-r pylock.toml {path}"), Some("Hashes are required"));
        for rest in [
            format!("{path} --no-require-hashes"),
            format!("'lib @ file://{path}#sha256={}'", other.sha256),
        ] {
            expect(&world, tool, &format!("-r pylock.toml {rest}"), None);
            assert!(world.site_packages().join("patched").exists());
        }
    }
    let copy = world.save("copy", locked);
    expect(&world, Tool::Pipjet, &format!("-r pylock.toml {}", copy.display()), None);
}
