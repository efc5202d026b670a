//! Requirements files in the encodings and forms that people write, and the errors for invalid
//! ones.

use pipjet_tests::{Artifact, World};

fn world() -> World {
    World::new().publish("app 1.0; lib<2").publish("lib 1.0").publish("lib 2.0")
}

#[test]
fn every_encoding_gives_the_same_result() {
    let text = "# caf\u{e9}\r\nAPP\u{a0}== 1.0\r\n";
    let utf16 = format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let latin1 = text.chars().map(|character| u8::try_from(character).unwrap()).collect();
    let world = world();
    for bytes in [format!("\u{feff}{text}").into_bytes(), utf16, latin1] {
        world.write("r.txt", bytes);
        world
            .run("install --dry-run -r r.txt")
            .success()
            .stdout_has("Would install app-1.0 lib-1.0");
    }
}

#[test]
fn a_remote_file_includes_relative_urls_and_expands_env_vars() {
    let world = world()
        .publish(Artifact::raw("outer-1.txt", b"-r inner-1.txt\n".to_vec()))
        .publish(Artifact::raw("inner-1.txt", b"lib==${WANTED}\n".to_vec()));
    let line = format!("install -r {}", world.index().file_url("outer-1.txt"));
    world.command(pipjet_tests::Tool::Pipjet, &line).env("WANTED", "1.0").run().success();
    assert_eq!(world.installed(), ["lib 1.0"]);
}

#[test]
fn pasted_text_is_named_with_its_line_and_a_fix() {
    let world = world();
    for (text, fix) in [
        ("app\nlib=1.0\n", "Did you mean =="),
        ("app\nlib    1.0\n", "lib==1.0"),
        ("app\nlib=1.0=py311h06a4308_0\n", "conda"),
    ] {
        world.write("r.txt", text);
        world.run("install -r r.txt").failure().stderr_has("line 2 of r.txt").stderr_has(fix);
    }
}

#[test]
fn a_cycle_of_includes_is_shown() {
    let world = world();
    world.write("a.txt", "-r b.txt\n");
    world.write("b.txt", "-r a.txt\n");
    let outcome =
        world.run("install -r a.txt").failure().stderr_has("recursively references itself");
    assert_eq!(outcome.stderr.matches(" -> ").count(), 2, "{}", outcome.stderr);
}

#[test]
fn a_conflict_is_traced_to_the_users_requirements() {
    let world = world();
    world.write("r.txt", "app\n\nlib>=2\n");
    world
        .run("install -r r.txt")
        .failure()
        .stderr_has("The user requested app (r.txt:1)\n      app 1.0 depends on lib<2")
        .stdout_has("The conflict is caused by:")
        .stderr_has("hint: Loosen or remove lib>=2 (r.txt:3).")
        .stderr_has("ERROR: ResolutionImpossible");
}

#[test]
fn a_broken_installed_package_is_reported_unless_that_is_turned_off() {
    let world = world();
    world.run("install app").success();
    let broken = "app 1.0 requires lib<2, but you have lib 2.0 which is incompatible.";
    world.run("install lib==2.0").success().stderr_has(broken);
    world.run("install --force-reinstall --no-warn-conflicts lib").success().stderr_is("");
}
