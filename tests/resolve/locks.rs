//! The options that exclude distribution files also apply to the files of a lock file.

use pipjet_tests::{Artifact, Package, Project, Tool, World};

fn entry(world: &World, name: &str, kind: &str, file: Artifact, more: &str) -> String {
    let (url, sha256) = (world.index().file_url(&file.file_name), file.sha256.clone());
    world.index().publish(file);
    format!(
        "[[packages]]\nname = '{name}'\nversion = '1.0'\n\
         {kind}\nurl = '{url}'\nhashes = {{sha256 = '{sha256}'}}\n{more}\n"
    )
}

#[test]
fn a_locked_file_that_an_option_rules_out_is_refused_unfetched() {
    let world = World::new();
    let (wheel, sdist) = (Package::new("lib 1.0").wheel(), Project::new(Package::new("app 1.0")));
    let dated = "upload-time = 2025-01-01T00:00:00Z";
    let lib = entry(&world, "lib", "[[packages.wheels]]", wheel, dated);
    let app = entry(&world, "app", "[packages.sdist]", sdist.sdist(), "");
    let late = "Upload time 2025-01-01 00:00:00+00:00 not prior to 2025-01-01 00:00:00+00:00";
    let undated = "Index pylock.toml does not provide upload-time metadata.";
    let lock = |entry| format!("lock-version = '1.0'\ncreated-by = 'test'\n{entry}");
    for (name, entry, option, reason) in [
        ("app", &app, "--only-binary :all:", "No sources permitted for app"),
        ("lib", &lib, "--no-binary lib", "No binaries permitted for lib"),
        ("lib", &lib, "--uploaded-prior-to 2025-01-01T00:00:00Z", late),
        ("app", &app, "--uploaded-prior-to 2026-01-01T00:00:00Z", undated),
    ] {
        world.write("pylock.toml", lock(entry));
        let message =
            format!("Could not install locked package '{name}' from 'pylock.toml': {reason}\n");
        for tool in [Tool::Pip, Tool::Pipjet] {
            let command = world.command(tool, &format!("install -r pylock.toml {option}"));
            command.run().code(1).stderr_has(&message);
        }
    }
    assert!(world.index().take_requests().is_empty());

    world.write("pylock.toml", lock(&lib));
    let options = "--only-binary :all: --uploaded-prior-to 2026-01-01T00:00:00Z";
    world.run(&format!("install -r pylock.toml {options}")).success();
}
